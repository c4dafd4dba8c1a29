"""Finds the integrator of a compensator in z, whose coefficients were rounded to a few digits.

Its pole is then a little off z = 1. Left there, it would get no anti-windup, and might grow.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

import numpy as np

from etmgen.spec.z_polynomials import DOUBLE_ROUNDING, Exact, exact, expanded, has_root_at, roots

# Shorter figures, as in [1, -1.7, 0.72], were chosen and not rounded.
_FEWEST_DIGITS = 4
# A pole that rounding took off z = 1 is this many times as near to it as any other.
_CLEARLY_NEAREST = 10


@dataclass(frozen=True)
class Denominator:
    coefficients: Exact
    """With one integrator, they add up to exactly zero."""
    integrators: int
    notes: tuple[str, ...] = ()


def read_denominator(den: Sequence[float]) -> Denominator:
    typed = exact(den)
    errors = _rounding_errors(typed)
    ones = [1] * (len(typed) - 1)
    integrators = 0
    for value, error in zip(expanded(typed, ones), expanded(errors, ones), strict=True):
        # An error of exactly half a digit in every coefficient is a leak, as in [2, -1.999].
        if abs(value) >= error * Fraction(999, 1000) and value:
            break
        integrators += 1
    if integrators != 1:
        return Denominator(typed, integrators)

    # The coefficient with the coarsest last digit takes up what is missing.
    mended = list(typed)
    mended[max(range(1, len(typed)), key=errors.__getitem__)] -= sum(typed)
    if has_root_at(den, 1):
        return Denominator(mended, 1)
    nearest, *others = sorted(roots(typed), key=lambda pole: abs(pole - 1)) or [1.0]
    is_alone = all(abs(pole - 1) > _CLEARLY_NEAREST * abs(nearest - 1) for pole in others)
    if is_alone or abs(nearest) > 1:
        note = (
            f"controller.den has a pole at z = {nearest.real:.12g}, which is 1 to within the "
            f"digits given. It is taken as the integrator, so den is {_spelt(mended)}. If it is "
            "meant to leak, give den more digits; zeros at the end do not count."
        )
        return Denominator(mended, 1, (note,))
    note = (
        "controller.den has several poles near z = 1, and too few digits to tell whether one is an "
        "integrator. It is taken as written, with none, and so with no anti-windup. For an "
        f"integrator, make its coefficients add up to zero, as {_spelt(mended)}."
    )
    return Denominator(typed, 0, (note,))


def _rounding_errors(typed: Exact) -> Exact:
    """How far each coefficient can be from the one that was printed.

    All were printed alike, to so many digits or so many decimals. The longest shows how many.
    """
    decimals = [Decimal(repr(float(each))).normalize() for each in typed]
    lengths = [len(each.as_tuple().digits) for each in decimals]
    places = [length - 1 - each.adjusted() for each, length in zip(decimals, lengths, strict=True)]
    most_digits = max(_FEWEST_DIGITS, *lengths)
    most_places = max(_FEWEST_DIGITS, *places)
    errors = []
    for value, decimal in zip(typed, decimals, strict=True):
        last_digit = Fraction(10) ** max(decimal.adjusted() + 1 - most_digits, -most_places)
        printing = 0 if abs(value) in (0, 1) else last_digit / 2
        errors.append(printing + DOUBLE_ROUNDING * abs(value))
    return _with_float32_rounding(typed, errors)


@np.errstate(all="ignore")
def _with_float32_rounding(typed: Exact, errors: Exact) -> Exact:
    """Coefficients that were printed from floats have more digits than are right."""
    doubles = np.array(typed, float)
    singles = doubles.astype(np.float32)
    if not (abs(singles - doubles) <= np.array(errors, float)).all():
        return errors
    spacings = np.where(np.isin(abs(doubles), (0, 1)), 0.0, np.spacing(abs(singles)))
    return [
        error + Fraction(float(spacing)) / 2
        for error, spacing in zip(errors, spacings, strict=True)
    ]


def _spelt(coefficients: Exact) -> str:
    return "[" + ", ".join(f"{float(each):.15g}" for each in coefficients) + "]"
