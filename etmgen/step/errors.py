"""What each operation of a number format can be off by."""

from typing import NamedTuple, Protocol

import numpy as np

from etmgen.formats import MODEL_ROUNDING
from etmgen.numeric import Array
from etmgen.step.feedback import Feedback
from etmgen.step.operation_counts import ACCUMULATE_ROUNDINGS, WRAP_ROUNDINGS, roundings
from etmgen.step.program import Assign, Variable


class ErrorBound(NamedTuple):
    """At most each matrix times the size of its term's source, plus `absolute`."""

    of_terms: list[Array]
    absolute: Array


class Errors(Protocol):
    rule_covers_misreading: bool
    """Whether the rule itself allows for the errors in what it is given."""
    underflow: float
    of_setpoint: Array
    of_stored_setpoint_share: float
    """The stored setpoint's error: absolute and lasting, and as a share of its size."""
    move_share: float
    """Of what a move of the setpoint shifts."""

    def of_sample(self, sample: Variable) -> list[ErrorBound]: ...

    def of_reading(self, field: Variable) -> ErrorBound:
        """A field is read without its remainder."""
        ...

    def of_sum(self, statement: Assign) -> ErrorBound: ...

    def of_wrap(self, reach: Array) -> Array:
        """With that of reading an angle of that size, and of taking the setpoint off it."""
        ...

    def of_accumulating(self, length: int) -> tuple[Array, Array]:
        """What is lost for good, by the size of the change and of the base."""
        ...


class FloatErrors:
    rule_covers_misreading = False

    def __init__(self, feedback: Feedback) -> None:
        self._format = format = feedback.ports.format
        self.underflow = format.tiny
        self.of_stored_setpoint_share = format.error(2)
        self.of_setpoint = format.error(2) * abs(feedback.wiring.first_setpoint)
        # One rounding more is the setpoint's own, as the caller gives it.
        self.move_share = format.error(1 + roundings(feedback.on_setpoint, feedback.ports.setpoint))

    def of_sample(self, sample: Variable) -> list[ErrorBound]:
        return [self._relative(sample.length, 1)]

    def of_reading(self, field: Variable) -> ErrorBound:
        return self._relative(field.length, ACCUMULATE_ROUNDINGS)

    def of_sum(self, statement: Assign) -> ErrorBound:
        counts = statement.roundings
        tiny = self._format.tiny
        share = self._format.error(counts[:, None]) + MODEL_ROUNDING
        # A subnormal constant is dropped, and a product can underflow.
        of_terms = [share * abs(term.matrix) + tiny for term in statement.value.terms]
        return ErrorBound(of_terms, 2 * counts * tiny)

    def of_wrap(self, reach: Array) -> Array:
        return self._format.error(2 * WRAP_ROUNDINGS) * reach

    def of_accumulating(self, length: int) -> tuple[Array, Array]:
        same = self._format.error(ACCUMULATE_ROUNDINGS) * np.eye(length)
        return same, same @ same

    def _relative(self, length: int, count: int) -> ErrorBound:
        return ErrorBound([self._format.error(count) * np.eye(length)], np.zeros(length))
