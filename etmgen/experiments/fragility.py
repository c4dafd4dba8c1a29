"""Whether a rival that does well on the model fails on another plant of the uncertain set.

The trigger's guarantee is for the whole set, so a fragile rival does not count. All of this is
checked numerically, on the model, the corners and some plants inside.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from etmgen.design import Design
from etmgen.experiments.gain_range import STARTS, comes_to_rest
from etmgen.experiments.over_the_set import batch_over_the_set, plants_to_try
from etmgen.numeric import Array
from etmgen.sim.engine import run_batch
from etmgen.sim.samples import LATE_SHARE
from etmgen.sim.simulation import Simulation
from etmgen.sim.tally import Tally
from etmgen.sim.timings import Periods, Widths

# The search ends at the edge of what is allowed, and at the edge of stability a loop rings for
# ever. So a period must keep this share of its decay on the model, or of the design's if less.
_LEAST_DECAY_SHARE = 0.1
# A deadband swings if its late error is this many times what can be expected of it.
_MOST_SWING = 3.0


def has_fragile_poles(design: Design, rate_on_plant: Callable[[Array], float]) -> bool:
    """For a period, whose decay rate on a plant of the set is given."""
    model, *others = plants_to_try(design, all_corners=True)
    least = _LEAST_DECAY_SHARE * min(max(rate_on_plant(model), 0.0), design.lambda_)
    return any(rate_on_plant(plant) <= least for plant in (model, *others))


def fail_to_settle(design: Design, periods: Sequence[float]) -> list[bool]:
    """For periods whose poles are not known, by simulation. Without a set, on the model alone."""
    plants = plants_to_try(design) if design.spec.uncertain else None
    count = 1 if plants is None else len(plants)
    # The estimate takes a slow decay for a failure, so an update at every tick is the yardstick.
    by_run = np.tile(np.repeat([design.step, *periods], STARTS), count)
    timing = Periods(by_run, np.zeros(len(by_run)))
    floor = design.tolerance_level if design.counts else 0.0
    settles = comes_to_rest(design, timing, 1 + len(periods), floor, plants=plants)
    every_tick, *others = settles.reshape(count, -1).T
    return [bool((every_tick & ~each).any()) for each in others]


class SwingCheck:
    """A deadband's error is bounded on the whole set, but it may still swing on some plants.

    A wide one updates only with the heartbeat, and is then as fragile as that period.
    """

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation

    def swings(self, widths: tuple[float, ...]) -> bool:
        """Against itself on the model, the trigger on the set, and the tolerance."""
        design = self._simulation.design
        if not design.spec.uncertain:
            return False
        levels = self._late_levels(widths)
        expected = max(levels[0], self._of_trigger, design.tolerance_level)
        return bool(levels.max() > _MOST_SWING**2 * expected)

    @cached_property
    def _of_trigger(self) -> float:
        return float(self._late_levels(None).max())

    def _late_levels(self, widths: tuple[float, ...] | None) -> Array:
        """For each plant, the largest V at the end of the scenario."""
        batch = batch_over_the_set(self._simulation)
        if widths is not None:
            batch = replace(batch, timing=Widths(np.tile(widths, (batch.runs, 1))))
        late = (1 - LATE_SHARE) * self._simulation.runs.duration, math.inf
        tally = run_batch(batch, Tally(batch.design, batch.runs, [late], with_level=True))
        return np.asarray(tally.windows[0].largest[-1].reshape(batch.copies, -1).max(axis=1))
