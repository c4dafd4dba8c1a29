"""On which ticks of a run something other than the linear law decides the input."""

import numpy as np

from etmgen.design import Design
from etmgen.design.common.timeline import Timeline
from etmgen.numeric import Array
from etmgen.reference.interface import Marks
from etmgen.sim.samples import Samples


def moves_at_rate_limit(design: Design, u: Array, u_before: Array) -> Marks:
    """For each row: whether some input has moved as far as a tick allows."""
    rate_limit = design.wiring.rate_limit
    if rate_limit is None:
        return np.full(len(u), False)
    margin = 1e-9 * rate_limit.change + 2 * rate_limit.format.unit * abs(u)
    return np.asarray((abs(u - u_before) >= rate_limit.change - margin).any(axis=1))


def has_failed_sensors(design: Design, samples: Samples) -> Marks:
    """By the scenario's sensor faults."""
    timeline = Timeline(design)
    is_faulty = np.array([timeline.is_faulty(tick) for tick in timeline.changes])
    ticks = np.rint(samples.t / design.step)
    return np.asarray(is_faulty[timeline.changes.searchsorted(ticks, side="right") - 1])
