"""The best period and the best deadband at a trigger's cost, for `compare` and `tune` alike."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from etmgen.experiments.deadband_offer import DeadbandOption, deadband_options
from etmgen.experiments.deadband_search import Deadband, DeadbandSearch
from etmgen.experiments.effort import has_too_many_ticks, periodic_control
from etmgen.progress import Stages, unshown
from etmgen.sim.samples import Periodic
from etmgen.sim.simulation import Simulation
from etmgen.spec import Spec

# Counts of updates this close are as good as each other.
SAME_UPDATES = 1.05


class Contender(NamedTuple):
    """A trigger, by what a rival has to match."""

    cost: float
    most_updates: float
    """A deadband that needs more is not worth a design."""


class Rivals(NamedTuple):
    period: Periodic | None
    deadband: Deadband | None
    """Either is None if none reaches the cost."""
    options: Sequence[DeadbandOption]
    """If that deadband does as well: its design, and any narrower one that saves the tolerance."""


class RivalSearch:
    def __init__(self, simulation: Simulation, stages: Stages = unshown) -> None:
        self._simulation = simulation
        self._stages = stages
        self._options: dict[Contender, list[DeadbandOption]] = {}
        self.periodic = periodic_control(simulation)
        self.deadbands = DeadbandSearch(simulation)

    def search(
        self,
        spec: Spec,
        contenders: Sequence[Contender],
        updates: Iterable[int],
        at_deadband_costs: bool = False,
    ) -> None:
        """A deadband is designed as a change to `spec`.

        The periods that make those counts of `updates` are tried too. With `at_deadband_costs`,
        the best period is also found for each deadband that could replace the trigger.
        """
        costs = [contender.cost for contender in contenders]
        if not has_too_many_ticks(self._simulation):
            with self._stages("deadbands") as progress:
                self.deadbands.search(costs, progress)
        for contender in dict.fromkeys(contenders):
            self._options[contender] = deadband_options(spec, self.deadbands, *contender)
        if at_deadband_costs:
            costs += self.deadband_costs.values()
        periods = [self._simulation.design.step, *map(self.periodic.period_for, updates)]
        with self._stages("periodic control") as progress:
            self.periodic.search(periods, costs, progress)

    @property
    def deadband_costs(self) -> dict[tuple[float, ...], float]:
        """By the widths of each deadband that designs, and keeps the spec's tolerance."""
        return {
            option.deadband.widths: self._simulation.rank(option.deadband)
            for options in self._options.values()
            for option in options
            if option.keeps_spec
        }

    @property
    def every_tick(self) -> Periodic:
        return self.periodic.at(self._simulation.design.step)

    def period_with(self, updates: int) -> Periodic:
        return self.periodic.at(self.periodic.period_for(updates))

    def best(self, contender: Contender) -> Rivals:
        """For one of the contenders that were searched."""
        options = self._options[contender]
        deadband = options[0].deadband if options else self.deadbands.best_within(contender.cost)
        return Rivals(self.periodic.best_within(contender.cost), deadband, options)
