"""Draws the conclusions of a sweep: which setting to use, and whether periodic control would do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from etmgen.design import LinearDesign
from etmgen.errors import InputError
from etmgen.progress import Progress, silent
from etmgen.sim.periodic import PeriodicControl
from etmgen.sim.samples import Periodic, Statistics
from etmgen.sim.simulation import Simulation
from etmgen.sim.sweep import Outcome, Refused, Setting
from etmgen.sim.ticked_periodic import TickedPeriodicControl

# A recommended setting may cost this much more than the cheapest one.
COST_ALLOWANCE = 1.1
# Counts of updates this close are not worth a change.
SAME_UPDATES = 1.05
# A slower guarantee is mentioned only if it saves this factor.
WORTH_A_SLOWER_RATE = 1.25


@dataclass(frozen=True)
class Rival:
    """Periodic control, against one event-triggered outcome."""

    outcome: Outcome
    same_rate: Periodic
    same_cost: Periodic | None
    """None if no period reaches the outcome's cost."""

    @property
    def does_as_well(self) -> bool:
        same_cost = self.same_cost
        return same_cost is not None and same_cost.period * SAME_UPDATES >= self.same_rate.period


@dataclass(frozen=True)
class Comparison:
    simulation: Simulation
    outcomes: Sequence[Outcome | Refused]
    periodic_at_same_rate: dict[Setting, Periodic]
    every_tick: Periodic
    cheapest_periodic: Periodic
    periodic_scan: Sequence[Periodic]
    own: Rival
    recommended: Rival
    slower: Outcome | None
    """A setting that saves clearly more updates, but guarantees a slower decay."""


def require_motion(simulation: Simulation) -> None:
    if not (simulation.is_driven or simulation.start_levels.any()):
        error = InputError.at(
            "scenario.initial", "every run starts at rest, so none has a cost", "start away from 0"
        )
        raise simulation.design.spec.locate(error)


def compare(
    simulation: Simulation, outcomes: Sequence[Outcome | Refused], progress: Progress = silent
) -> Comparison:
    design = simulation.design
    ran = [outcome for outcome in outcomes if isinstance(outcome, Outcome)]
    own = next(outcome for outcome in ran if outcome.setting == Setting.of(design))
    is_exact = simulation.is_ideal and isinstance(design, LinearDesign)
    periodic = (PeriodicControl if is_exact else TickedPeriodicControl)(simulation)
    periodic.prepare([_same_rate(outcome.statistics) for outcome in ran], progress)
    same_rate = {outcome.setting: periodic.at(_same_rate(outcome.statistics)) for outcome in ran}

    def rival(outcome: Outcome) -> Rival:
        return Rival(outcome, same_rate[outcome.setting], periodic.longest_within(_cost(outcome)))

    best, slower = recommend(own, ran)
    return Comparison(
        simulation,
        outcomes,
        same_rate,
        periodic.at(design.step),
        periodic.cheapest(),
        periodic.scan,
        rival(own),
        rival(best),
        slower,
    )


def recommend(own: Outcome, ran: Sequence[Outcome]) -> tuple[Outcome, Outcome | None]:
    """The fewest updates, at the spec's guaranteed rate or faster and near the lowest cost."""
    guaranteed = [outcome for outcome in ran if outcome.decay_rate is not None]
    rate = (own.decay_rate or 0.0) * (1 - 1e-9)
    as_fast = [outcome for outcome in guaranteed if (outcome.decay_rate or 0.0) >= rate] or [own]
    cap = COST_ALLOWANCE * min(map(_cost, as_fast))

    def fewest(outcomes: Sequence[Outcome]) -> Outcome:
        affordable = [outcome for outcome in outcomes if _cost(outcome) <= cap]
        return min(affordable, key=lambda outcome: (outcome.statistics.updates, _cost(outcome)))

    best, overall = fewest(as_fast), fewest([*as_fast, *guaranteed])
    if own in as_fast and _cost(own) <= cap and not _saves(best, own, SAME_UPDATES):
        best = own
    worth_it = overall not in as_fast and _saves(overall, best, WORTH_A_SLOWER_RATE)
    return best, overall if worth_it else None


def _same_rate(statistics: Statistics) -> float:
    """The period with as many updates. The mean interval would miss a long, quiet end."""
    # Each run starts with an update, and on average ends halfway through an interval.
    return statistics.duration / (statistics.updates / statistics.runs - 0.5)


def _saves(outcome: Outcome, against: Outcome, factor: float) -> bool:
    return outcome.statistics.updates * factor < against.statistics.updates


def _cost(outcome: Outcome) -> float:
    cost = outcome.score
    return math.inf if cost is None else cost
