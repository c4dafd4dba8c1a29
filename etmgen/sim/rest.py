"""The input at which the loop rests, under each setpoint and load of the scenario.

It is that of the true plant. A linear loop that rests within its limits gives it by a solve. Any
other is left to settle.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from etmgen.design import Design, FeedbackDesign, as_linear
from etmgen.design.common.timeline import Timeline
from etmgen.model.run_time_signals import FEEDFORWARD, RunTimeSignal
from etmgen.numeric import Array
from etmgen.reference.controller import ReferenceController
from etmgen.reference.interface import Marks, Status, Statuses
from etmgen.reference.many_plants import ManyPlants
from etmgen.sim.environment import Environment
from etmgen.sim.linear_parts import PlantRows, is_plain_linear, law_rows, true_plant_rows
from etmgen.sim.loop import run_in_chunks
from etmgen.sim.scenario import default_runs
from etmgen.sim.scenario_environment import ScenarioEnvironment

PlantsOfRuns = Callable[[int], ManyPlants]
"""Gives other plants side by side, each for that many runs in a row."""

# Of the input's largest move, what it may still move in the later half of the time.
_SETTLED = 1e-3
_NEARLY_SETTLED = 0.1
# In lengths of a default run.
_SHORTEST = 0.5
_LONGEST = 4
_LOOKS = 40
_MOST_TICKS_PER_LOOK = 100


class RestingInput:
    """It does not depend on the trigger, so one serves a whole sweep."""

    def __init__(self, design: Design, plants: PlantsOfRuns | None = None, count: int = 1) -> None:
        self._design = design
        self._plants = plants
        self._count = count
        self._timeline = Timeline(design)

    def at(self, ticks: NDArray[np.intp], runs: int) -> Array:
        """By tick and run. The runs are shared evenly among the plants."""
        stretches = self._timeline.changes.searchsorted(ticks, side="right") - 1
        return np.repeat(self._inputs[stretches], runs // self._count, axis=1)

    @cached_property
    def _inputs(self) -> Array:
        """By stretch of time and plant. Where the loop finds no rest, the operating point's."""
        design = self._design
        timeline = self._timeline
        spec = self._design.spec
        ticks = np.tile(timeline.changes, self._count)
        inputs = np.tile(design.wiring.u_op, (len(ticks), 1))
        is_loaded = np.hstack(timeline.load(ticks)).any()
        if (
            is_loaded
            or any(timeline.signals.values())
            or (spec.plant.dynamics and spec.scenario.plant)
        ):
            if is_plain_linear(design) and (solved := self._solved()) is not None:
                return solved
            plant = self._plants(len(timeline.changes)) if self._plants else None
            settled, found = _settle(_Frozen(design, plant, ticks), len(ticks))
            inputs[found] = settled[found]
        return inputs.reshape(self._count, -1, design.n_inputs).swapaxes(0, 1)

    def _solved(self) -> Array | None:
        """None if some rest lies beyond a limit, a cap or a sensor's range."""
        design = as_linear(self._design)
        wiring = self._design.wiring
        timeline = self._timeline
        plants = [true := true_plant_rows(design)]
        if self._plants:
            plants = [true._replace(carrier=each) for each in self._plants(1).carriers]
        setpoints = np.array([timeline.setpoint(tick) for tick in timeline.changes])
        signals = setpoints - wiring.first_setpoint
        if FEEDFORWARD in timeline.signals:
            fed = [timeline.value(FEEDFORWARD, tick) for tick in timeline.changes]
            signals = np.hstack([signals, fed])
        given = signals, timeline.load(timeline.changes)
        rests = np.stack([_linear_rests(design, plant, *given) for plant in plants], axis=1)
        x, u, fields = np.split(rests, np.cumsum(design.B.shape), axis=-1)
        x = x + wiring.x_op
        u = u + wiring.u_op
        gains = design.loop.compensator
        for ends, values in (
            (wiring.limits, u),
            (gains and gains.caps(wiring), fields),
            (wiring.ranges and wiring.ranges.samples, x @ wiring.C.T),
        ):
            if ends and ends.exclude(values, design.float_precision).any():
                return None
        return u


