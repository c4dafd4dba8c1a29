"""The variables that every tick has, in counts."""

import math
from dataclasses import replace

import numpy as np

from etmgen.formats import Fixed, FloatFormat
from etmgen.model.counts import LEAST, MOST, Counts
from etmgen.model.wiring import Ends, Wiring
from etmgen.numeric import Array
from etmgen.step.ports import Ports
from etmgen.step.program import ZERO, Condition, Constant, Joined, Scale, Statement, Variable, block


class IntegerPorts(Ports):
    """`wanted` has 32 bits, and is finer than a count by `fineness`, a power of two."""

    def __init__(self, real: Ports, counts: Counts, wiring: Wiring) -> None:
        """`wiring` is in counts."""
        super().__init__(real.spec, wiring.first_input, math.inf, real.view.length)
        # Only the macros in seconds are left with this format.
        self.format = FloatFormat("float32")
        self.step = replace(self.step, format=self.format)
        self.guards = ()
        is_state = self.sample is self.state
        span = counts.inputs.most - counts.inputs.least
        self.sample = fixed(self.sample, 16, counts.per_sample, zeros=counts.sample_zero)
        self.state = self.sample if is_state else self.state
        for signal, argument in self.arguments.items():
            zeros = signal.zero(counts)
            self.arguments[signal] = fixed(argument, 16, signal.per_count(counts), zeros=zeros)
        self.command = fixed(self.command, 16, counts.per_input, zeros=counts.input_zero)
        self.u_held = fixed(self.u_held, 16, counts.per_input, counts.inputs, counts.input_zero)
        self.u_held = replace(self.u_held, initial=ZERO + wiring.first_input)
        widest = np.maximum(span, abs(np.array(counts.inputs)).max(axis=0))
        self.fineness: Array = 2.0 ** np.floor(np.log2(MOST / widest)).clip(0)
        self.wanted = fixed(self.wanted, 32, counts.per_input / self.fineness)
        self._reachable = self.wanted.like("lowest"), self.wanted.like("highest")
        self._reachable_counts = self.u_held.like("lowest_count"), self.u_held.like("highest_count")

    def refine_wanted(self, factors: Array) -> None:
        """Makes `wanted` finer by these powers of two. It is never coarser than a count."""
        self.fineness = np.maximum(self.fineness * factors, 1.0)
        self.wanted = fixed(self.wanted, 32, units_of(self.command) / self.fineness)
        self._reachable = self.wanted.like("lowest"), self.wanted.like("highest")

    def limits(self, ends: Ends, like: Variable | None = None) -> tuple[Constant, Constant]:
        finer = self.fineness if like is None else 1.0
        return super().limits(Ends(ends.least * finer, ends.most * finer), like)

    def limits_now(self, wiring: Wiring, like: Variable | None = None) -> tuple[Variable, Variable]:
        if wiring.rate_limit and like:
            return self._reachable_counts
        return super().limits_now(wiring, like)

    def find_limits(self, wiring: Wiring) -> list[Statement]:
        """They are whole counts, so no rounding of an input between them can pass them."""
        if wiring.rate_limit is None:
            return []
        change = wiring.rate_limit.change
        unshifted = (0,) * len(change)
        lowest, highest = self._reachable_counts
        body = [
            Scale(lowest, self.u_held - change, unshifted, clamps=True),
            Scale(highest, self.u_held + change, unshifted, clamps=True),
        ]
        for fine, count in zip(self._reachable, self._reachable_counts, strict=True):
            body.append(Scale(fine, np.diag(self.fineness) @ count, unshifted))
        gives = [*self._reachable]
        if self.spec.trigger.lead:
            gives += self._reachable_counts
        meaning = "The inputs that the rate limit allows on this tick."
        return [block("find_limits", meaning, *body, gives=gives)]

    def limits_of_signal(self, ends: Ends) -> Ends:
        """The C spells them as int16, or leaves out a side that no int16 can pass."""
        least = ends.least.clip(LEAST) if (ends.least > LEAST).any() else ends.least - np.inf
        most = ends.most.clip(max=MOST) if (ends.most < MOST).any() else ends.most + np.inf
        is_finite = np.isfinite(np.array(ends))
        return Ends(*np.where(is_finite, [least, most], np.array(ends)))

    def usable(self, value: Variable) -> Condition:
        return Joined([])


def fixed(
    like: Variable, bits: int, units: Array, ends: Ends | None = None, zeros: Array | None = None
) -> Variable:
    """A field's `ends` are those that it keeps between ticks."""
    least, most = (tuple(map(int, end)) for end in ends) if ends else ((), ())
    at_zero = () if zeros is None else tuple(map(float, zeros))
    format = Fixed(bits, tuple(map(float, units)), least, most, at_zero)
    return replace(like, format=format, units=())


def units_of(variable: Variable) -> Array:
    return np.array(variable.format.units) if isinstance(variable.format, Fixed) else np.ones(1)


def zeros_of(variable: Variable) -> Array:
    """The value of each entry at zero counts."""
    if isinstance(variable.format, Fixed) and variable.format.zeros:
        return np.array(variable.format.zeros)
    return np.zeros_like(units_of(variable))


def ends_of(variable: Variable) -> Ends:
    """In counts: those that its format states, or else those of its type."""
    format = variable.format
    assert isinstance(format, Fixed)
    if not format.most:
        return type_ends(format.bits, variable.length)
    return Ends(np.array(format.least, float), np.array(format.most, float))


def type_ends(bits: int, length: int) -> Ends:
    return Ends(np.full(length, -(2.0 ** (bits - 1))), np.full(length, 2.0 ** (bits - 1) - 1))


def bits_of(variable: Variable) -> int:
    assert isinstance(variable.format, Fixed)
    return variable.format.bits
