"""The signals that firmware sets at run time, each declared once.

The C's setter, its harness and self-test, the reference's setter and the simulation all follow from
a declaration. Only where a signal enters the program and the reference is written by hand.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from etmgen.model.counts import LEAST, MOST, Counts, nearest
from etmgen.model.wiring import Ends, Wiring
from etmgen.numeric import Array
from etmgen.spec import Spec
from etmgen.spec.sections import SetpointChange
from etmgen.spec.signals import Signal

# A trial value goes at most this share of the way to an end, so that it seldom clamps the input.
_TRIAL_SHARE = 0.1


class RunTimeSignal(ABC):
    name: str
    spec_key: str
    """The key that gives a design this signal."""
    scenario_key: str
    """The scenario's list of its changes, each with a time and a value."""
    range_key: str
    """What gives its range, as a refusal words it."""
    size_macro: str
    starts_at: str
    """The first value, as the header words it."""
    bad_value = "out of range"
    """What a refused value is, as the header words it."""

    @abstractmethod
    def signals(self, spec: Spec) -> Sequence[Signal]:
        """The name and unit of each entry. Empty if the spec does not have this signal."""

    @abstractmethod
    def first(self, wiring: Wiring) -> Array:
        """Its value until the firmware sets it."""

    @abstractmethod
    def ends(self, wiring: Wiring) -> Ends | None:
        """Its range, taken from the wiring's, so that a wiring in counts gives it in counts."""

    @abstractmethod
    def per_count(self, counts: Counts) -> Array:
        """The size of one count of each entry."""

    def zero(self, counts: Counts) -> Array:
        """The value of each entry at zero counts."""
        return np.zeros_like(self.per_count(counts))

    def end_macros(self, spec: Spec, wiring: Wiring, word: str) -> tuple[str, ...]:
        """The macros that the header already has for its MIN or MAX, if any."""
        return ()

    def trial_values(self, wiring: Wiring, states: Array) -> Array:
        """A value to test the C with, for each state along the last axis."""
        first = self.first(wiring)
        least, most = self.ends(wiring) or (first - np.inf, first + np.inf)
        least = np.where(np.isfinite(least), least, first - 1)
        most = np.where(np.isfinite(most), most, first + 1)
        shape = (*states.shape[:-1], len(first))
        return first + _TRIAL_SHARE * (np.random.default_rng(0).uniform(least, most, shape) - first)

    @property
    def setter(self) -> str:
        """The name of its function, in the C and in Python."""
        return f"set_{self.name}"

    def changes(self, spec: Spec) -> Sequence[SetpointChange]:
        changes: Sequence[SetpointChange] = getattr(spec.scenario, self.scenario_key)
        return changes

    def ends_in_counts(self, wiring: Wiring, counts: Counts) -> Ends:
        """As far as an int16 goes."""
        unbounded = np.full(len(self.per_count(counts)), np.inf)
        least, most = self.ends(counts.in_counts(wiring)) or (-unbounded, unbounded)
        return Ends(least.clip(LEAST, MOST), most.clip(LEAST, MOST))

    def in_counts(self, values: Array, counts: Counts) -> Array:
        return nearest(values - self.zero(counts), self.per_count(counts))

    def rounded(self, values: Array, counts: Counts) -> Array:
        """To the nearest counts, in the spec's units."""
        return self.zero(counts) + self.in_counts(values, counts) * self.per_count(counts)


class Setpoint(RunTimeSignal):
    name = "setpoint"
    spec_key = "controller.setpoint"
    scenario_key = "setpoints"
    range_key = "plant.sample_range"
    size_macro = "NR"
    starts_at = "the operating point"
    bad_value = "a bad sample"

    def signals(self, spec: Spec) -> Sequence[Signal]:
        return spec.tracked

    def first(self, wiring: Wiring) -> Array:
        return wiring.first_setpoint

    def ends(self, wiring: Wiring) -> Ends | None:
        return wiring.ranges.setpoints if wiring.ranges else None

    def per_count(self, counts: Counts) -> Array:
        return counts.per_setpoint

    def zero(self, counts: Counts) -> Array:
        return counts.setpoint_zero

    def end_macros(self, spec: Spec, wiring: Wiring, word: str) -> tuple[str, ...]:
        assert wiring.ranges
        sensors = (spec.outputs[index] for index in wiring.ranges.sensors)
        return tuple(f"SAMPLE_{word}_{sensor.name.upper()}" for sensor in sensors)

    def trial_values(self, wiring: Wiring, states: Array) -> Array:
        values = states @ wiring.tracked.T
        if not wiring.angles:
            return values
        samples = states @ wiring.C.T
        turns = samples - wiring.angles.read(samples)
        return np.asarray(values - turns @ (wiring.tracked @ wiring.angles.directions).T)


class Feedforward(RunTimeSignal):
    name = "feedforward"
    spec_key = "controller.feedforward"
    scenario_key = "feedforward"
    range_key = "plus and minus the span of plant.input_limits"
    size_macro = "NU"
    starts_at = "zero"
    bad_value = "no number, or larger than the span of the input's limits"

    def signals(self, spec: Spec) -> Sequence[Signal]:
        return spec.inputs if spec.controller.feedforward else ()

    def first(self, wiring: Wiring) -> Array:
        return np.zeros_like(wiring.u_op)

    def ends(self, wiring: Wiring) -> Ends | None:
        if wiring.limits is None:
            return None
        span = wiring.limits.most - wiring.limits.least
        return Ends(-span, span)

    def per_count(self, counts: Counts) -> Array:
        return counts.per_input


SETPOINT = Setpoint()
FEEDFORWARD = Feedforward()
RUN_TIME_SIGNALS: tuple[RunTimeSignal, ...] = (SETPOINT, FEEDFORWARD)


def signals_of(spec: Spec) -> list[RunTimeSignal]:
    """Those that the spec has."""
    return [signal for signal in RUN_TIME_SIGNALS if signal.signals(spec)]


def other_signals_of(spec: Spec) -> list[RunTimeSignal]:
    """Without the setpoint, for which the bounds and the compiled loop have terms of their own."""
    return [signal for signal in signals_of(spec) if signal is not SETPOINT]


def first_values(spec: Spec, wiring: Wiring) -> dict[RunTimeSignal, Array]:
    """The setpoint is always among them, with no entries if the spec has none."""
    return {signal: signal.first(wiring) for signal in (SETPOINT, *other_signals_of(spec))}


def without_setpoint(values: dict[RunTimeSignal, Array]) -> dict[RunTimeSignal, Array]:
    return {signal: value for signal, value in values.items() if signal is not SETPOINT}
