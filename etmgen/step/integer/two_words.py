"""A sum whose constants and values each have a second word, for loops that 16 bits cannot carry.

Every product still fits 32 bits. The first word alone is the value to the nearest count.

A product can take three in place of one: that costs little for a plain gain, and much for an
observer or a compensator. In the C, these values have names that end in _low or _fine.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from etmgen.numeric import Array
from etmgen.step.errors import ErrorBound
from etmgen.step.integer import scaling
from etmgen.step.integer.ports import fixed, units_of
from etmgen.step.program import LOW_BITS, ONE, Assign, Scale, Sum, Term, Variable

PER_COUNT = 2**LOW_BITS


def low_word(of: Variable) -> Variable:
    return fixed(of.like(f"{of.name}_low"), 16, units_of(of) / PER_COUNT)


def low_word_of_field(field: Variable, remainder: Variable) -> Scale:
    return _rescaled(low_word(field), remainder)


def into_remainder(low: Variable, remainder: Variable) -> tuple[list[Scale], Array]:
    """Stores a second word in a field's remainder. Also gives the most that this drops of it."""
    statements = [_rescaled(remainder, low)]
    is_coarser = units_of(remainder) > units_of(low)
    if is_coarser.any():
        # The rest of the tick must see the very value that is kept.
        statements = [replace(statements[0], clamps=True), _rescaled(low, remainder)]
    return statements, np.where(is_coarser, units_of(remainder), 0.0)


def _rescaled(target: Variable, source: Variable) -> Scale:
    """The same value, in counts that differ by a power of two. It rounds down."""
    coarser = np.rint(np.log2(units_of(target) / units_of(source))).astype(int)
    value = np.diag(2.0 ** (-coarser).clip(0)) @ source
    return Scale(target, value, tuple(map(int, coarser.clip(0))))


def scaled(
    statement: Assign,
    whole: Mapping[Variable, Variable],
    sizes: Mapping[Variable, Array],
    lows: Mapping[Variable, Variable],
    shifts: bool,
) -> tuple[list[Scale], ErrorBound]:
    """`lows` has the second word of each real variable that has one. Raises PrecisionLimit."""
    target = whole[statement.target]
    given = scaling.operands(statement.value, target.length, whole, sizes)
    units = units_of(target)
    chosen = scaling.fitting_shifts(given, target).astype(int) * shifts
    factors = 2.0 ** chosen[:, None]
    exact = np.column_stack([given.matrix, given.constant]) / units[:, None] * factors
    first = np.rint(exact)
    second = np.rint((exact - first) * PER_COUNT)
    *firsts, constant = given.split(first)
    *seconds, fine_constant = given.split(second)

    main: list[Term] = []
    small: list[Term] = []
    lost = np.full(target.length, 0.5)
    for source, one, two in zip(given.sources, firsts, seconds, strict=True):
        main.append(Term(one, whole[source]))
        small.append(Term(two, whole[source]))
        if source in lows:
            small.append(Term(one, lows[source]))
            # The product of the two second words is left out.
            lost += abs(two).sum(axis=1) / PER_COUNT / 2
    fine, total = (
        fixed(target.like(f"{target.name}_{name}"), 32, units / factors[:, 0])
        for name in ("fine", "sum")
    )
    of_small = Sum((*small, Term(fine_constant + PER_COUNT // 2, ONE)))
    scales = [Scale(fine, of_small, (LOW_BITS,) * target.length, statement.comment)]
    scales *= bool(Sum(tuple(small)).terms or fine_constant.any())

    is_split = (chosen >= LOW_BITS) & (statement.target in lows)
    last_place = np.where(is_split, factors[:, 0] / PER_COUNT, factors[:, 0])
    halves = np.floor(factors[:, 0] / 2) + is_split * np.floor(last_place / 2)
    value = Sum(tuple(main)) + (fine if scales else None) + (constant[:, 0] + halves)
    if low := lows.get(statement.target):
        # A row with too few bits for a second word gets one of zero.
        bits = np.diag(1.0 * is_split) @ total + ~is_split * (PER_COUNT / 2)
        scales += [
            Scale(total, value, (0,) * target.length),
            Scale(low, bits, tuple(map(int, (chosen - LOW_BITS).clip(0))), takes_low=True),
        ]
        value = Sum(total.terms)
    scales.append(Scale(target, value, tuple(map(int, chosen))))

    left = abs(first + second / PER_COUNT - exact) + 1e-12 * abs(exact)
    per_place = units / factors[:, 0]
    absolute = (lost + np.floor(last_place / 2)) * per_place * exact.any(axis=1)
    return scales, scaling.loss_of(statement, given, left * per_place[:, None], absolute, whole)
