"""By what factor the plant's input gain may differ from the model's before the loop fails.

All inputs get the same factor, and the range ends before the first failure on each side of 1. An
estimate by simulation can miss a start that diverges, and takes a very slow decay for a failure.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from etmgen.design import Design
from etmgen.numeric import Array
from etmgen.progress import Progress, silent
from etmgen.reference.interface import Marks
from etmgen.sim.batch import Batch
from etmgen.sim.engine import run_batch
from etmgen.sim.loop import count_ticks
from etmgen.sim.rest import RestingInput
from etmgen.sim.scenario import DEFAULT_TIME_CONSTANTS, default_runs
from etmgen.sim.tally import Tally
from etmgen.sim.timings import Timing
from etmgen.spec.sections import Scenario

GAINS = np.r_[10:200:5, 200:400:20, 400:1001:50] / 100
STARTS = 4
RUNS = len(GAINS) * STARTS

# A run survives if its largest V in the last third is under this share of that in the second,
_FALLING = 0.7
# or is at rest: under this share of its start, or this many times what the tolerance allows.
_AT_REST = 1e-3
_TOLERANCES = 4
_MOST_TICKS = 100_000


@dataclass(frozen=True)
class GainRange:
    """Every factor of GAINS from least to most survives. Both are None if not even 1 does."""

    least: float | None
    most: float | None
    method: Literal["computed", "estimated"]

    @classmethod
    def of(cls, survives: Marks, method: Literal["computed", "estimated"]) -> "GainRange":
        failed = GAINS[~survives]
        if 1 in failed:
            return cls(None, None, method)
        below = failed[failed < 1].max(initial=0)
        above = failed[failed > 1].min(initial=np.inf)
        return cls(float(GAINS[below < GAINS][0]), float(GAINS[above > GAINS][-1]), method)

    def cut_to(self, other: "GainRange") -> "GainRange":
        if self.least is None or self.most is None or other.least is None or other.most is None:
            return self
        return replace(self, least=max(self.least, other.least), most=min(self.most, other.most))


def trigger_gain_range(design: Design, progress: Progress = silent) -> GainRange:
    return simulated_gain_ranges(design, progress=progress)[0]


def simulated_gain_ranges(
    design: Design, timing: Timing | None = None, count: int = 1, progress: Progress = silent
) -> Sequence[GainRange]:
    """On the model, undisturbed. There may be `count` timings side by side, RUNS runs each."""
    floor = design.tolerance_level
    survives = comes_to_rest(design, timing, count, floor, gains=GAINS, progress=progress)
    return [GainRange.of(each, "estimated") for each in survives.reshape(count, len(GAINS))]


def comes_to_rest(
    design: Design,
    timing: Timing | None,
    count: int,
    floor: float,
    *,
    gains: Array | None = None,
    plants: Array | None = None,
    progress: Progress = silent,
) -> Marks:
    """Undisturbed, from every start: by plant of the set, by each of `count` timings, and by gain.

    `floor` is the level of V at which the loop may stay.
    """
    design = replace(design, spec=design.spec.model_copy(update={"scenario": Scenario()}))
    runs = default_runs(design)
    # A loop that takes many ticks to settle would otherwise be judged on its first swing.
    wanted = count_ticks(DEFAULT_TIME_CONSTANTS / design.usual_rate, design.step)
    ticks = max(runs.ticks, min(wanted, _MOST_TICKS // count))
    falling = _FALLING ** min(ticks / wanted, 1.0)
    starts = np.tile(runs.initial[:STARTS], (count * (1 if gains is None else len(gains)), 1))
    copies = 1 if plants is None else len(plants)
    by_run = None if gains is None else np.tile(np.repeat(gains, STARTS), count * copies)
    rest_at = RestingInput(design).at
    batch = Batch(design, starts, ticks, design, rest_at, copies, timing, plants, by_run)
    first, second = ((ticks * third / 3 + 0.5) * design.step for third in (1, 2))
    tally = Tally(design, batch.runs, [(first, second), (second, math.inf)], with_level=True)
    middle, last = (each.largest[-1] for each in run_batch(batch, tally, (), progress).windows)
    initial = np.tile(starts, (copies, 1))
    rest = _AT_REST * design.V(initial - design.wiring.x_op) + _TOLERANCES * floor
    survives = np.isfinite(last) & (last <= np.maximum(falling * middle, rest))
    return np.asarray(survives.reshape(-1, STARTS).all(axis=-1))
