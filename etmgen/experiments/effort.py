"""How hard the input works, against updating at every tick.

A trigger can save updates by swinging the input from side to side, which the error alone would
not show. Effort is the integral of |u - u_rest|^2, with u_rest from `sim/rest.py`. Several inputs
are summed in their own units, with no weights.
"""

from etmgen.experiments.exact_periodic import ExactPeriodic
from etmgen.experiments.period_search import PeriodSearch
from etmgen.experiments.simulated_periodic import SimulatedPeriodic
from etmgen.progress import Progress, silent
from etmgen.sim.link import holds_input
from etmgen.sim.samples import Figures, Periodic, Statistics
from etmgen.sim.simulation import Simulation

# The continuous rule has no ticks, so nothing else has limited their number.
_MOST_TICKS_BESIDE_CONTINUOUS = 50_000


def periodic_control(simulation: Simulation) -> PeriodSearch:
    return (ExactPeriodic if _has_closed_form(simulation) else SimulatedPeriodic)(simulation)


def has_too_many_ticks(simulation: Simulation) -> bool:
    return simulation.continuous and simulation.runs.ticks > _MOST_TICKS_BESIDE_CONTINUOUS


def at_every_tick(simulation: Simulation, progress: Progress = silent) -> Periodic | None:
    """None if it would take far longer than the simulation itself."""
    if has_too_many_ticks(simulation) and not _has_closed_form(simulation):
        return None
    return periodic_control(simulation).at(simulation.design.step, progress)


def effort(result: Statistics | Periodic | Figures, every_tick: Periodic | None) -> float | None:
    """None if either diverges, or if the input never leaves its rest with every tick."""
    if result.energy is None or every_tick is None or not every_tick.energy:
        return None
    return min(result.energy / every_tick.energy, 1e300)


def _has_closed_form(simulation: Simulation) -> bool:
    design = simulation.design
    return simulation.is_ideal and design.cost_weight is not None and holds_input(design)
