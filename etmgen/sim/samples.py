"""What every simulation yields, and the statistics that are kept of it."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray

from etmgen.numeric import Array

BINS_PER_DECADE = 20


@dataclass(frozen=True, eq=False)
class Samples:
    """Moments of any runs, one per row. Those of one run are in order of time."""

    run: NDArray[np.intp]
    t: Array
    x: Array
    u: Array
    """The input from this moment on."""
    eta: Array
    updated: NDArray[np.bool]
    interval: Array
    """At an update, the time since the one before. Otherwise NaN."""
    cost: Array
    """A part of the run's cost. The parts add up to all of it."""

    def __len__(self) -> int:
        return len(self.t)

    def select(self, rows: NDArray[np.bool] | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def plain(cls, run: NDArray[np.intp], t: Array, x: Array, u: Array, eta: Array) -> Self:
        """Moments with no update and no cost of their own."""
        count = len(t)
        return cls(
            run, t, x, u, eta, np.full(count, False), np.full(count, np.nan), np.zeros(count)
        )

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


@dataclass(frozen=True)
class Statistics:
    """Intervals are the completed ones, pooled over all runs. None means that there are none."""

    runs: int
    duration: float
    updates: int
    intervals: int
    mean_interval: float | None
    min_interval: float | None
    max_interval: float | None
    cv_interval: float | None
    cost_ratio: float | None
    """The mean of J / V(0), over the runs that do not start at rest."""
    histogram: dict[int, int]
    """Counts by floor(BINS_PER_DECADE * log10(interval))."""


def gather(stream: Iterable[Samples], start_levels: Array, duration: float) -> Statistics:
    """Needs the same memory however long the stream is."""
    updates, count, mean, squares = 0, 0, 0.0, 0.0
    shortest, longest = math.inf, 0.0
    cost = np.zeros(len(start_levels))
    histogram: Counter[int] = Counter()
    for samples in stream:
        updates += int(samples.updated.sum())
        cost += np.bincount(samples.run, samples.cost, len(cost))
        new = samples.interval[~np.isnan(samples.interval)]
        if new.size:
            # Merging centred sums keeps the spread of nearly equal intervals accurate.
            shift, share = float(new.mean()) - mean, new.size / (count + new.size)
            squares += float(new.var()) * new.size + shift**2 * count * share
            count, mean = count + new.size, mean + shift * share
            shortest, longest = min(shortest, float(new.min())), max(longest, float(new.max()))
            histogram.update(np.floor(BINS_PER_DECADE * np.log10(new) + 1e-9).astype(int).tolist())
    return Statistics(
        runs=len(start_levels),
        duration=duration,
        updates=updates,
        intervals=count,
        mean_interval=mean if count else None,
        min_interval=shortest if count else None,
        max_interval=longest if count else None,
        cv_interval=math.sqrt(squares / count) / mean if count else None,
        cost_ratio=cost_ratio(cost, start_levels),
        histogram=dict(histogram),
    )


def cost_ratio(cost: Array, start_levels: Array) -> float | None:
    """None also if a run diverged."""
    moving = start_levels > 0
    ratio = float(np.mean(cost[moving] / start_levels[moving])) if moving.any() else math.nan
    return ratio if math.isfinite(ratio) else None
