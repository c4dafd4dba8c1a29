"""The target's number formats: rounding of constants, and bounds on errors."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from etmgen.errors import InputError
from etmgen.numeric import Array
from etmgen.offers import Offer
from etmgen.spec import Precision

# The relative error of a model's matrices, which are computed in doubles. This is an estimate.
MODEL_ROUNDING = 1e-12

_Count = TypeVar("_Count", float, Array)


@dataclass(frozen=True)
class Bounded:
    """Values with bounds on a target's error in them, to first order."""

    value: Array
    error: Array
    doubt: NDArray[np.bool]
    """Per point: something overflows there, or is at the edge of its domain."""


class PrecisionLimit(Exception):
    """The chosen precision cannot carry the design."""

    def __init__(self, cause: str, remedy: str, depends_on_p: bool = True) -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedy = remedy
        self.depends_on_p = depends_on_p

    def refusal(self, format: "FloatFormat", fix: str, *offers: Offer) -> InputError:
        cause = f"{format.precision} cannot carry this design: {self.cause}"
        return InputError.at("target.precision", cause, fix, *offers)


RESCALE = "rescale P, or the units of the states and inputs, towards 1"


@dataclass(frozen=True)
class FloatFormat:
    precision: Precision

    @property
    def unit(self) -> float:
        """The largest relative error of one operation."""
        return float(np.finfo(self.precision).eps) / 2

    @property
    def tiny(self) -> float:
        """The largest absolute error of one underflow, also when the target flushes to zero."""
        return float(np.finfo(self.precision).smallest_normal)

    @property
    def huge(self) -> float:
        return float(np.finfo(self.precision).max)

    def error(self, operations: _Count) -> _Count:
        """The largest relative error of that many operations in a row (Higham's gamma)."""
        return operations * self.unit / (1 - operations * self.unit)

    def row_errors(self, rows: Array, reach: Array, roundings: int) -> Array:
        """Bounds on the error of `rows @ v` for |v| <= reach, summed in any order.

        Beyond the sum's own roundings, it allows one each for the sample and for the dropped
        terms. The second part is underflow, relative to a v of size sqrt(tiny).
        """
        terms = rows.shape[1]
        underflow = (2 * terms + abs(rows).sum(axis=1)) * math.sqrt(self.tiny) * rows.any(axis=1)
        return np.asarray(self.error(roundings + 2) * abs(rows) @ reach + underflow)

    def rounded_rows(self, rows: Array, reach: Array) -> Array:
        """Round constants, and drop those whose terms together stay below one rounding."""
        terms = abs(rows) * reach
        negligible = terms <= self.unit / rows.shape[1] * terms.sum(axis=1, keepdims=True)
        kept = np.where(negligible, 0.0, rows)
        self.require_normal(kept[~negligible])
        return kept.astype(self.precision).astype(np.float64)

    def nearest(self, values: Array) -> Array:
        kept = np.where(abs(values) < self.tiny, 0.0, values)
        self.require_normal(kept[kept != 0])
        return kept.astype(self.precision).astype(np.float64)

    def rounded_inwards(self, least: Array, most: Array) -> tuple[Array, Array]:
        low, high = (
            np.clip(v, -self.huge, self.huge).astype(self.precision) for v in (least, most)
        )
        inner_low = np.where(low < least, np.nextafter(low, high), low)
        inner_high = np.where(high > most, np.nextafter(high, low), high)
        return inner_low.astype(np.float64), inner_high.astype(np.float64)

    def rounded_down(self, value: float) -> float:
        """For a value of 0 or more."""
        if value < self.tiny:
            return 0.0
        self.require_normal(np.array([value]))
        nearest = np.dtype(self.precision).type(value)
        return float(nearest if float(nearest) <= value else np.nextafter(nearest, 0 * nearest))

    def require_normal(self, values: Array) -> None:
        outside = values[(abs(values) < self.tiny) | (abs(values) > self.huge)]
        if outside.size:
            raise PrecisionLimit(f"a constant of {outside[0]:.3g} is outside its range", RESCALE)


@dataclass(frozen=True)
class Fixed:
    """Signed whole numbers. Each entry of a vector counts in its own unit."""

    bits: int
    units: tuple[float, ...]
    least: tuple[int, ...] = ()
    most: tuple[int, ...] = ()
    """The ends within which a field stays, where those are narrower than its type's."""
    zeros: tuple[float, ...] = ()
    """The value at zero counts, of a sample, a setpoint or an input. No statement depends on it."""
