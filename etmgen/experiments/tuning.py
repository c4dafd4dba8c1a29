"""The search for the setting that best meets a goal, and its check on runs that it has not seen.

The best of many settings on one seed is partly lucky, so there are three stages:

1. A grid over all settings and finer ones around the best, on the scenario's seed.
2. The best few on further seeds, where each must keep its limit by a margin for chance.
3. The choice is designed, and run on one more seed. Every printed figure is from these runs.

The cost always counts the effort, or the search would favour an input that swings.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from etmgen.errors import InputError
from etmgen.experiments.deadband_offer import DeadbandOption
from etmgen.experiments.deadband_search import Deadband
from etmgen.experiments.fixed_cost import with_fixed_cost_remeasured, without_fixed_cost
from etmgen.experiments.rivals import SAME_UPDATES, Contender, RivalSearch
from etmgen.experiments.settings_grid import sigmas_to_tune
from etmgen.experiments.settings_search import (
    Member,
    Result,
    families,
    family_of_auto,
    narrowed_search,
    redesign,
    run_every_tick,
    run_members,
)
from etmgen.experiments.trials import has_draws, trial
from etmgen.numeric import two_digits
from etmgen.progress import Progress, Stages, part_of, unshown
from etmgen.sim.samples import Costs, Figures, Periodic, Statistics
from etmgen.sim.simulation import Simulation
from etmgen.spec.sampled import papers_own
from etmgen.spec.sections import Cost

_CHECK_RUNS = 24
_LEAST_SIGMA = 0.005
_NEAR_THE_LIMIT = 0.9
_LOWER_RATE = 0.25
# The best at each of these shares of the limit go on to further trials, since luck flatters them.
_SHARES_OF_LIMIT = (0.3, 0.6, 0.8, 0.9, 1.0, 1.1)
_KEPT_AT_EACH = 3
_FURTHER_TRIALS = 4
_STANDARD_ERRORS = 2


@dataclass(frozen=True)
class Goal:
    extra_cost: float = 0.1
    budget: float | None = None
    """Updates a second. With one, the goal is the least cost, and `extra_cost` is not used."""
    keeps_tolerance: bool = True
    """Whether a tolerance that the spec gives is never widened."""

    def rank(self, result: Result, share: float = 1.0) -> tuple[float, float, float]:
        """The lower the better. It opens with the excess over that share of the limit."""
        if self.budget is None:
            return max(result.extra_cost - share * self.extra_cost, 0.0), *result
        excess = result.rate - share * self.budget if result.extra_cost < math.inf else math.inf
        return max(excess, 0.0), result.extra_cost, result.rate


@dataclass(frozen=True)
class Tuned:
    """Every figure is of the check's runs."""

    goal: Goal
    written: Simulation
    chosen: Simulation
    is_on_other_seeds: bool
    as_written: Statistics
    as_chosen: Statistics
    every_tick: Periodic
    period: Periodic | None
    deadband: Deadband | None
    """These two are the best at the chosen setting's cost."""
    options: Sequence[DeadbandOption]
    """If that deadband does as well: its design, and any narrower one that saves the tolerance."""

    @property
    def offered(self) -> DeadbandOption | None:
        """The best of those that does not widen the tolerance unasked."""
        for option in self.options:
            if option.keeps_spec or option.offer is None or not self.goal.keeps_tolerance:
                return option
        return None

    @property
    def keeps_written(self) -> bool:
        return self.chosen.design.spec == self.written.design.spec

    def result(self, figures: Statistics | Periodic | Figures) -> Result:
        return Result.of(self.chosen, figures, self.chosen.rank(self.every_tick))

    @property
    def meets_goal(self) -> bool:
        return self.is_within_goal(self.as_chosen)

    def is_within_goal(self, figures: Statistics | Figures) -> bool:
        return not self.goal.rank(self.result(figures))[0]

    @property
    def is_open_loop(self) -> bool:
        """Whether no run has an update after its first."""
        return not self.as_chosen.intervals

    def does_as_well(self, rival: Periodic | Figures | None) -> bool:
        return rival is not None and rival.updates <= SAME_UPDATES * self.as_chosen.updates


def tune(simulation: Simulation, goal: Goal, stages: Stages = unshown) -> Tuned:
    base = _counting_effort(simulation)
    found = _over_sigmas(base, sigmas_to_tune(base.design), goal, stages)
    with stages("trying rule: auto") as progress:
        if of_auto := family_of_auto(base, goal.keeps_tolerance):
            found |= narrowed_search(of_auto, goal.rank, progress)
    if not any(goal.rank(result, _NEAR_THE_LIMIT)[0] == 0 for result in found.values()):
        for slower in _at_a_lower_rate(base, goal):
            found |= _over_sigmas(slower, [slower.design.sigma], goal, stages)
    if has_draws(base):
        with stages("trying the best on more runs") as progress:
            found = _confirmed(found, goal, progress)
    chosen = _first_designed(sorted(found, key=lambda choice: goal.rank(found[choice]))) or base
    return _checked(replace(base, design=simulation.design), chosen, goal, stages)


def _over_sigmas(
    base: Simulation, sigmas: Sequence[float], goal: Goal, stages: Stages
) -> dict[Member, Result]:
    found: dict[Member, Result] = {}
    while sigmas:
        with stages("designing for other sigmas") as progress:
            space = families(base, sigmas, goal.keeps_tolerance, progress)
        with stages("searching") as progress:
            found |= narrowed_search(space, goal.rank, progress)
        sigmas = _smaller_sigma(found, min(sigmas), goal)
    return found


