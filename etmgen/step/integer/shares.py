"""The share by which a filter moves in a tick, as one product of 16 bits and shifts by bytes."""

import numpy as np

from etmgen.model.counts import MOST
from etmgen.numeric import Array
from etmgen.step.integer.ports import fixed, units_of
from etmgen.step.program import Operand, Scale, Variable

_LEAST_FACTOR = 128
_TWO_BYTES = 16
_THREE_BYTES = 24
# A value is cut by whole bytes until it fits 16 bits, which drops less than this of its range.
MOST_CUT = 1 / 255


class FilterShare:
    """`value` is within 0.4% of the share that was asked for, and is the one that the C has."""

    def __init__(self, share: float) -> None:
        self._shift = _TWO_BYTES if share * 2**_TWO_BYTES >= _LEAST_FACTOR else _THREE_BYTES
        self._factor = round(share * 2**self._shift)
        self.value: float = self._factor / 2**self._shift

    def of(self, value: Operand, most: Array, target: Variable, why: str) -> list[Scale]:
        """Sets the target to that share of a value of size `most` or less, in the same counts.

        It is off by at most half a count, and MOST_CUT of the share of `most`.
        """
        cuts = 8 * (most > MOST) + 8 * (most > MOST * 2**8)
        statements = []
        if cuts.any() or not isinstance(value, Variable):
            short = fixed(target.like(f"{target.name}_source"), 16, units_of(target) * 2.0**cuts)
            statements.append(rounded(short, value, cuts))
            value = short
        product = (self._factor * np.eye(target.length)) @ value
        return [*statements, rounded(target, product, self._shift - cuts, why)]


def rounded(target: Variable, value: Operand, shifts: Array, why: str = "") -> Scale:
    """Shifts right, to the nearest count."""
    return Scale(target, value + np.floor(2.0**shifts / 2), tuple(map(int, shifts)), why)
