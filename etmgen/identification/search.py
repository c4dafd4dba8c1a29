"""Fits one kind of plant to samples, by the error of its simulated output.

The gain, the level and a drift enter linearly, so only the times are searched.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.optimize
import scipy.signal

from etmgen.identification.models import LagModel
from etmgen.identification.samples import SoundRows
from etmgen.numeric import Array

# In mean intervals between samples, and in lengths of the log.
_SHORTEST_LAG = 0.1
_LONGEST_LAG = 1000
_LONGEST_DEAD_TIME = 0.8
_FIRST_TRIES = 9
_STARTS = 2


@dataclass(frozen=True, eq=False)
class FitTask:
    samples: SoundRows
    drift: Callable[[LagModel, SoundRows], Array] | None = None
    """The shape of the output's own motion, if the plant may not be at rest as the log begins."""
    whitener: Array = field(default_factory=lambda: np.ones(1))
    """The error is weighed through this filter."""

    def weighed(self, values: Array) -> Array:
        """Along the first axis. The filter needs a few rows to start."""
        if len(self.whitener) == 1:
            return values
        filtered = scipy.signal.lfilter(self.whitener, [1.0], values, axis=0)
        return np.asarray(filtered[len(self.whitener) - 1 :])

    def columns(self, dynamics: LagModel) -> Array:
        samples = self.samples
        columns = [dynamics.response(samples), np.ones(len(samples.time))]
        if self.drift:
            columns.append(self.drift(dynamics, samples))
        return np.column_stack(columns)

    def solved(self, dynamics: LagModel) -> "Solution":
        columns = self.columns(dynamics)
        weighed = self.weighed(columns)
        factors = least_squares(weighed, self.weighed(self.samples.output))
        return Solution(self, dynamics, factors, self.samples.output - columns @ factors)


@dataclass(frozen=True, eq=False)
class Solution:
    problem: FitTask
    dynamics: LagModel
    factors: Array
    """The gain, the output's level, and the size of any drift."""
    residual: Array

    @property
    def gain(self) -> float:
        return float(self.factors[0])

    @property
    def misfit(self) -> float:
        """The root mean square of the weighed error."""
        return float(np.sqrt(np.mean(self.problem.weighed(self.residual) ** 2)))

    @property
    def figures(self) -> Array:
        """The gain, the lags and the dead time."""
        return np.array([self.gain, *self.dynamics.lags, self.dynamics.dead_time])


def least_squares(columns: Array, values: Array) -> Array:
    """For a few long columns, of any sizes."""
    sizes = np.linalg.norm(columns, axis=0)
    scaled = columns / np.where(sizes > 0, sizes, 1.0)
    factors = np.linalg.lstsq(scaled.T @ scaled, scaled.T @ values, rcond=1e-14)[0]
    return np.asarray(factors.T / np.where(sizes > 0, sizes, 1.0)).T


def refined(problem: FitTask, start: LagModel, most_steps: int = 40) -> Solution:
    """The best times near those."""
    samples = problem.samples
    length = float(samples.time[-1])
    count = len(start.lags)
    unit = min(max(start.delay, samples.interval), length)
    size = float(np.ptp(samples.output)) or 1.0

    def dynamics_at(point: Array) -> LagModel:
        lags = sorted(map(float, np.exp(point[:-1])), reverse=True)
        return replace(start, lags=tuple(lags), dead_time=float(point[-1]) * unit)

    def errors(point: Array) -> Array:
        return problem.weighed(problem.solved(dynamics_at(point)).residual) / size

    least = np.array([*[np.log(_SHORTEST_LAG * samples.interval)] * count, 0.0])
    most = np.array([*[np.log(_LONGEST_LAG * length)] * count, _LONGEST_DEAD_TIME * length / unit])
    # From a bound itself, the first step would be too short to count.
    first = np.clip([*np.log(start.lags), start.dead_time / unit], least + 1e-3, most - 1e-3)
    found = scipy.optimize.least_squares(
        errors, first, bounds=(least, most), max_nfev=most_steps, ftol=1e-7, xtol=1e-6, gtol=1e-12
    )
    return problem.solved(dynamics_at(found.x))


def best_of_each_kind(problem: FitTask) -> list[Solution]:
    """An integrator; one lag; an integrator with a lag; two lags. All have a dead time."""
    samples = problem.samples
    length = float(samples.time[-1])
    lags = np.geomspace(samples.interval, 2 * length, _FIRST_TRIES)
    dead_times = [0.0, *np.geomspace(2 * samples.interval, length / 2, _FIRST_TRIES)]
    integrator = _best(problem, [LagModel(True, (), each) for each in dead_times])
    pairs = itertools.product(lags, dead_times)
    one_lag = _best(problem, [LagModel(False, (lag,), dead_time) for lag, dead_time in pairs])
    with_lag = _best(problem, _with_another_lag(integrator.dynamics, samples.interval))
    starts = _with_another_lag(one_lag.dynamics, samples.interval)
    starts.append(
        replace(with_lag.dynamics, integrates=False, lags=(length, *with_lag.dynamics.lags))
    )
    return [integrator, one_lag, with_lag, _best(problem, starts)]


def _with_another_lag(dynamics: LagModel, interval: float) -> list[LagModel]:
    """It takes its time from the dead time, or from the other lag."""
    starts = []
    for share in (0.3, 0.9):
        lag = max(share * dynamics.dead_time, interval)
        dead_time = (1 - share) * dynamics.dead_time
        starts.append(replace(dynamics, lags=(*dynamics.lags, lag), dead_time=dead_time))
    for lag in dynamics.lags:
        starts.append(
            replace(dynamics, lags=(0.7 * lag, 0.3 * lag), dead_time=dynamics.dead_time / 2)
        )
    return starts


def _best(problem: FitTask, starts: Sequence[LagModel]) -> Solution:
    likeliest = sorted(starts, key=lambda start: problem.solved(start).misfit)[:_STARTS]
    return min((refined(problem, start) for start in likeliest), key=lambda each: each.misfit)
