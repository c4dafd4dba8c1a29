"""What a model leaves of the output: the sensor's noise and counts, and signs of a wrong model."""

from dataclasses import replace

import numpy as np
import scipy.linalg

from etmgen.identification.samples import group_means
from etmgen.identification.search import Solution, least_squares
from etmgen.logs.log import Log
from etmgen.numeric import Array

_MOST_WHITENER_ORDER = 12
# A residual is called slow where it shows in the means of this many parts of the log.
_PARTS = 60
_FEWEST_LEVELS = 4
_FEWEST_EARLY_ROWS = 8
# An error before the input first acts is a drift, if it is this many times the usual one.
EARLY_MISFIT = 2.5


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def slow_part(values: Array, most_rows: int) -> Array:
    return group_means(values, max(min(len(values) // _PARTS, most_rows), 1))


def early_rows(solution: Solution) -> np.typing.NDArray[np.bool]:
    """Those before the input first acts; or none, if they are too few to tell anything."""
    samples = solution.problem.samples
    is_early = samples.time < samples.first_move + solution.dynamics.dead_time
    return np.asarray(is_early & (is_early.sum() >= _FEWEST_EARLY_ROWS))


def begins_flat(solution: Solution) -> bool:
    early = solution.problem.samples.output[early_rows(solution)]
    return len(early) > 0 and bool(early.std() <= np.diff(early).std())


def moves_too_early(solution: Solution) -> bool:
    is_early = early_rows(solution)
    if not is_early.any() or is_early.all() or begins_flat(solution):
        return False
    usual = max(rms(solution.residual[~is_early]), 1e-3 * np.ptp(solution.problem.samples.output))
    return bool(rms(solution.residual[is_early]) > EARLY_MISFIT * usual)


def quantisation(output: Array) -> float:
    """The size of the sensor's count, if the readings repeat and lie on a grid. Otherwise 0."""
    levels = np.unique(output)
    if not _FEWEST_LEVELS <= len(levels) < 0.9 * len(output):
        return 0.0
    gaps = np.diff(levels)
    # A count that was printed with too few digits gives gaps of two sizes.
    least = np.percentile(gaps, 5, method="lower")
    count = float(gaps[(gaps >= least) & (gaps < 1.3 * least)].mean())
    is_whole = abs(gaps / count - np.rint(gaps / count)) < 0.2
    return count if is_whole.mean() > 0.9 else 0.0


def noise(residual: Array, output: Array, count: float) -> float:
    """The standard deviation of what changes from one reading to the next, less the counts' own."""
    # A logger that is faster than its sensor repeats each reading.
    changes = np.flatnonzero(np.diff(output))
    rows = int(np.percentile(np.diff(changes), 25)) if len(changes) > 1 else 1
    variance = np.mean((residual[rows:] - residual[:-rows]) ** 2) / 2
    return float(np.sqrt(max(variance - count**2 / 12, 0.0)))


def whitener(residual: Array) -> Array:
    """The filter that leaves of the residual what its own past does not predict."""
    order = min(_MOST_WHITENER_ORDER, len(residual) // 20)
    centred = residual - residual.mean()
    products = np.array([centred[lag:] @ centred[: len(centred) - lag] for lag in range(order + 1)])
    if not (order and products[0] > 0):
        return np.ones(1)
    return np.append(1.0, -scipy.linalg.solve_toeplitz(products[:-1], products[1:]))


def curvature(solution: Solution, log: Log) -> tuple[float, float]:
    """If the gain may depend on the input, or on its direction: the share of the slow residual that
    is then left, and the share by which the gain changes.
    """
    problem = solution.problem
    moved = log.input - log.input[0]
    span = np.ptp(moved)
    falls = np.minimum(np.diff(moved, prepend=0.0), 0.0)
    rows = max(int(solution.dynamics.delay / problem.samples.interval), 1)
    found = (1.0, 0.0)
    for other_input in (moved**2 / span, np.cumsum(falls)):
        integral = np.append(0.0, np.cumsum(other_input[:-1] * np.diff(log.time)))
        other = solution.dynamics.response(replace(problem.samples, input_integral=integral))
        columns = np.column_stack([problem.columns(solution.dynamics), other])
        factors = least_squares(columns, problem.samples.output)
        left = rms(slow_part(problem.samples.output - columns @ factors, rows))
        share = left / (rms(slow_part(solution.residual, rows)) or 1.0)
        found = min(found, (share, abs(factors[-1] / solution.gain)))
    return found
