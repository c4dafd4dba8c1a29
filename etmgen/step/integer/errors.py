"""What each of the integer program's statements can be off by, as the bounds need it."""

import numpy as np

from etmgen.numeric import Array
from etmgen.step.errors import ErrorBound
from etmgen.step.integer.feedback import IntegerFeedback
from etmgen.step.integer.ports import units_of
from etmgen.step.program import Accumulate, Assign, Variable, nested


class IntegerErrors:
    def __init__(
        self, feedback: IntegerFeedback, rule_covers_misreading: bool, counts_are_noise: bool
    ) -> None:
        """With `counts_are_noise`, errors count from a loop that is given the same counts."""
        self._feedback = feedback
        self.rule_covers_misreading = rule_covers_misreading
        self.underflow = self.of_stored_setpoint_share = 0.0
        self._sample_errors = feedback.counts.per_sample / 2
        self.of_setpoint = feedback.setpoint_error
        if counts_are_noise:
            self._sample_errors = 0 * self._sample_errors
            # A field that counts from the first setpoint keeps that one's error for good.
            if not feedback.real.setpoint_origin.any():
                self.of_setpoint = 0 * self.of_setpoint
        changes = {s.change for s in feedback.real.on_setpoint if isinstance(s, Accumulate)}
        shifts = [
            s
            for s in nested(feedback.real.on_setpoint)
            if isinstance(s, Assign) and s.target in changes
        ]
        shares = [
            by[term.matrix != 0] / abs(term.matrix[term.matrix != 0])
            for each in shifts
            for by, term in zip(feedback.losses[each].of_terms, each.value.terms, strict=True)
        ]
        self.move_share = float(np.concatenate([[0.0], *shares]).max())

    def of_sample(self, sample: Variable) -> list[ErrorBound]:
        """The first stands for noise, and the second is its rounding."""
        none = np.zeros((sample.length,) * 2)
        return [
            ErrorBound([none], none[0]),
            ErrorBound([none], self._sample_errors),
        ]

    def of_reading(self, field: Variable) -> ErrorBound:
        low = self._feedback.lows.get(field)
        first = self._feedback.whole[field]
        lost = units_of(low) if low else units_of(first) / 2
        return ErrorBound([np.zeros((field.length,) * 2)], lost)

    def of_sum(self, statement: Assign) -> ErrorBound:
        return self._feedback.losses[statement]

    def of_wrap(self, reach: Array) -> Array:
        """A period is a whole number of counts."""
        return np.zeros_like(reach)

    def of_accumulating(self, length: int) -> tuple[Array, Array]:
        return np.zeros((length, length)), np.zeros((length, length))
