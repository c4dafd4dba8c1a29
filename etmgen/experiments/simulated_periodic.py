"""Periodic control in a real loop: the same observer, limits, receiver and scenario.

It updates on ticks, so at a mean period of 2.5 ticks it waits 2 and 3 in turn. All sensor nodes
share the period, though one for each might do better. Where the input moves between messages, no
poles are computed, and every period is simulated.
"""

import math
from collections.abc import Sequence

import numpy as np

from etmgen.design.common.timeline import tick_at
from etmgen.experiments.fragility import fail_to_settle, has_fragile_poles
from etmgen.experiments.gain_range import GAINS, RUNS, GainRange, simulated_gain_ranges
from etmgen.experiments.parallel import map_jobs
from etmgen.experiments.period_search import PeriodSearch, Thoroughness
from etmgen.experiments.periodic_poles import PeriodicPoles
from etmgen.numeric import Array
from etmgen.progress import Progress, silent
from etmgen.sim.engine import fast_loop
from etmgen.sim.link import holds_input, node_names, sender_count
from etmgen.sim.loop import count_ticks
from etmgen.sim.samples import Periodic
from etmgen.sim.scenario import event_times
from etmgen.sim.simulation import Simulation
from etmgen.sim.timings import Periods

# With about this many states side by side, their arithmetic takes as long as Python's overhead.
_FREE_VALUES = 600
_VALUES_PER_BATCH = 8 * _FREE_VALUES
# A period cannot know when an event comes, so it meets it in at least this many phases.
_PHASES = 10
# A nonlinear loop that costs this many times as much as with an update at every tick has run away.
_RUNAWAY = 1000
_SETTLING_BATCH = 10


