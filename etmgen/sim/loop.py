"""The closed loop: any controller around any plant."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from etmgen.numeric import Array
from etmgen.sim.controller import Controller, Statuses

Plant = Callable[[Array, Array], ArrayLike]
"""From the state and the input to the state one step later."""

_VALUES_PER_CHUNK = 100_000


@dataclass(frozen=True, eq=False)
class Trace:
    """A run, tick by tick along the first axis. Several runs lie along the second.

    `t`, `x` and `memory` are taken before each tick and once after the last, so they are one
    longer than `u` and `status`, which are what each tick returned.
    """

    t: Array
    x: Array
    memory: Array
    u: Array
    status: Statuses


def run_loop(controller: Controller, plant: Plant, initial: ArrayLike, duration: float) -> Trace:
    """Reset the controller and run it for `duration` seconds, from one state or from several."""
    ticks = count_ticks(duration, controller.design.step)
    return next(run_in_chunks(controller, plant, initial, ticks, ticks))


def count_ticks(duration: float, step: float) -> int:
    """Rounded up, except that 0.3 / 0.1 is 3 whichever way the division errs."""
    return max(1, math.ceil(duration / step * (1 - 1e-12)))


def run_in_chunks(
    controller: Controller, plant: Plant, initial: ArrayLike, ticks: int, chunk: int | None = None
) -> Iterator[Trace]:
    """The run in consecutive pieces, so that a long one needs no more memory than a short one."""
    design = controller.design
    x = np.array(initial, dtype=float)
    runs = x.shape[:-1]
    controller.reset(*runs)
    chunk = chunk or max(1, _VALUES_PER_CHUNK // x.size)
    for first in range(0, ticks, chunk):
        count = min(chunk, ticks - first)
        trace = Trace(
            t=np.arange(first, first + count + 1, dtype=float) * design.step,
            x=np.empty((count + 1, *x.shape)),
            memory=np.empty((count + 1, *runs)),
            u=np.empty((count, *runs, design.n_inputs)),
            status=np.empty((count, *runs), dtype=np.int8),
        )
        trace.x[0], trace.memory[0] = x, controller.memory
        # A loop that diverges is a result to report, not an error.
        with np.errstate(over="ignore", invalid="ignore"):
            for k in range(count):
                trace.status[k], u = controller.step(x)
                trace.u[k], trace.memory[k + 1] = u, controller.memory
                trace.x[k + 1] = x = np.asarray(plant(x, u), dtype=float)
        yield trace
