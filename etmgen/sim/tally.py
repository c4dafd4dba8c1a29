"""The sums that are kept of any runs. They need the same memory however long those are."""

import math
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from etmgen.design import Design
from etmgen.numeric import Array
from etmgen.sim.link import node_names
from etmgen.sim.samples import BINS_PER_DECADE, Samples, Traffic

Span = tuple[float, float]
"""From one time to before another, in seconds."""
Peaks = tuple[list[float] | None, list[float] | None]


class Window:
    """What happens in a stretch of time."""

    def __init__(self, span: Span, runs: int, design: Design) -> None:
        self.start, self.end = (time * (1 - 1e-12) for time in span)
        self._design = design
        self.is_reached = False
        self.updates = np.zeros(runs)
        self.largest = np.zeros((design.n_states + len(design.wiring.tracked) + 1, runs))
        """For each run: of each state's error, of each error from a setpoint, and of V."""

    def see(self, samples: Samples, with_level: bool) -> None:
        inside = samples.select((self.start <= samples.t) & (samples.t < self.end))
        if not len(inside):
            return
        self.is_reached = True
        self.updates += np.bincount(inside.run, inside.messages, len(self.updates))
        columns = [*inside.error.T, *(inside.x @ self._design.wiring.tracked.T - inside.setpoint).T]
        columns += [self._design.V(inside.error)] if with_level else []
        # A column at a time takes numpy's fast path.
        for peaks, column in zip(self.largest, columns, strict=False):
            np.maximum.at(peaks, inside.run, np.nan_to_num(abs(column), nan=np.inf, posinf=np.inf))

    def peaks(self, over_runs: Callable[..., Array], runs: slice = slice(None)) -> Peaks:
        """Of the states, and from the setpoints. None if it is empty, or a run diverged."""
        largest = self.largest[:-1, runs]
        n = self._design.n_states
        if not (self.is_reached and (largest < 1e300).all()):
            return None, None
        peaks = list(map(float, over_runs(largest, axis=1)))
        return peaks[:n], peaks[n:] or None


class Intervals:
    """Between updates, pooled over all runs."""

    def __init__(self) -> None:
        self.count = 0
        self.mean = 0.0
        self.squares = 0.0
        self.shortest = math.inf
        self.longest = 0.0
        self.histogram: Counter[int] = Counter()

    def add(self, lengths: Array, counts: Array | None = None) -> None:
        if not lengths.size:
            return
        counts = np.ones(len(lengths)) if counts is None else counts
        # Merging centred sums keeps the spread of nearly equal intervals accurate.
        added = int(counts.sum())
        mean = float(np.average(lengths, weights=counts))
        shift = mean - self.mean
        share = added / (self.count + added)
        self.squares += float(counts @ (lengths - mean) ** 2) + shift**2 * self.count * share
        self.count = self.count + added
        self.mean = self.mean + shift * share
        self.shortest = min(self.shortest, float(lengths.min()))
        self.longest = max(self.longest, float(lengths.max()))
        bins = np.floor(BINS_PER_DECADE * np.log10(lengths) + 1e-9).astype(int)
        lowest = int(bins.min())
        totals = enumerate(np.bincount(bins - lowest, counts), lowest)
        self.histogram.update({index: int(total) for index, total in totals if total})


class Tally:
    def __init__(
        self,
        design: Design,
        runs: int,
        spans: Sequence[Span] = (),
        with_level: bool = False,
        with_intervals: bool = False,
    ) -> None:
        self.cost, self.energy, self.updates = np.zeros((3, runs))
        self.node_updates = np.zeros((len(node_names(design)), runs))
        self.traffic = np.zeros((len(Traffic._fields), runs))
        self.windows = [Window(span, runs, design) for span in spans]
        self.with_level = with_level
        self.intervals = Intervals() if with_intervals else None

    def see(self, samples: Samples) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            self.cost += np.bincount(samples.run, samples.cost, len(self.cost))
            self.energy += np.bincount(samples.run, samples.energy, len(self.cost))
            self.updates += np.bincount(samples.run, samples.messages, len(self.cost))
            for total, sends in zip(self.node_updates, samples.node_sends.T, strict=True):
                total += np.bincount(samples.run, sends, len(total))
            if samples.traffic.any():
                for total, counts in zip(self.traffic, samples.traffic.T, strict=True):
                    total += np.bincount(samples.run, counts, len(total))
            for window in self.windows:
                window.see(samples, self.with_level)
        if self.intervals:
            self.intervals.add(samples.interval[~np.isnan(samples.interval)])


def mean_cost(cost: Array) -> float | None:
    """None if a run diverged."""
    with np.errstate(over="ignore", invalid="ignore"):
        mean = float(cost.mean())
    return mean if math.isfinite(mean) else None


def cost_ratio(cost: Array, start_levels: Array) -> float | None:
    """None also if a run diverged."""
    moving = start_levels > 0
    with np.errstate(over="ignore", invalid="ignore"):
        return mean_cost(cost[moving] / start_levels[moving]) if moving.any() else None