class SimulatedPeriodic(PeriodSearch):
    """Simulates many periods side by side: the fewer the runs, the more periods it can afford."""

    def __init__(self, simulation: Simulation) -> None:
        design = simulation.design
        runs = simulation.runs
        scenario = design.spec.scenario
        # The poles are those of a held input. A plain gain on samples that are held gives one too.
        is_plain_gain = design.spec.sends == "measurement" and not design.spec.hidden_from_nodes
        self._poles = poles = (
            PeriodicPoles(design) if holds_input(design) or is_plain_gain else None
        )
        self._poles_decide = bool(poles and poles.is_stable and not scenario.plant)
        events = [tick_at(time, design.step) for time in event_times(design.spec).values()]
        self._first_event = min((tick for tick in events if 0 < tick < runs.ticks), default=0)
        self._copies = math.ceil(_PHASES / len(runs.initial)) if self._first_event else 1
        """How often each run is made for one period, to have enough phases."""
        self._safe = 0.0
        self._runaway = math.inf
        """The longest period known not to run away, and the shortest that does."""
        self._unsettled: dict[float, bool] = {}
        self._values = self._copies * runs.initial.size
        # A nonlinear batch is integrated at the pace of its hardest run.
        free = _FREE_VALUES // self._values // (4 if design.spec.plant.dynamics else 1)
        gaps = min(max(free // 4, 1), 8)
        cuts = min(max(free, 1), 5)
        super().__init__(
            simulation, Thoroughness(min(max(2 * free, 10), 80), gaps, cuts, closed=1.01)
        )

    def period_for(self, updates: int) -> float:
        scenario = self._design.spec.scenario
        runs = self._runs
        # A run starts with an update. With no shift of phase, it ends halfway through an interval.
        first = 1.0 if self._first_event else 0.5
        lost = min(scenario.lost_updates, 0.999) if scenario.loss_reported else 0.0
        lost_again = 1 - 1 / scenario.loss_burst if scenario.loss_burst else lost
        sends = 1.0
        each = updates / len(runs.initial) / sender_count(self._design)
        for _ in range(20):
            ticks = runs.ticks / max(each / sends - first, 1e-9)
            # An update that is reported lost is sent again, until the next one is due.
            sends = 1 + lost * (1 - lost_again ** max(ticks - 1, 0.0)) / max(1 - lost_again, 1e-12)
        return self._period(ticks)

    def gain_ranges(
        self, periods: Sequence[float], progress: Progress = silent
    ) -> Sequence[GainRange]:
        if self._design.kind == "sampled" and self._poles:
            stable = []
            for done, gain in enumerate(GAINS):
                progress(done / len(GAINS))
                poles = PeriodicPoles(self._design, gain)
                stable.append([poles.rate(period) > 0 for period in periods])
            return [GainRange.of(each, "computed") for each in np.transpose(stable)]
        each = np.repeat(periods, RUNS)
        return simulated_gain_ranges(self._design, Periods(each, 0 * each), len(periods), progress)

    def _period(self, ticks: float) -> float:
        """Whole ticks or three digits, from one tick to the whole run."""
        ticks = min(max(ticks, 1.0), self._runs.ticks)
        return round(ticks, max(0, 2 - int(math.log10(ticks)))) * self._design.step

    def _spread(self, short: float, long: float, count: int) -> list[float]:
        """Whole ticks while there are any, since a fraction makes the intervals uneven."""
        step = self._design.step
        ticks = np.array(super()._spread(short, long, count)) / step
        first = math.floor(short / step + 1e-6) + 1
        last = math.ceil(long / step - 1e-6) - 1
        if first <= last:
            ticks = np.clip(ticks.round(), first, last)
        periods = {self._period(float(each)) for each in ticks}
        return sorted(period for period in periods if short < period < long)

    def _is_unstable(self, period: float) -> bool:
        return self._poles_decide and (self._rate(period) or 0.0) <= 0

    def _is_fragile(self, period: float) -> bool:
        design = self._design
        if design.spec.plant.dynamics:
            return False
        if self._poles is None:
            is_judged = design.spec.uncertain or not design.spec.scenario.plant
            return bool(is_judged) and self._fails_to_settle(period)
        if not design.spec.uncertain:
            return False
        return has_fragile_poles(
            design, lambda plant: PeriodicPoles(design, plant=plant).rate(period)
        )

    def _fails_to_settle(self, period: float) -> bool:
        """The next shorter ones are simulated beside it, since they are asked for if it fails."""
        if period not in self._unsettled:
            shorter = [p for p in sorted(self._tried) if p < period and p not in self._unsettled]
            periods = [*shorter[-_SETTLING_BATCH:], period]
            self._unsettled.update(zip(periods, fail_to_settle(self._design, periods), strict=True))
        return self._unsettled[period]

    def _rate(self, period: float) -> float | None:
        return self._poles.rate(period) if self._poles else None

    def _range(self, wanted: Sequence[float]) -> tuple[float, float]:
        step = self._design.step
        longest = float(self._runs.ticks)
        if self._design.spec.plant.dynamics:
            # A run that diverges is slow to integrate, so go further only while it is cheap.
            longest = math.ceil(1.5 * max(wanted, default=step) / step)
        return step, self._period(longest)

    def _measured(self, periods: Sequence[float], progress: Progress) -> list[Periodic]:
        runs = self._runs
        stable = [period for period in periods if not self._is_unstable(period)]
        found = self._probe(stable) if self._design.spec.plant.dynamics else {}
        stable = [period for period in stable if period < self._runaway and period not in found]
        count = min(math.ceil(len(stable) * self._values / _VALUES_PER_BATCH), len(stable))
        if count and fast_loop(self._design):
            batches = [self._simulated(stable, progress)]
        else:
            batches = map_jobs(self._simulated, [stable[i::count] for i in range(count)], progress)
        found |= {item.period: item for batch in batches for item in batch}

        def unstable(period: float) -> Periodic:
            updates = len(runs.initial) * count_ticks(runs.duration, period)
            by_node = [updates] * len(node_names(self._design))
            total = sum(by_node) or updates
            return Periodic(period, total, self._rate(period), node_updates=by_node)

        return [found.get(period) or unstable(period) for period in periods]

    def _probe(self, periods: Sequence[float]) -> dict[float, Periodic]:
        """Bisect for where runs begin to run away, since one that does slows a whole batch."""
        found: dict[float, Periodic] = {}
        step = self._design.step
        while unknown := [p for p in periods if max(self._safe, step) < p < self._runaway]:
            # The longest is likely to do if it has stable poles.
            period = unknown[-1 if self._poles_decide and not found else len(unknown) // 2]
            every_tick, found[period] = self._simulated([step, period])
            usual = self._simulation.whole_score(every_tick)
            most = 1e300 if usual is None else min(_RUNAWAY * abs(usual), 1e300)
            if self._score(found[period]) <= most:
                self._safe = period
            else:
                self._runaway = period
        return found

    def _phases(self, period: float) -> Array:
        """Evenly spread, and shifted in the period's favour: one is due at the first event."""
        count = self._copies * len(self._runs.initial)
        if not self._first_event or period >= self._runs.duration:
            return np.zeros(count)
        # An update waits for the next tick, so the best time is just after the tick before.
        due = (self._first_event - 0.98) * self._design.step
        return np.arange(count) / count - due / period

    def _simulated(self, periods: Sequence[float], progress: Progress = silent) -> list[Periodic]:
        each = np.repeat(periods, self._copies * len(self._runs.initial))
        timing = Periods(each, np.concatenate([self._phases(period) for period in periods]))
        found = self._simulation.side_by_side(timing, len(periods), self._copies, progress)
        return [
            Periodic(period, decay_rate=self._rate(period), **vars(figures))
            for period, figures in zip(periods, found, strict=True)
        ]
