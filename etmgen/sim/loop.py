"""The closed loop: any controller around any plant."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from etmgen.numeric import Array
from etmgen.reference.interface import Controller, Marks, Statuses
from etmgen.sim.environment import Environment, PlantStep, Schedule, Sensor

_VALUES_PER_CHUNK = 100_000


class RefusedSetpoint(ValueError):
    pass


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
    environment.start(x)
    setpoint: ArrayLike = controller.design.wiring.first_setpoint
    chunk = chunk or max(1, _VALUES_PER_CHUNK // x.size)
    for first in range(0, ticks, chunk):
        trace = _empty_trace(controller, x, first, min(chunk, ticks - first))
        # A loop that diverges is a result to report, not an error.
        with np.errstate(over="ignore", invalid="ignore"):
            for k, tick in enumerate(range(first, first + len(trace.u))):
                if (new := environment.setpoint(tick)) is not None:
                    if not controller.set_setpoint(new):
                        raise RefusedSetpoint(f"the controller refuses the setpoint {new}")
                    setpoint = new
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
                trace.setpoint[k] = setpoint
                for name, value in getattr(controller, "link", {}).items():
                    if name not in trace.link:
                        trace.link[name] = np.empty((len(trace.u), *value.shape))
                    trace.link[name][k] = value
                if trace.estimator.size:
                    trace.estimator[k + 1] = controller.estimator
        yield trace


def _empty_trace(controller: Controller, x: Array, first: int, count: int) -> Trace:
    design = controller.design
    runs = x.shape[:-1]
    trace = Trace(
        t=np.arange(first, first + count + 1, dtype=float) * design.step,
        x=np.empty((count + 1, *x.shape)),
        memory=np.empty((count + 1, *runs)),
        estimator=np.empty((count + 1, *runs, design.estimator_size)),
        y=np.empty((count, *runs, design.n_outputs)),
        setpoint=np.empty((count, *runs, len(design.wiring.tracked))),
        forced=np.zeros((count, *runs), dtype=bool),
        u=np.empty((count, *runs, design.n_inputs)),
        status=np.empty((count, *runs), dtype=np.int8),
        applied=np.empty((count, *runs, design.n_inputs)),
    )
    trace.x[0] = x
    trace.memory[0] = controller.memory
    trace.estimator[0] = controller.estimator
    return trace
