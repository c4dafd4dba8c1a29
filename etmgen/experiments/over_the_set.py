"""The scenario on other plants of the uncertain set.

They take the place of `scenario.plant`. The error's cost is by the trapezoid rule here, so at a
long step the model's differs a little from that of the main simulation.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from etmgen.design import Design, FeedbackDesign, as_linear
from etmgen.numeric import Array
from etmgen.progress import Progress, silent
from etmgen.reference.many_plants import ManyPlants
from etmgen.sim.batch import Batch
from etmgen.sim.engine import run_batch
from etmgen.sim.rest import RestingInput
from etmgen.sim.scenario import SEED
from etmgen.sim.simulation import Simulation
from etmgen.sim.tally import Tally, cost_ratio, mean_cost

_MOST_CORNERS = 32
_SEEDED = 8
# States side by side. Past this, each plant gets only some of the scenario's runs.
_MOST_VALUES = 2500


@dataclass(frozen=True)
class OnPlant:
    plant: dict[str, float]
    updates_per_second: float
    cost_ratio: float | None
    cost: float | None
    energy: ClassVar[None] = None


@dataclass(frozen=True)
class OverTheSet:
    corners: int
    runs: int
    """On each plant."""
    plants: list[OnPlant]
    """The model, the corners, and seeded plants inside."""


def plants_to_try(design: Design, all_corners: bool = False) -> Array:
    """The model, the corners of the set, and seeded plants inside."""
    plants = as_loop_design(design).loop.plants
    random = np.random.default_rng(SEED)
    order = random.permutation(len(plants.corners))
    corners = plants.corners[np.sort(order if all_corners else order[:_MOST_CORNERS])]
    return np.vstack([plants.nominal, corners, plants.inside(_SEEDED, random)])


def batch_over_the_set(simulation: Simulation) -> Batch:
    """A copy of the runs for each plant to try, with the same starts, noise and events."""
    design = as_loop_design(simulation.design)
    points = plants_to_try(design)

    def side_by_side(repeats: int) -> ManyPlants:
        return ManyPlants(design, np.repeat(points, repeats, axis=0))

    rest = RestingInput(design, side_by_side, len(points))
    initial = simulation.runs.initial[_chosen_runs(simulation, len(points))]
    ticks = simulation.runs.ticks
    return Batch(design, initial, ticks, simulation.judge, rest.at, len(points), plants=points)


def as_loop_design(design: Design) -> FeedbackDesign:
    """`uncertain` asks for a design that knows its whole loop."""
    return as_linear(design)


def _chosen_runs(simulation: Simulation, plants: int) -> NDArray[np.intp]:
    runs = len(simulation.runs.initial)
    each = min(runs, max(_MOST_VALUES // (plants * simulation.design.n_states), 2))
    return np.arange(each) * runs // each


def over_the_set(simulation: Simulation, progress: Progress = silent) -> OverTheSet | None:
    """None without `uncertain`."""
    if not simulation.design.spec.uncertain:
        return None
    design = as_loop_design(simulation.design)
    runs = simulation.runs
    plants = design.loop.plants
    points = plants_to_try(design)
    chosen = _chosen_runs(simulation, len(points))
    each = len(chosen)
    batch = batch_over_the_set(simulation)
    tally = run_batch(batch, Tally(design, batch.runs), (), progress)
    results = [
        OnPlant(
            {axis.name: float(value) for axis, value in zip(plants.axes, point, strict=True)},
            float(count.mean()) / runs.duration,
            cost_ratio(cost, simulation.start_levels[chosen]),
            mean_cost(cost),
        )
        for point, count, cost in zip(
            points, tally.updates.reshape(-1, each), tally.cost.reshape(-1, each), strict=True
        )
    ]
    return OverTheSet(len(points) - 1 - _SEEDED, each, results)
