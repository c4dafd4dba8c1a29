"""The closed loop: any controller around any plant."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from etmgen.model.run_time_signals import SETPOINT, RunTimeSignal, first_values, without_setpoint
from etmgen.numeric import Array
from etmgen.reference.averages import average_sizes
from etmgen.reference.interface import Controller, Marks, Statuses, set_signal
from etmgen.sim.environment import Environment, PlantStep, Schedule, Sensor

_VALUES_PER_CHUNK = 100_000


class RefusedSetpoint(ValueError):
    """Or any other signal that firmware sets."""


@dataclass(frozen=True, eq=False)
class Trace:
    """A run, tick by tick along the first axis. Several runs lie along the second.

    `t`, `x`, `memory` and `estimator` are taken before each tick and once after the last, so they
    are one longer than the others.
    """

    t: Array
    x: Array
    memory: Array
    estimator: Array
    y: Array
    """The sample."""
    setpoint: Array
    forced: Marks
    """Whether `force_update` was called before the tick."""
    u: Array
    status: Statuses
    applied: Array
    """The input that the actuator was given. It differs from `u` after a lost update."""
    link: dict[str, Array] = field(default_factory=dict)
    """What a link's ends show of each tick, for the checks."""
    _other_signals: dict[RunTimeSignal, Array] = field(default_factory=dict, kw_only=True)
    averages: Array = field(default_factory=lambda: np.zeros((0, 0)), kw_only=True)
    """A deadband's filtered w and then a lead's means, taken like `memory`. Mostly it is empty."""
    faults: Array = field(default_factory=lambda: np.zeros(0), kw_only=True)
    """With a safe input, the count of bad samples in a row, taken like `memory`."""


def signals_in(trace: Trace) -> dict[RunTimeSignal, Array]:
    """Each signal that firmware sets, by tick."""
    return {SETPOINT: trace.setpoint, **trace._other_signals}


def with_signals(trace: Trace, signals: dict[RunTimeSignal, Array]) -> Trace:
    return replace(trace, setpoint=signals[SETPOINT], _other_signals=without_setpoint(signals))


def with_run_axis(trace: Trace) -> Trace:
    """The trace of a single run, as the only one of several."""
    names = ("x", "memory", "estimator", "averages", "y", "forced", "u", "status", "applied")
    arrays = {name: getattr(trace, name)[:, None] for name in names}
    arrays["faults"] = trace.faults[:, None]
    link = {name: values[:, None] for name, values in trace.link.items()}
    signals = {signal: values[:, None] for signal, values in signals_in(trace).items()}
    return with_signals(replace(trace, link=link, **arrays), signals)


def run_loop(
    controller: Controller,
    plant: PlantStep,
    initial: ArrayLike,
    duration: float,
    *,
    sensor: Sensor | None = None,
    setpoint: Schedule | None = None,
) -> Trace:
    """Reset the controller and run it for `duration` seconds, from one state or from several.

    `sensor` gives the sample from the state, and `setpoint` the setpoint from the time.
    """
    ticks = count_ticks(duration, controller.design.step)
    environment = Environment(controller.design, plant, sensor, setpoint)
    return next(run_in_chunks(controller, environment, initial, ticks, ticks))


def count_ticks(duration: float, step: float) -> int:
    """Rounded up, except that 0.3 / 0.1 is 3 whichever way the division errs."""
    return max(1, math.ceil(duration / step * (1 - 1e-12)))


def run_in_chunks(
    controller: Controller,
    environment: Environment,
    initial: ArrayLike,
    ticks: int,
    chunk: int | None = None,
) -> Iterator[Trace]:
    """The run in consecutive pieces, so that a long one needs no more memory than a short one."""
    x = np.array(initial, dtype=float)
    controller.reset(*x.shape[:-1])
    x = environment.start(x)
    design = controller.design
    signals: dict[RunTimeSignal, ArrayLike] = {**first_values(design.spec, design.wiring)}
    chunk = chunk or max(1, _VALUES_PER_CHUNK // x.size)
    for first in range(0, ticks, chunk):
        trace = _empty_trace(controller, x, first, min(chunk, ticks - first))
        recorded = signals_in(trace)
        # A loop that diverges is a result to report, not an error.
        with np.errstate(over="ignore", invalid="ignore"):
            for k, tick in enumerate(range(first, first + len(trace.u))):
                for signal, new in environment.signals(tick).items():
                    if not set_signal(controller, signal, new):
                        raise RefusedSetpoint(f"the controller refuses the {signal.name} {new!s}")
                    signals[signal] = new
                if (requests := environment.requests(tick)) is not None:
                    controller.force_update(requests)
                    trace.forced[k] = requests
                trace.y[k] = y = environment.sense(tick, x)
                status, u = controller.step(y)
                trace.x[k + 1] = x = environment.advance(tick, x, status, u)
                trace.status[k] = status
                trace.u[k] = u
                trace.applied[k] = environment.applied
                trace.memory[k + 1] = controller.memory
                for signal, values in signals.items():
                    recorded[signal][k] = values
                for name, value in getattr(controller, "link", {}).items():
                    if name not in trace.link:
                        trace.link[name] = np.empty((len(trace.u), *value.shape))
                    trace.link[name][k] = value
                if trace.estimator.size:
                    trace.estimator[k + 1] = controller.estimator
                if trace.averages.size:
                    trace.averages[k + 1] = _averages_of(controller)
                if trace.faults.size:
                    trace.faults[k + 1] = _faults_of(controller)
        yield trace


def _empty_trace(controller: Controller, x: Array, first: int, count: int) -> Trace:
    design = controller.design
    runs = x.shape[:-1]
    signals = {
        signal: np.empty((count, *runs, len(values)))
        for signal, values in first_values(design.spec, design.wiring).items()
    }
    trace = Trace(
        t=np.arange(first, first + count + 1, dtype=float) * design.step,
        x=np.empty((count + 1, *x.shape)),
        memory=np.empty((count + 1, *runs)),
        estimator=np.empty((count + 1, *runs, design.estimator_size)),
        y=np.empty((count, *runs, design.n_outputs)),
        setpoint=signals[SETPOINT],
        forced=np.zeros((count, *runs), dtype=bool),
        u=np.empty((count, *runs, design.n_inputs)),
        status=np.empty((count, *runs), dtype=np.int8),
        applied=np.empty((count, *runs, design.n_inputs)),
        _other_signals=without_setpoint(signals),
        averages=np.empty((count + 1, *runs, sum(average_sizes(design)))),
        faults=np.empty((count + 1 if design.program.faults else 0, *runs)),
    )
    trace.x[0] = x
    trace.memory[0] = controller.memory
    trace.estimator[0] = controller.estimator
    if trace.averages.size:
        trace.averages[0] = _averages_of(controller)
    if trace.faults.size:
        trace.faults[0] = _faults_of(controller)
    return trace


def _faults_of(controller: Controller) -> Array | float:
    return getattr(controller, "faults", math.nan)


def _averages_of(controller: Controller) -> Array | float:
    """A user's own controller need not show them, unless its trace is to be checked."""
    return getattr(controller, "averages", math.nan)