def _linear_rests(
    design: FeedbackDesign, plant: PlantRows, signals: Array, loads: tuple[Array, Array]
) -> Array:
    """The state, the input and the fields, for each row of signals and each load.

    The signals are the setpoint and any feedforward. All is 0 if the loop is unstable.
    """
    law = law_rows(design)
    n, m = design.B.shape
    earlier = max(plant.carrier.shape[1] - n - m, m)
    size = n + len(law.change) + earlier
    whole = np.eye(size + signals.shape[1])
    x, fields, past, given = np.split(whole, [n, size - earlier, size])
    known = np.vstack([design.wiring.C @ x, given, fields, past[:m]])
    u = (law.steady + design.loop.rule_gain @ law.view)[:, :-m] @ known
    inputs = np.vstack([u, past])
    carried = plant.carrier @ np.vstack([x, inputs])[: plant.carrier.shape[1]]
    change = np.vstack([carried - x, law.change @ np.vstack([known, u]), inputs[:earlier] - past])
    roots = np.linalg.eigvals(change[:, :size])
    if (2 * roots.real + abs(roots) ** 2 > -1e-14).any():
        return np.zeros((len(signals), n + m + len(fields)))
    forcing = signals @ change[:, size:].T + plant.moved_by(loads) @ x[:, :size]
    rests = np.hstack([-np.linalg.solve(change[:, :size], forcing.T).T, signals])
    return np.asarray(rests @ np.vstack([x, u, fields]).T)


class _Frozen(ScenarioEnvironment):
    """Each run keeps the signals and load of one tick, and meets nothing else of the scenario."""

    def __init__(self, design: Design, plant: ManyPlants | None, ticks: NDArray[np.intp]) -> None:
        super().__init__(design, plant=plant)
        self._moved = self._put_load(self.timeline.load(ticks))
        self._ticks = ticks

    def signals(self, tick: int) -> dict[RunTimeSignal, Array]:
        if tick:
            return {}
        return {
            signal: np.array([self.timeline.value(signal, int(each)) for each in self._ticks])
            for signal, changes in self.timeline.signals.items()
            if changes
        }

    def sense(self, tick: int, x: Array) -> Array:
        return Environment.sense(self, tick, x)

    def _with_errors(self, y: Array) -> Array:
        return y

    def requests(self, tick: int) -> Marks:
        return np.full(len(self._ticks), True)

    def advance(self, tick: int, x: Array, status: Statuses, u: Array) -> Array:
        return Environment.advance(self, tick, x, status, u) + self._moved


def _settle(environment: Environment, runs: int) -> tuple[Array, Marks]:
    """Each run's last input with an update at every tick, and whether that is a rest."""
    design = environment.design
    usual = default_runs(design).ticks
    initial = np.tile(design.wiring.x_op, (runs, 1))
    chunk = min(usual // _LOOKS, _MOST_TICKS_PER_LOOK)
    controller = ReferenceController(design)
    ends = []
    for trace in run_in_chunks(controller, environment, initial, _LONGEST * usual, chunk):
        ends.append([trace.u.min(axis=0), trace.u.max(axis=0)])
        with np.errstate(over="ignore", invalid="ignore"):
            largest = abs(np.array(ends) - design.wiring.u_op).max(axis=(0, 1, 3))
            moving = np.ptp(ends[len(ends) // 2 :], axis=(0, 1)).max(axis=-1)
        is_sound = (trace.status[-1] != Status.FAULT) & np.isfinite(trace.x[-1]).all(axis=-1)
        if (
            len(ends) * chunk >= _SHORTEST * usual
            and (moving <= _SETTLED * largest)[is_sound].all()
        ):
            break
    return trace.u[-1], is_sound & (moving <= _NEARLY_SETTLED * largest)
