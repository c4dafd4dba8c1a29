"""One run of a scenario, beside the same run with an update at every tick."""

from typing import NamedTuple

import numpy as np

from etmgen.sim.samples import Samples
from etmgen.sim.simulation import Recording, Simulation
from etmgen.sim.timings import Periods

# A run that diverges is cut here, before V or an axis overflows.
_LARGEST_DRAWN = 1e100


class RecordedRun(NamedTuple):
    triggered: Samples
    every_tick: Samples | None
    """At the same ticks, with the same noise. None beside the continuous rule, which has none."""


def beside_every_tick(simulation: Simulation, triggered: Samples) -> RecordedRun:
    """`triggered` is what a `Recording` kept of that simulation."""
    if simulation.continuous:
        return RecordedRun(triggered, None)
    # The noise of a run depends on how many are made beside it, so all are made again.
    runs = len(simulation.runs.initial)
    recording = Recording(int(triggered.run[0]))
    simulation.observe(Periods(np.full(runs, simulation.design.step), np.zeros(runs)), recording)
    every_tick = recording.samples
    is_drawable = (abs(np.hstack([triggered.x, every_tick.x])) < _LARGEST_DRAWN).all(axis=1)
    rows = np.logical_and.accumulate(is_drawable)
    rows[0] = True
    return RecordedRun(triggered.select(rows), every_tick.select(rows))
