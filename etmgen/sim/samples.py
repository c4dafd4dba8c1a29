"""What every simulation yields, and the statistics that are kept of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from etmgen.numeric import Array

BINS_PER_DECADE = 20
LATE_SHARE = 0.25


class Traffic(NamedTuple):
    """What happened on a link, over all runs."""

    repeats: int = 0
    lost: int = 0
    """Both are messages, and are counted among the updates."""
    false_alarm_ticks: int = 0
    """On which the receiver's timeout applies the safe input, though every sample is good."""


@dataclass(frozen=True, eq=False)
class Samples:
    """Moments of any runs, one per row. Those of one run are in order of time."""

    run: NDArray[np.intp]
    t: Array
    x: Array
    error: Array
    """x less the steady state of the setpoint, or less the operating point."""
    u: Array
    """The input from this moment on."""
    eta: Array
    updated: NDArray[np.bool]
    interval: Array
    """At an update, the time since the one before. Otherwise NaN."""
    cost: Array
    """A part of the run's cost. The parts add up to all of it."""
    energy: Array
    """Likewise, of the integral of |u - u_rest|^2."""
    setpoint: Array
    node_sends: NDArray[np.bool]
    """By sensor node, if there are any. `updated` then says whether any of them sends."""
    is_capped: NDArray[np.bool]
    """Whether the tick leaves an integral at one of its limits."""
    traffic: Array
    """What the tick adds to each count of `Traffic`. All are 0 without a link."""

    @property
    def messages(self) -> Array:
        sends = self.node_sends if self.node_sends.size else self.updated[:, None]
        return np.asarray(sends.sum(axis=1), dtype=float)

    def __len__(self) -> int:
        return len(self.t)

    def select(self, rows: NDArray[np.bool] | slice) -> Self:
        return type(self)(*(getattr(self, each.name)[rows] for each in fields(self)))

    @classmethod
    def plain(
        cls, run: NDArray[np.intp], t: Array, x: Array, u: Array, eta: Array, error: Array
    ) -> Self:
        """Moments with no update and no cost of their own."""
        updated = np.full(len(t), False)
        interval = np.full(len(t), np.nan)
        cost, energy = np.zeros((2, len(t)))
        none = x[:, :0]
        is_capped = np.full(len(t), False)
        traffic = np.zeros((len(t), len(Traffic._fields)))
        of_no_update = updated, interval, cost, energy
        return cls(run, t, x, error, u, eta, *of_no_update, none, none > 0, is_capped, traffic)

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        names = [each.name for each in fields(cls)]
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


Listener = Callable[[Samples], None]


@dataclass(frozen=True)
class Statistics:
    """Intervals are the completed ones, pooled over all runs. None means that there are none."""

    runs: int
    duration: float
    updates: int
    """With a link, its messages: those of all sensor nodes together."""
    intervals: int
    mean_interval: float | None
    min_interval: float | None
    max_interval: float | None
    cv_interval: float | None
    cost_ratio: float | None
    """The mean of J / V(0), over the runs that do not start at rest."""
    cost: float | None
    """The mean of J."""
    late_updates: int
    """In the last quarter of the runs."""
    late_error: list[float] | None
    """The largest size of each state's error in that quarter."""
    peak_error: list[float] | None
    """The same after the first disturbance, as a mean over the runs."""
    histogram: dict[int, int]
    """Counts by floor(BINS_PER_DECADE * log10(interval))."""
    energy: float | None
    """The mean integral of |u - u_rest|^2."""
    late_setpoint_error: list[float] | None = None
    peak_setpoint_error: list[float] | None = None
    """As the errors above, of what the setpoint sets, less that. None without a setpoint."""
    node_updates: Sequence[int] = ()
    traffic: Traffic = field(default_factory=Traffic)


@dataclass(frozen=True)
class Costs:
    """Of some part of the runs, with the meanings that they have in the statistics."""

    cost: float | None
    cost_ratio: float | None
    energy: float | None


@dataclass(frozen=True)
class Figures:
    """Those of the statistics by which a rival is judged."""

    updates: int
    cost_ratio: float | None
    cost: float | None
    peak_error: list[float] | None
    energy: float | None
    peak_setpoint_error: list[float] | None
    node_updates: Sequence[int]


@dataclass(frozen=True)
class Periodic:
    """The same figures for periodic control. The costs are None if it is unstable."""

    period: float
    updates: int
    decay_rate: float | None
    """The asymptotic rate of V, from the poles of the sampled loop. Not positive if unstable.

    None where the input moves between messages, for which no poles are computed.
    """
    cost_ratio: float | None = None
    cost: float | None = None
    peak_error: list[float] | None = None
    energy: float | None = None
    peak_setpoint_error: list[float] | None = None
    node_updates: Sequence[int] = ()
