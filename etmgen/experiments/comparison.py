"""Draws the conclusions of a sweep: which setting to use, and whether a simpler rule would do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from etmgen.errors import InputError
from etmgen.experiments.deadband_offer import DeadbandOption
from etmgen.experiments.deadband_search import Deadband
from etmgen.experiments.effort import periodic_control
from etmgen.experiments.gain_range import GainRange, trigger_gain_range
from etmgen.experiments.outcomes import Outcome, Sweep
from etmgen.experiments.over_the_set import OverTheSet, over_the_set
from etmgen.experiments.period_search import SAME_COST
from etmgen.experiments.recommendation import Recommendation, dominates, recommend
from etmgen.experiments.rivals import SAME_UPDATES, Contender, RivalSearch
from etmgen.experiments.setting import Setting
from etmgen.progress import Stages, between, unshown
from etmgen.sim.samples import Periodic
from etmgen.sim.simulation import Simulation

Winner = Literal["yours", "setting", "deadband", "period"]


@dataclass(frozen=True)
class Rival:
    """Periodic control and the deadband, against one event-triggered outcome."""

    outcome: Outcome
    same_rate: Periodic
    same_cost: Periodic | None
    """None if no period reaches the outcome's cost."""
    deadband: Deadband | None
    """Likewise."""
    options: Sequence[DeadbandOption]
    """If that does as well: its design, and any narrower one that saves the tolerance."""

    @property
    def update_ratio(self) -> float:
        """The updates that periodic control made at the same cost, over the outcome's."""
        same_cost = self.same_cost
        return same_cost.updates / self.outcome.statistics.updates if same_cost else math.inf

    @property
    def does_as_well(self) -> bool:
        return self.update_ratio <= SAME_UPDATES

    @property
    def deadband_ratio(self) -> float:
        return (
            self.deadband.updates / self.outcome.statistics.updates if self.deadband else math.inf
        )

    @property
    def deadband_does_as_well(self) -> bool:
        return self.deadband_ratio <= SAME_UPDATES

    @property
    def deadband_wins(self) -> bool:
        return self.deadband_ratio < 1 / SAME_UPDATES


@dataclass(frozen=True)
class Comparison:
    simulation: Simulation
    sweep: Sweep
    periodic_at_same_rate: dict[Setting, Periodic]
    periodic_at_deadbands_cost: dict[tuple[float, ...], Periodic | None]
    """By the widths of each deadband that could be recommended."""
    every_tick: Periodic
    cheapest_periodic: Periodic
    periodic_scan: Sequence[Periodic]
    is_same_rate_fragile: bool
    """Of the period with the spec's own mean rate. No best period is fragile."""
    deadband_scan: Sequence[Deadband]
    """Empty beside the continuous rule, if that has far fewer events than there are ticks."""
    cheapest_deadband: Deadband | None
    own: Rival
    recommended: Rival
    choice: Recommendation
    stages: Stages
    """For the figures below, which are found only if they are asked for."""

    @property
    def winning_deadband(self) -> DeadbandOption | None:
        """One that beats the recommended setting, whether or not it can be designed."""
        best = self.recommended
        return best.options[0] if best.deadband_wins else None

    def beats_the_sweep(self, deadband: Deadband) -> bool:
        """Whether it is worth a change from the best setting of the sweep."""
        best = self.recommended.outcome
        cost = self.simulation.rank(deadband)
        if dominates(deadband.updates, float(f"{cost:.3g}"), best):
            return True
        saving = best.statistics.updates / deadband.updates
        if cost <= SAME_COST * _cost(best):
            return saving > SAME_UPDATES
        return saving > SAME_UPDATES * cost / _cost(best)

    @cached_property
    def better_deadband(self) -> tuple[Rival, DeadbandOption] | None:
        """One that designs, keeps the tolerance and beats the sweep, and at whose cost it is."""
        rivals = [self.recommended]
        if self.own.outcome.score is not None:
            rivals.append(self.own)
        found = [
            (rival, option)
            for rival in rivals
            for option in rival.options
            if option.keeps_spec and self.beats_the_sweep(option.deadband)
        ]

        def product(pair: tuple[Rival, DeadbandOption]) -> float:
            return pair[1].deadband.updates * self.simulation.rank(pair[1].deadband)

        return min(found, key=product, default=None)

    @property
    def sufficient_period(self) -> Periodic | None:
        """One that does as well as the best that etmgen can design."""
        period = self.recommended.same_cost
        updates = self.recommended.outcome.statistics.updates
        if self.better_deadband:
            deadband = self.better_deadband[1].deadband
            period = self.periodic_at_deadbands_cost[deadband.widths]
            updates = deadband.updates
        return period if period and period.updates <= SAME_UPDATES * updates else None

    @property
    def winner(self) -> Winner:
        """The one conclusion, from which every sentence of advice is worded."""
        if self.sufficient_period:
            return "period"
        if self.better_deadband:
            return "deadband"
        return "yours" if self.choice.best == self.choice.own else "setting"

    @cached_property
    def gain_ranges(self) -> "GainRanges | None":
        """None for the continuous rule, and for a nonlinear plant, where divergence is slow."""
        simulation = self.simulation
        own = self.own
        if simulation.continuous or simulation.design.spec.plant.dynamics:
            return None
        cases = self.every_tick, own.same_rate, own.same_cost, self.cheapest_periodic
        periods = sorted({case.period for case in cases if case})
        with self.stages("input gains") as progress:
            first = 1 / (len(periods) + 1)
            trigger = trigger_gain_range(simulation.design, between(progress, 0, first))
            found = periodic_control(simulation).gain_ranges(periods, between(progress, first, 1))
        by_period = dict(zip(periods, found, strict=True))
        every_tick = by_period[self.every_tick.period]
        if every_tick.method == "computed":
            # Input limits and the tolerance can hide an unstable loop from the estimate.
            trigger = trigger.cut_to(every_tick)
        return GainRanges(trigger, by_period)

    @cached_property
    def over_the_set(self) -> OverTheSet | None:
        with self.stages("plants of the set") as progress:
            return over_the_set(self.simulation, progress)