def _at_a_lower_rate(base: Simulation, goal: Goal) -> list[Simulation]:
    """A last resort, unless the spec asks for its rate. V is then nearer to the cost to come."""
    spec = base.design.spec
    rate = base.design.decay_rate
    if rate and spec.sampled_keys and not (spec.lyapunov.decay_rate or goal.budget):
        with suppress(InputError):
            slower = spec.changed("lyapunov", decay_rate=two_digits(_LOWER_RATE * rate))
            return [base.with_spec(slower)]
    return []


def _smaller_sigma(found: dict[Member, Result], least: float, goal: Goal) -> list[float]:
    """One more, while the best choice has the least so far."""
    best = min(found, key=lambda choice: goal.rank(found[choice], _NEAR_THE_LIMIT), default=None)
    is_at_the_end = best and best.trigger.sigma == least and best.trigger.traits.rests_on_v
    return [float(f"{least / 5:.1g}")] if is_at_the_end and least > _LEAST_SIGMA else []


def _counting_effort(simulation: Simulation) -> Simulation:
    """The paper's design leaves the input out of its cost, so the sampled one is preferred."""
    spec = simulation.design.spec
    if not (spec.sampled_keys or papers_own(spec) or spec.plant.dynamics):
        with suppress(InputError):
            sampled = simulation.with_spec(spec.model_copy(update={"cost": Cost()}))
            simulation = replace(sampled, judge=sampled.design)
    simulation = without_fixed_cost(simulation)
    every_tick = run_every_tick(simulation)
    if not simulation.score(every_tick):
        cause = "it has no cost, or no finite one, even with an update at every tick"
        fix = "see `etmgen simulate --plot`, and give it runs that move and come to rest"
        raise spec.locate(InputError.at("scenario", cause, fix))
    if simulation.judge.effort_weight is None and every_tick.cost and every_tick.energy:
        return replace(simulation, effort_price=_effort_price(every_tick, simulation.fixed))
    return simulation


def _effort_price(every_tick: Figures, fixed: Costs | None) -> float:
    """At which the effort counts as much as the error, in the part that a setting can change."""
    assert every_tick.cost and every_tick.energy
    cost = every_tick.cost
    energy = every_tick.energy
    if fixed and (fixed.cost or 0.0) < cost and (fixed.energy or 0.0) < energy:
        cost -= fixed.cost or 0.0
        energy -= fixed.energy or 0.0
    return cost / energy


def _confirmed(found: dict[Member, Result], goal: Goal, progress: Progress) -> dict[Member, Result]:
    """The best few on further trials, with a margin for chance on the figure that has a limit."""
    best = {
        choice: None
        for share in _SHARES_OF_LIMIT
        for choice in sorted(found, key=lambda c: goal.rank(found[c], share))[:_KEPT_AT_EACH]
    }
    trials = [
        run_members(best, 1 + done, part_of(progress, done, _FURTHER_TRIALS))
        for done in range(_FURTHER_TRIALS)
    ]
    limited = np.array([goal.budget is not None, goal.budget is None])

    def cautious(choice: Member) -> Result:
        results = np.minimum([each[choice] for each in trials], 1e100)
        # The check has a chance error of its own, of about the same size.
        error = results.std(axis=0, ddof=1) * math.sqrt(2 / len(trials))
        return Result(*map(float, results.mean(axis=0) + _STANDARD_ERRORS * error * limited))

    return {choice: cautious(choice) for choice in best}


def _first_designed(ranked: Sequence[Member]) -> Simulation | None:
    for choice in ranked:
        base = choice.family.simulation
        designed = redesign(base, choice.trigger).simulation
        if designed and designed.design.is_guaranteed >= base.design.is_guaranteed:
            return designed
    return None


def _checked(written: Simulation, chosen: Simulation, goal: Goal, stages: Stages) -> Tuned:
    """The rivals are searched on these very runs, which favours them."""
    unseen = 1 + _FURTHER_TRIALS
    chosen = with_fixed_cost_remeasured(trial(chosen, unseen, _CHECK_RUNS))
    written = replace(trial(written, unseen, _CHECK_RUNS), fixed=chosen.fixed)
    with stages("checking") as progress:
        as_written = written.run(progress=part_of(progress, 0, 2))
        as_chosen = chosen.run(progress=part_of(progress, 1, 2))
    least_cost = chosen.rank(run_every_tick(chosen))
    of_written = goal.rank(Result.of(written, as_written, least_cost))
    of_chosen = goal.rank(Result.of(chosen, as_chosen, least_cost))
    if of_written < of_chosen and written.design.is_guaranteed >= chosen.design.is_guaranteed:
        chosen = written
        as_chosen = as_written
    most_updates = SAME_UPDATES * as_chosen.updates
    if chosen.design.traits.has_width:
        # Another width is no other kind of rule, so it must be clearly better.
        most_updates = as_chosen.updates / SAME_UPDATES
    contender = Contender(chosen.rank(as_chosen), most_updates)
    search = RivalSearch(chosen, stages)
    search.search(written.design.spec, [contender], [as_chosen.updates])
    rivals = search.best(contender)
    return Tuned(
        goal=goal,
        written=written,
        chosen=chosen,
        is_on_other_seeds=has_draws(chosen),
        as_written=as_written,
        as_chosen=as_chosen,
        every_tick=search.every_tick,
        period=rivals.period,
        deadband=rivals.deadband,
        options=rivals.options,
    )
