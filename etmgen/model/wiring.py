"""How a controller is connected to its plant: what it reads, what it may send, and when."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from etmgen.errors import InputError
from etmgen.formats import FloatFormat
from etmgen.model.angles import Angles
from etmgen.numeric import Array
from etmgen.spec import Precision, Spec, losses
from etmgen.spec.ranges import ends_of
from etmgen.spec.signals import spread

DEFAULT_FAULT_TICKS = 3
# A tick's change must be this many roundings of the input, or its own rounding would matter.
_FEWEST_ROUNDINGS = 100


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


class RateLimit(NamedTuple):
    change: Array
    """The most of each input in a tick."""
    format: FloatFormat
    to_counts: Callable[[Array], Array] | None = None
    """In int16, gives the nearest input that whole counts can express."""

    def about(self, u_held: Array) -> Ends:
        """Rounded as the C's sums are."""
        with np.errstate(over="ignore", invalid="ignore"):
            ends = np.array([u_held - self.change, u_held + self.change])
            if self.to_counts:
                return Ends(*self.to_counts(ends))
            return Ends(*ends.astype(self.format.precision).astype(float))


class SafeInput(NamedTuple):
    input: Array
    ticks: int
    """So many bad samples in a row send it."""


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
    rate_limit: RateLimit | None = None
    angles: Angles | None = None
    safe: SafeInput | None = None
    """Of the controller. Behind sensor nodes it takes one tick with no samples."""
    fault_ticks: int | None = None
    """So many bad samples in a row make a sender say so, or send the safe input."""
    repeats: int = 0
    """Of each update, over a link that loses some."""
    caps_integrals: bool = True
    sample_zero: Array | float = 0.0
    setpoint_zero: Array | float = 0.0
    """What those signals count from. Only `Counts.from_zeros` gives a wiring that has these."""

    @classmethod
    def of(cls, spec: Spec, x_op: Array, u_op: Array) -> Self:
        target = spec.target
        format = FloatFormat(target.precision)
        _require_in_format(spec, format)
        C = np.array(spec.plant.C or np.eye(len(x_op)))
        tracked = _rows(spec, spec.setpoint_entries, C)
        limits = _limits(spec, u_op, format)
        delay = target.step if math.isclose(target.delay, target.step) else target.delay
        is_tracked = spec.controller.acts_on_error and spec.watched == spec.tracked
        ranges = _ranges(spec, C @ x_op, (tracked[:, None] == C).all(axis=-1), format)
        sample_ends = np.array(ranges.samples) if ranges else None
        return cls(
            x_op,
            u_op,
            C,
            tracked,
            watched=tracked if is_tracked else _rows(spec, [s.name for s in spec.watched], C),
            delay=delay,
            lag=delay + spec.plant.dead_time,
            limits=limits,
            ranges=ranges,
            silent_ticks=losses.heartbeat_ticks(spec),
            first_input=np.clip(format.nearest(u_op), *(limits or (-np.inf, np.inf))),
            rate_limit=_rate_limit(spec, np.array(limits or [u_op]), format),
            angles=Angles.of(spec, C, tracked, C @ x_op, sample_ends) if spec.plant.wrap else None,
            safe=_safe_input(spec, limits, format),
            fault_ticks=_fault_ticks(spec),
            repeats=losses.repeats(spec),
        )

    @property
    def linear(self) -> Self:
        """Counted from the operating point, and without all that is not linear."""
        at_zero = replace(self, x_op=0 * self.x_op, u_op=0 * self.u_op)
        return replace(at_zero, limits=None, rate_limit=None, angles=None, caps_integrals=False)

    @property
    def is_limited(self) -> bool:
        return bool(self.limits or self.rate_limit)

    def limits_after(self, u_held: Array) -> Ends | None:
        """Of the input of a tick that begins with that one."""
        if self.rate_limit is None:
            return self.limits
        ends = self.rate_limit.about(u_held)
        return Ends(*np.clip(ends, *self.limits)) if self.limits else ends

    @property
    def resting_sample(self) -> Array:
        return self.C @ self.x_op - self.sample_zero

    @property
    def first_setpoint(self) -> Array:
        return self.tracked @ self.x_op - self.setpoint_zero

    def within_range(self, deviations: Array, share: float = 0.3) -> Array:
        """Each drawn in until its sample uses at most that share of its room; turned if need be."""
        if not (self.ranges or self.angles):
            return deviations
        rest = self.C @ self.x_op
        least, most = self.ranges.samples if self.ranges else (rest - np.inf, rest + np.inf)
        moves = np.stack([deviations, -deviations]) @ self.C.T
        room = np.where(moves > 0, most - rest, rest - least)
        if self.angles:
            sees_all = self.angles.most - self.angles.least > self.angles.periods / 2
            room = np.where(sees_all, self.angles.periods / 2, room)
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


def _require_in_format(spec: Spec, format: FloatFormat) -> None:
    """These go into the C as they are written."""
    pids = spec.controller.pids.items()
    given = {f"{key}.integral_limits": pid.integral_limits or () for key, pid in pids}
    given["plant.wrap"] = tuple(spread(spec.plant.wrap, spec.outputs))
    for key, values in given.items():
        for value in filter(None, values):
            if not format.huge**-0.5 < abs(value) < format.huge**0.5:
                cause = f"{value:g} is too far from 1 for the C to compute with"
                raise InputError.at(key, cause, "give it in the signal's units, or remove it")


def _rate_limit(spec: Spec, inputs: Array, format: FloatFormat) -> RateLimit | None:
    """`inputs` has the largest that are known, in rows."""
    if spec.plant.rate_limit is None:
        return None
    jitter = spec.uncertain and spec.uncertain.step
    shortest_tick = jitter.ends(spec.target.step)[0] if jitter else spec.target.step
    change = np.array(spread(spec.plant.rate_limit, spec.inputs)) * shortest_tick
    finest = np.maximum(_FEWEST_ROUNDINGS * format.unit * abs(inputs).max(axis=0), format.tiny)
    if (change < finest).any():
        cause = f"it allows {change.min():.3g} in a tick, which {format.precision} would lose"
        raise InputError.at("plant.rate_limit", cause, "give it per second, or use a longer step")
    change = np.minimum(change, format.huge / 4)
    return RateLimit(np.array([format.rounded_down(each) for each in change]), format)


def _fault_ticks(spec: Spec) -> int | None:
    if spec.plant.safe_input is None and not spec.reports_faults:
        return None
    time = spec.trigger.max_fault_time
    return spec.ticks_within(time) if time else DEFAULT_FAULT_TICKS


def _safe_input(spec: Spec, limits: Ends | None, format: FloatFormat) -> SafeInput | None:
    """Over a link, the controller must start again from what the receiver has applied."""
    amounts = spec.link.safe_input if spec.link else spec.plant.safe_input
    ticks = _fault_ticks(spec)
    if amounts is None or ticks is None:
        return None
    given = format.nearest(np.array(spread(amounts, spec.inputs)))
    within_limits = np.clip(given, *(limits or (-np.inf, np.inf)))
    return SafeInput(within_limits, 1 if spec.sends == "measurement" else ticks)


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
