"""Polynomials in z, in a basis that keeps the digits of slow poles and of delays alike.

In powers of z, poles near 1 hang on the last digits of the coefficients. In powers of z - 1, a
delay has large binomial coefficients that cancel. So the basis is Newton's: 1, (z - c0),
(z - c0)(z - c1) and so on, with a centre c of 1 for each slow pole and of 0 for each other one.
"""

import sys
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

Roots = NDArray[np.complex128]
Exact = list[Fraction]

# A coefficient that was computed in doubles can be off by this share.
DOUBLE_ROUNDING = Fraction(4 * sys.float_info.epsilon)


def exact(coefficients: Sequence[float]) -> Exact:
    """The decimals as they were typed, so that 1 - 1.9 + 0.9 is zero. Leading zeros are dropped."""
    typed = [Fraction(repr(float(each))) for each in coefficients]
    while typed and not typed[0]:
        del typed[0]
    return typed


@np.errstate(all="ignore")
def roots(coefficients: Sequence[float] | Exact) -> Roots:
    try:
        return np.roots([float(each) for each in coefficients]).astype(complex)
    except np.linalg.LinAlgError:  # their ratios overflow
        return np.zeros(0, complex)


def divided(polynomial: Exact, centre: int) -> tuple[Exact, Fraction]:
    """The quotient by z - centre, and the remainder."""
    quotient = []
    value = Fraction(0)
    for coefficient in polynomial:
        value = value * centre + coefficient
        quotient.append(value)
    return quotient[:-1], value


def centres_for(den: Exact) -> list[int]:
    """One for each pole. The first is always 1, so that the first coefficient is that at rest."""
    order = len(den) - 1
    slow = max(int((roots(den).real > 0.5).sum()), 1)
    return [int(place < slow) for place in range(order)]


def expanded(polynomial: Exact, centres: Sequence[int]) -> Exact:
    """Its coefficients in the basis, from the constant up: one more than there are centres."""
    coefficients = []
    for centre in (*centres, 0):
        polynomial, remainder = divided(polynomial, centre)
        coefficients.append(remainder)
    return coefficients


def expanded_without_rounding(polynomial: Exact, centres: Sequence[int]) -> Exact:
    """A coefficient is zero where only the doubles' rounding is left of terms that cancel."""
    values = expanded(polynomial, centres)
    sizes = expanded([abs(each) for each in polynomial], centres)
    return [
        value if abs(value) > DOUBLE_ROUNDING * size else Fraction(0)
        for value, size in zip(values, sizes, strict=True)
    ]


def link_scales(den: Exact, centres: Sequence[int]) -> list[float]:
    """For each centre, about how much smaller its factor makes a signal. They are powers of two."""
    slow = sum(centres)
    speed = 1.0
    for place, coefficient in enumerate(expanded_without_rounding(den, centres)[:slow]):
        if coefficient:
            ratio = abs(coefficient / den[0])
            bits = ratio.numerator.bit_length() - ratio.denominator.bit_length()
            speed = 2.0 ** min(round(bits / (slow - place)), 0)
            break
    return [speed if centre else 1.0 for centre in centres]


def has_root_at(coefficients: Sequence[float], place: int) -> bool:
    """At 1 or -1, to within the doubles' rounding."""
    polynomial = exact(coefficients)
    value = divided(polynomial, place)[1]
    return abs(value) <= DOUBLE_ROUNDING * sum(map(abs, polynomial))
