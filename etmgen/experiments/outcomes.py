"""What the settings of a sweep came to."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from etmgen.experiments.setting import Setting
from etmgen.numeric import at_most
from etmgen.sim.samples import Statistics


@dataclass(frozen=True)
class Outcome:
    setting: Setting
    theta: float | None
    """The value that was used."""
    decay_rate: float | None
    """Or the factor of a bound that is not exponential."""
    statistics: Statistics
    score: float | None
    """The cost by which to compare. None if a run diverged."""

    @property
    def lacks_guarantee(self) -> bool:
        """A deadband has one, though not of a rate."""
        return self.decay_rate is None and self.setting.traits.rests_on_v

    @property
    def shown_rate(self) -> float | None:
        """As it is printed: three digits, rounded down because it is a guarantee."""
        return None if self.decay_rate is None else float(at_most(self.decay_rate * (1 + 1e-12), 3))

    @property
    def shown_cost(self) -> float:
        return math.inf if self.score is None else float(f"{self.score:.3g}")


@dataclass(frozen=True)
class Sweep:
    """Each setting has an outcome, or else the reason why it has no design."""

    settings: Sequence[Setting]
    outcomes: Mapping[Setting, Outcome]
    refusals: Mapping[Setting, str]

    @property
    def ran(self) -> list[Outcome]:
        return list(self.outcomes.values())

    def only(self, settings: Sequence[Setting]) -> "Sweep":
        outcomes = {each: self.outcomes[each] for each in settings if each in self.outcomes}
        refusals = {each: self.refusals[each] for each in settings if each in self.refusals}
        return Sweep(settings, outcomes, refusals)
