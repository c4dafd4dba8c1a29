"""The array type and the number spelling that every layer shares."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2


def quadratic(matrix: Array, vectors: Array) -> Array:
    """v'Mv for each vector along the last axis."""
    return np.asarray(np.einsum("...i,...i->...", vectors @ matrix, vectors))


def at_most(value: float, digits: int = 4) -> str:
    """Spell a value rounded down, so that a printed lower bound stays one."""
    return _rounded(value, digits, ROUND_FLOOR)


def at_least(value: float, digits: int = 4) -> str:
    """Spell a value rounded up, so that a printed upper bound stays one."""
    return _rounded(value, digits, ROUND_CEILING)


def two_digits(value: float) -> float:
    """They are enough for a value to be typed."""
    return float(f"{value:.2g}")


def telling_digits(value: float, width: float) -> int:
    """Enough to tell where a value lies in a range of that width."""
    return min(4 + int(math.log10(max(abs(value) / width, 1))), 15) if width else 4


def _rounded(value: float, digits: int, rounding: str) -> str:
    if not math.isfinite(value):
        return str(value)
    # Going through repr keeps 0.3 from becoming 0.2999.
    exact = Context(prec=digits, rounding=rounding).create_decimal(repr(float(value)))
    return f"{float(exact):.{digits}g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
