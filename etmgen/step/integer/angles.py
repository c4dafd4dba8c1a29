"""Angles in counts: a sum is wrapped in 32 bits, and whole turns come off it exactly."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from etmgen.numeric import Array
from etmgen.step.errors import ErrorBound
from etmgen.step.feedback import SameTurn, wrapped
from etmgen.step.integer import scaling
from etmgen.step.integer.ports import fixed, units_of
from etmgen.step.program import ZERO, Assign, Scale, Statement, Variable


class IntegerAngles:
    """Of a vector that is wrapped. Each of its periods is a whole number of its counts."""

    def __init__(self, within_turn: Variable, periods: Array) -> None:
        units = units_of(within_turn)
        self._within_turn = within_turn
        self.unwrapped = fixed(within_turn.like(f"long_{within_turn.name}"), 32, units)
        self._periods = np.rint(periods / units)

    @property
    def wrap(self) -> list[Statement]:
        """From `unwrapped`."""
        return [
            wrapped(self.unwrapped, self._periods),
            _unshifted(self._within_turn, self.unwrapped),
        ]

    def into_same_turn(
        self, real: SameTurn, whole: Mapping[Variable, Variable], sizes: Mapping[Variable, Array]
    ) -> tuple[dict[Statement, Scale], Array]:
        """By real statement; and the most that a tick which moves the prior rounds it by.

        Any other tick leaves the prior as it is, to the bit.
        """
        turns = whole[real.keep.target]
        difference = _unshifted(turns, turns, less=self._within_turn)
        move, loss = scaling.scaled(real.move, whole, sizes)
        lowered: dict[Statement, Scale] = {
            real.keep: _unshifted(turns, self.unwrapped),
            real.find_turns: replace(difference, comment=real.find_turns.comment),
            real.move: replace(move, clamps=True),
        }
        return lowered, scaling.total_loss(real.move, loss, sizes)


def no_loss(statement: Assign) -> ErrorBound:
    of_terms = [0 * term.matrix for term in statement.value.terms]
    return ErrorBound(of_terms, np.zeros(statement.target.length))


def _unshifted(target: Variable, source: Variable, less: Variable | None = None) -> Scale:
    value = source - less if less else ZERO + source
    return Scale(target, value, (0,) * target.length)
