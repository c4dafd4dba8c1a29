"""How a controller is connected to its plant: what it reads, what it may send, and when."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from etmgen.errors import InputError
from etmgen.formats import FloatFormat
from etmgen.numeric import Array
from etmgen.spec import Precision, Spec
from etmgen.spec.ranges import ends_of


class Ends(NamedTuple):
    """Both are inside, and in the target's type. They are infinite for a signal that has none."""

    least: Array
    most: Array

    def exclude(self, values: Array, precision: Precision) -> NDArray[np.bool]:
        """For each vector along the last axis, once it is rounded to the target's type."""
        with np.errstate(over="ignore"):
            typed = values.astype(precision)
        return np.asarray(((typed < self.least) | (typed > self.most)).any(axis=-1))


class SampleRanges(NamedTuple):
    samples: Ends
    setpoints: Ends
    """A setpoint that is a measurement has its range: beyond it, every sample would fault."""
    sensors: NDArray[np.intp]
    """Which measurement that is."""


@dataclass(frozen=True, eq=False)
class Wiring:
    x_op: Array
    u_op: Array
    C: Array
    """Gives a sample from the state."""
    tracked: Array
    """Gives what the setpoint sets."""
    watched: Array
    """Gives what the tolerance is for."""
    delay: float
    """From a sample until its update is applied."""
    lag: float
    """That and the plant's dead time."""
    limits: Ends | None
    ranges: SampleRanges | None
    silent_ticks: int | None
    """The most ticks from one update to the next."""
    first_input: Array
    """The operating point's, in the target's type."""
    sample_zero: Array | float = 0.0
    setpoint_zero: Array | float = 0.0
    """What those signals count from. Only `Counts.from_zeros` gives a wiring that has these."""

    @classmethod
    def of(cls, spec: Spec, x_op: Array, u_op: Array) -> Self:
        target = spec.target
        silence = spec.trigger.max_silence
        format = FloatFormat(target.precision)
        C = np.array(spec.plant.C or np.eye(len(x_op)))
        tracked = _rows(spec, spec.setpoint_entries, C)
        limits = _limits(spec, u_op, format)
        delay = target.step if math.isclose(target.delay, target.step) else target.delay
        is_tracked = spec.controller.acts_on_error and spec.watched == spec.tracked
        return cls(
            x_op,
            u_op,
            C,
            tracked,
            watched=tracked if is_tracked else _rows(spec, [s.name for s in spec.watched], C),
            delay=delay,
            lag=delay + spec.plant.dead_time,
            limits=limits,
            ranges=_ranges(spec, C @ x_op, (tracked[:, None] == C).all(axis=-1), format),
            silent_ticks=math.floor(silence / spec.longest_tick * (1 + 2e-9)) if silence else None,
            first_input=np.clip(format.nearest(u_op), *(limits or (-np.inf, np.inf))),
        )

    @property
    def resting_sample(self) -> Array:
        return self.C @ self.x_op - self.sample_zero

    @property
    def first_setpoint(self) -> Array:
        return self.tracked @ self.x_op - self.setpoint_zero

    def within_range(self, deviations: Array, share: float = 0.3) -> Array:
        """Each drawn in until its sample uses at most that share of its room; turned if need be."""
        if self.ranges is None:
            return deviations
        least, most = self.ranges.samples
        rest = self.C @ self.x_op
        moves = np.stack([deviations, -deviations]) @ self.C.T
        room = np.where(moves > 0, most - rest, rest - least)
        with np.errstate(divide="ignore", invalid="ignore"):
            ahead, turned = np.fmin(share * room / abs(moves), 1.0).min(axis=-1, keepdims=True)
        return np.asarray(deviations * np.where(2 * ahead >= turned, ahead, -turned))


def lag_depth(lag: float, step: float) -> int:
    """How many ticks old the oldest input is that still acts."""
    return math.ceil(lag / step * (1 - 1e-9))


def lag_within_tick(lag: float, step: float) -> float:
    """For how long that oldest input acts: up to a whole step."""
    part = lag - (lag_depth(lag, step) - 1) * step if lag else 0.0
    return step if math.isclose(part, step, rel_tol=1e-6) else part


def _rows(spec: Spec, entries: Sequence[str | tuple[float, ...]], C: Array) -> Array:
    """Each entry is a row already, or names a state or a measurement."""
    named = {signal.name: row for signal, row in zip(spec.outputs, C, strict=True)}
    named |= {signal.name: row for signal, row in zip(spec.states, np.eye(len(C.T)), strict=True)}
    rows = [named[entry] if isinstance(entry, str) else entry for entry in entries]
    return np.array(rows).reshape(-1, len(C.T))


def _limits(spec: Spec, u_op: Array, format: FloatFormat) -> Ends | None:
    if spec.plant.input_limits is None:
        return None
    given = np.array(spec.plant.input_limits)
    least, most = (given if given.size > 1 else np.tile([-1, 1], (len(u_op), 1)) * given).T
    if (outside := (u_op < least) | (u_op > most)).any():
        index = int(np.argmax(outside))
        raise InputError.at(
            "plant.input_limits",
            f"they exclude the resting input, {spec.inputs[index].name} = {u_op[index]:g}",
            "widen them, or give the resting input as plant.operating_point.u",
        )
    return Ends(*format.rounded_inwards(least, most))


def _ranges(
    spec: Spec, resting: Array, is_measured: NDArray[np.bool], format: FloatFormat
) -> SampleRanges | None:
    """Rounding keeps order, so a value inside the spec's range stays inside."""
    if spec.plant.sample_range is None:
        return None
    given = np.array(ends_of(spec.plant.sample_range, spec.outputs))
    for signal, (least, most), rest in zip(spec.outputs, given, resting, strict=True):
        if not least <= rest <= most:
            raise InputError.at(
                "plant.sample_range",
                f"it excludes the value at which the loop rests at first, {signal.name} = {rest:g}",
                "widen it, or give that rest as plant.operating_point",
            )
    bounded = np.isfinite(given)
    ends = np.where(bounded, format.nearest(np.clip(given, -format.huge, format.huge)), given)
    is_measured = is_measured & bounded[:, 0]
    sensors = is_measured.argmax(axis=1)
    of_setpoints = np.where(
        is_measured.any(axis=1, keepdims=True), ends[sensors], [-np.inf, np.inf]
    )
    return SampleRanges(Ends(*ends.T), Ends(*of_setpoints.T), sensors)
