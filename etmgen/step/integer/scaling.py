"""One sum of real vectors as whole constants and a shift, with what that loses."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from etmgen.formats import PrecisionLimit
from etmgen.model.counts import MOST
from etmgen.numeric import Array
from etmgen.step.errors import ErrorBound
from etmgen.step.integer.ports import units_of
from etmgen.step.program import ONE, Assign, Scale, Sum, Term, Variable

LONG = 2**31 - 1
MOST_SHIFT = 30
# An 8-bit part shifts one bit at a time, but moves whole bytes at once.
_WORD = 16
_CHEAP_SHIFTS = (0, 1, 2, 3, _WORD, 8, 24)
_MORE_ERROR = 1.05


class Operands(NamedTuple):
    """A sum's matrices side by side, per count of each source, and its constant."""

    matrix: Array
    constant: Array
    sizes: Array
    """The most counts that each source's entry has."""
    sources: list[Variable]

    def split(self, columns: Array) -> list[Array]:
        """A matrix for each source, and then the constant's."""
        return np.hsplit(columns, np.cumsum([each.length for each in self.sources], dtype=int))


def operands(
    value: Sum | Variable,
    rows: int,
    whole: Mapping[Variable, Variable],
    sizes: Mapping[Variable, Array],
) -> Operands:
    """`whole` has each real variable's integer one, and `sizes` its largest real size."""
    merged: dict[Variable, Array] = {}
    for matrix, source, _ in value.terms:
        merged[source] = merged.get(source, 0.0) + matrix
    constant = merged.pop(ONE, np.zeros((rows, 1)))[:, 0]
    units = [units_of(whole[v]) for v in merged]
    matrices = (matrix * unit for matrix, unit in zip(merged.values(), units, strict=True))
    # A few counts more, for the rounding of the sources themselves.
    counts = (1.001 * sizes[v] / unit + 2 for v, unit in zip(merged, units, strict=True))
    return Operands(
        np.hstack([np.zeros((rows, 0)), *matrices]),
        constant,
        np.concatenate([[], *counts]),
        [*merged],
    )


def most_shifts(given: Operands, units: Array, room: float = LONG) -> Array:
    """For each row, the largest shift at which the sum fits its room and the constants 16 bits.

    Longer constants are allowed for a shift of one word or of none, where the sum has the room.
    """
    with np.errstate(divide="ignore"):
        of_constants = MOST * units / abs(given.matrix).max(axis=1, initial=0.0)
        room -= given.sizes.sum()
        of_sum = room * units / (abs(given.matrix) @ given.sizes + abs(given.constant) + units)
    of_constants = np.maximum(of_constants, np.where(of_sum >= 2**_WORD, 2**_WORD, 1))
    return np.asarray(np.floor(np.log2(np.minimum(of_constants, of_sum))).clip(max=MOST_SHIFT))


def fitting_shifts(given: Operands, target: Variable) -> Array:
    """Raises PrecisionLimit."""
    if ((most := most_shifts(given, units_of(target))) < 0).any():
        raise PrecisionLimit(
            f"`{target.name}` would need more than 32 bits",
            "narrow plant.sample_range, or widen plant.input_limits",
        )
    return most


def scaled(
    statement: Assign,
    whole: Mapping[Variable, Variable],
    sizes: Mapping[Variable, Array],
    shifts: bool = True,
) -> tuple[Scale, ErrorBound]:
    """Raises PrecisionLimit."""
    target = whole[statement.target]
    given = operands(statement.value, target.length, whole, sizes)
    units = units_of(target)
    most = fitting_shifts(given, target)
    exact = np.column_stack([given.matrix, given.constant]) / units[:, None]
    weights = np.append(given.sizes, 1.0)
    chosen = np.array(
        [_shift(row, weights, int(top) * shifts) for row, top in zip(exact, most, strict=True)]
    )
    factors = 2.0 ** chosen[:, None]
    rounded = np.rint(exact * factors)
    errors = (abs(rounded / factors - exact) + 1e-12 * abs(exact)) * units[:, None]

    *matrices, constant = given.split(rounded)
    terms = [
        Term(matrix, whole[source]) for matrix, source in zip(matrices, given.sources, strict=True)
    ]
    # Half of the last place makes the shift round to nearest.
    value = Sum((*terms, Term(constant + np.floor(factors / 2), ONE)))
    loss = loss_of(statement, given, errors, (chosen > 0) * units / 2, whole)
    return Scale(target, value, tuple(map(int, chosen)), statement.comment), loss


def loss_of(
    statement: Assign,
    given: Operands,
    of_constants: Array,
    of_rounding: Array,
    whole: Mapping[Variable, Variable],
) -> ErrorBound:
    """`of_constants` has each constant's error, per count of its source."""
    *of_sources, of_constant = given.split(of_constants)
    left = {v: e / units_of(whole[v]) for v, e in zip(given.sources, of_sources, strict=True)}
    of_terms = [left.pop(term.source, 0 * term.matrix) for term in statement.value.terms]
    return ErrorBound(of_terms, of_constant[:, 0] + of_rounding)


def total_loss(statement: Assign, loss: ErrorBound, sizes: Mapping[Variable, Array]) -> Array:
    """With each source at its largest."""
    total = loss.absolute
    for by, term in zip(loss.of_terms, statement.value.terms, strict=True):
        if term.source is not ONE:
            total = total + by @ sizes[term.source]
    return total


def _shift(row: Array, weights: Array, most: int) -> int:
    def error(shift: int) -> float:
        return float(abs(np.rint(row * 2**shift) / 2**shift - row) @ weights + 0.5 * (shift > 0))

    errors = [error(shift) for shift in range(most + 1)]
    good = [shift for shift, each in enumerate(errors) if each <= _MORE_ERROR * min(errors) + 1e-6]
    return next((shift for shift in _CHEAP_SHIFTS if shift in good), good[0])


def power_of_two_above(values: Array) -> Array:
    return np.asarray(2.0 ** np.ceil(np.log2(np.maximum(values, math.ulp(0.0) ** 0.25))))
