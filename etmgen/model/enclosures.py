"""Interval arithmetic that carries two derivatives: what a formula can do over a box."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from etmgen.numeric import Array


@dataclass(frozen=True)
class Interval:
    """NaN where nothing is known."""

    least: Any
    most: Any

    @property
    def size(self) -> Array:
        return np.asarray(np.maximum(abs(self.least), abs(self.most)))

    def __add__(self, other: "Interval") -> "Interval":
        return Interval(self.least + other.least, self.most + other.most)

    def __mul__(self, other: "Interval | float") -> "Interval":
        ends = (other.least, other.most) if isinstance(other, Interval) else (other,)
        return _hull(*(a * b for a in (self.least, self.most) for b in ends))

    def power(self, exponent: float) -> "Interval":
        ends = _hull(np.power(self.least, exponent), np.power(self.most, exponent))
        has_zero = (self.least <= 0) & (self.most >= 0)
        if exponent < 0:
            return Interval(*(np.where(has_zero, np.nan, end) for end in (ends.least, ends.most)))
        if exponent == 0:
            return ends
        return Interval(np.where(has_zero, np.minimum(ends.least, 0.0), ends.least), ends.most)

    def rising(self, function: Callable[[Any], Any]) -> "Interval":
        return Interval(function(self.least), function(self.most))

    def sine(self, shift: float = 0.0) -> "Interval":
        middle = np.sin((self.least + self.most) / 2 + shift)
        radius = (self.most - self.least) / 2
        return Interval(np.maximum(middle - radius, -1), np.minimum(middle + radius, 1))


def _hull(*values: Any) -> Interval:
    together = np.broadcast_arrays(*values)
    return Interval(np.min(together, axis=0), np.max(together, axis=0))


_ZERO = Interval(0.0, 0.0)


@dataclass(frozen=True)
class Jet:
    """A value over each box, and its first and second derivative along each axis."""

    value: Interval
    slope: Interval = _ZERO
    bend: Interval = _ZERO

    @classmethod
    def of(cls, number: "Jet | float | Array") -> "Jet":
        return number if isinstance(number, Jet) else cls(Interval(number, number))

    @classmethod
    def along(cls, axis: int, least: Array, most: Array) -> Self:
        """Boxes lie along the first axis of `least` and `most`. A box's width is the unit."""
        slope = (most - least) * (np.arange(least.shape[1]) == axis)
        return cls(Interval(least[:, [axis]], most[:, [axis]]), Interval(slope, slope))

    def __add__(self, other: "Jet | float") -> "Jet":
        other = Jet.of(other)
        return Jet(self.value + other.value, self.slope + other.slope, self.bend + other.bend)

    def __mul__(self, other: "Jet | float") -> "Jet":
        b = Jet.of(other)
        bend = self.bend * b.value + self.slope * b.slope * 2.0 + self.value * b.bend
        return Jet(self.value * b.value, self.slope * b.value + self.value * b.slope, bend)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Jet":
        return self * -1.0

    def __sub__(self, other: "Jet | float") -> "Jet":
        return self + -other

    def __truediv__(self, other: "Jet | float") -> "Jet":
        return self * Jet.of(other) ** -1.0

    def __pow__(self, k: "Jet | float") -> "Jet":
        if isinstance(k, Jet):
            return _exp(_log(self) * k)
        x = self.value
        bend = _ZERO if k in (0, 1) else x.power(k - 2) * (k * (k - 1))
        return self.through(x.power(k), x.power(k - 1) * k if k else _ZERO, bend)

    def clipped(self, least: float, most: float) -> "Jet":
        """Where a box holds a kink, `bend` is no derivative, but still bounds the interpolation.

        A function whose slopes span s is within s/4 of its chord, as one with a bend of 2s is.
        """
        low = self.value.least
        high = self.value.most
        is_inside = (least <= low) & (high <= most)
        is_outside = (high <= least) | (most <= low)
        slopes = _hull(self.slope.least, self.slope.most, 0.0)
        kink = 2 * (slopes.most - slopes.least)

        def chosen(inside: Interval, across: Interval) -> Interval:
            ends = ((inside.least, across.least), (inside.most, across.most))
            return Interval(*(np.select([is_outside, is_inside], [0.0, a], b) for a, b in ends))

        value = Interval(np.clip(low, least, most), np.clip(high, least, most))
        return Jet(value, chosen(self.slope, slopes), chosen(self.bend, Interval(-kink, kink)))

    def through(self, value: Interval, slope: Interval, bend: Interval) -> "Jet":
        """The chain rule, for a function with this value and these derivatives."""
        return Jet(value, slope * self.slope, bend * self.slope.power(2) + slope * self.bend)


def _exp(x: Jet) -> Jet:
    return x.through(*[x.value.rising(np.exp)] * 3)


def _log(x: Jet) -> Jet:
    return x.through(x.value.rising(np.log), x.value.power(-1), x.value.power(-2) * -1.0)


def _sine(x: Jet, quarters: int = 0) -> Jet:
    return x.through(*(x.value.sine((quarters + order) * np.pi / 2) for order in range(3)))


_FUNCTIONS: dict[str, Callable[..., Jet]] = {
    "+": Jet.__add__,
    "-": Jet.__sub__,
    "*": Jet.__mul__,
    "/": Jet.__truediv__,
    "^": Jet.__pow__,
    "unary -": Jet.__neg__,
    "exp": _exp,
    "log": _log,
    "sin": _sine,
    "cos": lambda x: _sine(x, 1),
    "tan": lambda x: _sine(x) / _sine(x, 1),
    "sqrt": lambda x: x**0.5,
    "abs": lambda x: (x**2.0) ** 0.5,
    "sinh": lambda x: (_exp(x) - _exp(-x)) * 0.5,
    "cosh": lambda x: (_exp(x) + _exp(-x)) * 0.5,
    "tanh": lambda x: (_exp(x * 2.0) + 1.0) ** -1.0 * -2.0 + 1.0,
}


def enclosed(name: str, first: Jet | float, *others: Jet | float) -> Jet:
    """One operation of a formula. Nothing is known of the functions that are not listed."""
    jet = Jet.of(first)
    return _FUNCTIONS[name](jet, *others) if name in _FUNCTIONS else jet * np.nan
