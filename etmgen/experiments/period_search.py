"""The search for the period with the fewest updates at a given cost.

The cost need not rise with the period, and may be noisy. So the search scans all scales, and then
splits the most promising gaps beyond the best period so far. It is a search, not a proof.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import filterfalse, pairwise

import numpy as np

from etmgen.experiments.gain_range import GainRange
from etmgen.progress import Progress, between, silent
from etmgen.sim.samples import Periodic
from etmgen.sim.simulation import Simulation

# Costs this close count as the same.
SAME_COST = 1.01
# Stability is cheap to test, so it is tested at periods this factor apart.
_FINE = 1.03
_JUST_BEYOND = 1.15
_MOST_ROUNDS = 20


@dataclass(frozen=True)
class Thoroughness:
    scanned: int
    """How many periods the first round tries."""
    gaps: int
    cuts: int
    """Each later round tries `cuts` periods in each of that many gaps."""
    closed: float
    """A gap whose ends are within this factor is not split."""


class PeriodSearch(ABC):
    def __init__(self, simulation: Simulation, thoroughness: Thoroughness) -> None:
        self._thoroughness = thoroughness
        self._simulation = simulation
        self._design = simulation.design
        self._runs = simulation.runs
        self._score = simulation.rank
        self._tried: dict[float, Periodic] = {}
        self._fragile: dict[float, bool] = {}

    @abstractmethod
    def period_for(self, updates: int) -> float:
        """The period with about that many updates over all runs."""

    @abstractmethod
    def gain_ranges(
        self, periods: Sequence[float], progress: Progress = silent
    ) -> Sequence[GainRange]: ...

    @abstractmethod
    def _measured(self, periods: Sequence[float], progress: Progress) -> list[Periodic]: ...

    @abstractmethod
    def _is_unstable(self, period: float) -> bool: ...

    @abstractmethod
    def _is_fragile(self, period: float) -> bool: ...

    @abstractmethod
    def _range(self, wanted: Sequence[float]) -> tuple[float, float]:
        """The shortest and the longest period of the first round."""

    def _spread(self, short: float, long: float, count: int) -> list[float]:
        """At most that many periods strictly between two, rising."""
        return list(map(float, np.geomspace(short, long, count + 2)[1:-1]))

    def at(self, period: float, progress: Progress = silent) -> Periodic:
        self._try([period], progress)
        return self._tried[period]

    @property
    def scan(self) -> list[Periodic]:
        """Every period that was tried, rising."""
        return [self._tried[period] for period in sorted(self._tried)]

    def is_fragile(self, periodic: Periodic) -> bool:
        """Whether it has a cost, and yet is unstable or nearly so on a plant that the spec allows.

        That is slow to check, so it is asked only of the periods that would otherwise be chosen.
        """
        period = periodic.period
        if period not in self._fragile:
            needs_check = period > self._design.step and self._score(periodic) < math.inf
            self._fragile[period] = needs_check and self._is_fragile(period)
        return self._fragile[period]

    def cheapest(self) -> Periodic:
        ranked = sorted(self.scan, key=self._score)
        return next(filterfalse(self.is_fragile, ranked), ranked[0])

    def best_within(self, cost: float) -> Periodic | None:
        """Of those that cost no more and are not fragile, the one with the fewest updates."""
        cheap = [item for item in self.scan if math.inf > self._score(item) <= SAME_COST * cost]
        cheap.sort(key=lambda item: (item.updates, -item.period))
        return next(filterfalse(self.is_fragile, cheap), None)

    def search(
        self, wanted: Sequence[float], costs: Sequence[float], progress: Progress = silent
    ) -> None:
        """Try the wanted periods, and close in on the best one for each cost."""
        self._try([*wanted, *self._first_round(wanted)], between(progress, 0, 0.5))
        for done in range(1, _MOST_ROUNDS):
            periods = [period for cost in costs for period in self._next_round(cost)]
            if not periods:
                break
            # The number of rounds is not known, so each takes a third of what is left.
            left = (2 / 3) ** (done - 1) / 2
            self._try(periods, between(progress, 1 - left, 1 - 2 * left / 3))

    def _first_round(self, wanted: Sequence[float]) -> list[float]:
        """Stable periods can lie beyond unstable ones, so it takes the edges of each stretch."""
        short, long = self._range(wanted)
        fine = [short, *self._spread(short, long, int(math.log(long / short, _FINE))), long]
        marked = [(period, self._is_unstable(period)) for period in fine]
        stable = [period for period, is_unstable in marked if not is_unstable]
        edges = [end[0] for a, b in pairwise(marked) if a[1] != b[1] for end in (a, b)]
        return [short, long, *edges, *stable[:: len(stable) // self._thoroughness.scanned + 1]]

    def _next_round(self, cost: float) -> list[float]:
        """Empty once the gaps are closed at each dip, and at the best period or the cheapest."""
        scan = self.scan
        best = self.best_within(cost)
        centre = best or self.cheapest()
        longest = scan[-1].period
        if longest < min(2 * centre.period, self._runs.duration):
            further = min(4 * longest, self._runs.duration)
            return [
                *self._spread(longest, further, self._thoroughness.gaps * self._thoroughness.cuts),
                further,
            ]
        gaps = [
            (a, b)
            for a, b in pairwise(scan)
            if (best is None or a.period >= best.period)
            and b.period > self._thoroughness.closed * a.period
            and min(self._score(a), self._score(b)) < math.inf
            and self._spread(a.period, b.period, 1)
        ]
        gaps.sort(key=lambda gap: min(map(self._score, gap)))
        dips = self._dips(cost)
        urgent = [
            (a, b)
            for a, b in gaps
            if centre in (a, b) or (b.period > _FINE * a.period and dips & {a.period, b.period})
        ]
        if not urgent:
            return self._just_beyond(best.period) if best else []
        chosen = [*urgent, *(gap for gap in gaps if gap not in urgent)]
        return [
            period
            for a, b in chosen[: self._thoroughness.gaps]
            for period in self._spread(a.period, b.period, self._thoroughness.cuts)
        ]

    def _just_beyond(self, period: float) -> list[float]:
        """Noise in the cost can make a slightly longer period cheap again."""
        end = min(_JUST_BEYOND * period, self._runs.duration)
        count = self._thoroughness.gaps * self._thoroughness.cuts if end > period else 0
        return [each for each in self._spread(period, end, count) if each not in self._tried]

    def _dips(self, cost: float) -> set[float]:
        """The local minima that would reach the cost if they were twice as deep."""
        scan = self.scan
        scores = [self._score(item) for item in scan]
        return {
            item.period
            for item, before, here, after in zip(
                scan[1:], scores, scores[1:], scores[2:], strict=False
            )
            if here < min(before, after) and 2 * here - max(before, after) <= SAME_COST * cost
        }

    def _try(self, periods: Iterable[float], progress: Progress = silent) -> None:
        if new := sorted({*periods} - self._tried.keys()):
            self._tried.update(zip(new, self._measured(new, progress), strict=True))