@dataclass(frozen=True)
class GainRanges:
    trigger: GainRange
    by_period: dict[float, GainRange]


def require_motion(simulation: Simulation) -> None:
    if not (simulation.is_driven or simulation.start_levels.any()):
        error = InputError.at(
            "scenario.initial", "every run starts at rest, so none has a cost", "start away from 0"
        )
        raise simulation.design.spec.locate(error)


def compare(simulation: Simulation, sweep: Sweep, stages: Stages = unshown) -> Comparison:
    own = sweep.outcomes[Setting.of(simulation.design)]
    choice = recommend(own, sweep.ran)
    updates = {outcome.setting: outcome.statistics.updates for outcome in sweep.ran}
    contenders = [_contender(own), _contender(choice.best)]
    search = RivalSearch(simulation, stages)
    search.search(simulation.design.spec, contenders, updates.values(), at_deadband_costs=True)
    periodic = search.periodic
    deadbands = search.deadbands
    same_rate = {setting: search.period_with(count) for setting, count in updates.items()}

    def rival(outcome: Outcome) -> Rival:
        best = search.best(_contender(outcome))
        return Rival(outcome, same_rate[outcome.setting], best.period, best.deadband, best.options)

    return Comparison(
        simulation=simulation,
        sweep=sweep,
        periodic_at_same_rate=same_rate,
        periodic_at_deadbands_cost={
            widths: periodic.best_within(cost) for widths, cost in search.deadband_costs.items()
        },
        every_tick=search.every_tick,
        cheapest_periodic=periodic.cheapest(),
        periodic_scan=periodic.scan,
        is_same_rate_fragile=periodic.is_fragile(same_rate[own.setting]),
        deadband_scan=deadbands.scan,
        cheapest_deadband=deadbands.cheapest() if deadbands.scan else None,
        own=rival(own),
        recommended=rival(choice.best),
        choice=choice,
        stages=stages,
    )


def _contender(outcome: Outcome) -> Contender:
    return Contender(_cost(outcome), SAME_UPDATES * outcome.statistics.updates)


def _cost(outcome: Outcome) -> float:
    cost = outcome.score
    return math.inf if cost is None else cost
