"""A scenario's events, by tick."""

import math
from bisect import bisect_right

import numpy as np
from numpy.typing import NDArray

from etmgen.design.common.design import Design
from etmgen.model.log_replay import replay_of
from etmgen.model.run_time_signals import SETPOINT, RunTimeSignal, first_values
from etmgen.numeric import Array
from etmgen.spec.signals import spread

_NEVER = 2**62


def tick_at(time: float, step: float) -> int:
    """Events take effect at the first tick from their time on."""
    return math.ceil(min(time / step * (1 - 1e-12), _NEVER))


def _span(time: float, duration: float | None, step: float) -> tuple[int, int]:
    """The first tick of an event, and the first one after it."""
    start = tick_at(time, step)
    return start, start + max(1, tick_at(duration, step)) if duration else _NEVER


class Timeline:
    """The scenario's disturbances, and the signals that firmware sets, by tick."""

    def __init__(self, design: Design) -> None:
        spec = design.spec
        step = design.step
        self._inputs = design.n_inputs
        self.jumps: dict[int, Array] = {}
        spans = []
        for each in spec.scenario.disturbances:
            start, end = _span(each.time, each.duration, step)
            rate = np.array(spread(each.input, spec.inputs) + spread(each.rate, spec.states))
            spans.append((start, end, rate))
            # The state at tick 0 is the initial one, so a jump then comes a tick later.
            tick = max(start, 1)
            jump = np.array(spread(each.jump, spec.states))
            self.jumps[tick] = self.jumps.get(tick, 0.0) + jump
        self._edges = np.array(sorted({0, *(tick for span in spans for tick in span[:2])}))
        self._loads = np.zeros((len(self._edges), design.n_inputs + design.n_states))
        for start, end, rate in spans:
            self._loads[(start <= self._edges) & (self._edges < end)] += rate

        self._first = first_values(spec, design.wiring)
        self.signals = {signal: _changes_by_tick(design, signal) for signal in self._first}
        """Each signal's new value, at the ticks where it gets one."""
        self.replay = replay_of(spec, design.wiring)
        self._first_draw = spec.scenario.log.first_draw if spec.scenario.log else 0
        if self.replay and self.replay.setpoints:
            self.signals[SETPOINT] = self.replay.setpoints
        self.setpoints = self.signals[SETPOINT]
        self._change_ticks = {signal: sorted(changes) for signal, changes in self.signals.items()}
        moves = {tick for changes in self.signals.values() for tick in changes}
        self._faults = [_span(f.time, f.duration, step) for f in spec.scenario.sensor_faults]
        of_faults = (tick for span in self._faults for tick in span)
        self.changes = np.array(sorted({*self._edges, *moves, *of_faults} - {_NEVER}))
        """The ticks from which the load, the signals and the sensors' health stay as they are."""

        self.after_disturbance: tuple[float, float] | None = None
        """From the first disturbance to the next change of a signal, in seconds."""
        if spans:
            first = min(span[0] for span in spans)
            last = min((tick for tick in moves if tick > first), default=_NEVER)
            self.after_disturbance = first * step, last * step

    def value(self, signal: RunTimeSignal, tick: int) -> Array:
        ticks = self._change_ticks[signal]
        passed = bisect_right(ticks, tick)
        return self.signals[signal][ticks[passed - 1]] if passed else self._first[signal]

    def setpoint(self, tick: int) -> Array:
        return self.value(SETPOINT, tick)

    def output_disturbance(self, first: int, ticks: int, draws: int) -> Array:
        """What the log adds to the output, by tick and draw."""
        if self.replay is None:
            return np.zeros((ticks, draws))
        return self.replay.at(first + np.arange(ticks), self._first_draw + np.arange(draws))

    def as_logged(self, x: Array, first: int, copies: int = 1) -> Array:
        """States by tick and run, with the log's disturbance on their output."""
        if self.replay is None:
            return x
        ticks, runs, _ = x.shape
        added = np.tile(self.output_disturbance(first, ticks, runs // copies), copies)
        return np.asarray(x + added[..., None] * self.replay.direction)

    def is_faulty(self, tick: int) -> bool:
        """Whether every sample of that tick is bad."""
        return any(start <= tick < end for start, end in self._faults)

    def load(self, ticks: int | NDArray[np.intp]) -> tuple[Array, Array]:
        """What is added to u, and to dx/dt, during each tick."""
        loads = self._loads[self._edges.searchsorted(ticks, side="right") - 1]
        return loads[..., : self._inputs], loads[..., self._inputs :]


def _changes_by_tick(design: Design, signal: RunTimeSignal) -> dict[int, Array]:
    """An entry that a change does not name keeps its value."""
    changes = {}
    value = signal.first(design.wiring)
    for change in sorted(signal.changes(design.spec), key=lambda change: change.time):
        new = np.array(spread(change.value, signal.signals(design.spec), math.nan))
        value = np.where(np.isnan(new), value, new)
        changes[tick_at(change.time, design.step)] = value
    return changes
