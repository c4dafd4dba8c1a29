"""How far the true plant may be from the fitted one. It is an estimate.

The fit's covariance would be far too narrow, since a residual is not white. So this asks how far
the figures move between parts of the log.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.fft

from etmgen.identification.models import LagModel
from etmgen.identification.search import Solution, refined
from etmgen.numeric import Array

# The fit has absorbed the slowest part of the residual, so its scatter is too small.
_SCATTERS = 4.5
_LEAST_SHARE = 0.1
# Of the lags and the dead time together.
_LEAST_DEAD_TIME_SHARE = 0.02
# A half of the log has a say in a figure if it pins that down at most this much worse.
_MOST_LOOSER = 3.0
_NUDGE = 1e-4


def scatter(solution: Solution) -> Array:
    """Of each figure, as each part of the log is given the residual of any other.

    It is the root mean square over all shifts of the residual, with the fit linearised.
    """
    residual = solution.problem.weighed(solution.residual)
    slopes = _slopes(solution)
    effects = (_inverse_of_normal(slopes) @ slopes.T)[: len(solution.figures)]
    length = len(residual)
    spectra = scipy.fft.rfft(effects, axis=1) * scipy.fft.rfft(residual)
    return np.asarray(np.sqrt(np.mean(scipy.fft.irfft(spectra, length, axis=1) ** 2, axis=1)))


def _slopes(solution: Solution) -> Array:
    """Of the model's weighed output, by each figure and then by the level and the drift."""
    problem = solution.problem
    dynamics = _with_lags_apart(solution.dynamics)
    columns = problem.columns(dynamics)
    modelled = columns @ solution.factors
    slopes = []
    for index, lag in enumerate(dynamics.lags):
        lags = tuple(each * (1 + _NUDGE * (i == index)) for i, each in enumerate(dynamics.lags))
        moved = problem.columns(replace(dynamics, lags=lags)) @ solution.factors
        slopes.append((moved - modelled) / (_NUDGE * lag))
    nudge = problem.samples.interval / 4
    moved = problem.columns(replace(dynamics, dead_time=dynamics.dead_time + nudge))
    slopes.append((moved @ solution.factors - modelled) / nudge)
    return problem.weighed(np.column_stack([columns[:, 0], *slopes, columns[:, 1:]]))


def _with_lags_apart(dynamics: LagModel) -> LagModel:
    """Two equal lags have the same slope, though the log does tell how far they can differ."""
    if len(dynamics.lags) < 2:
        return dynamics
    mean = sum(dynamics.lags) / 2
    apart = max(dynamics.lags[0] - mean, _LEAST_SHARE * mean)
    return replace(dynamics, lags=(mean + apart, mean - apart))


def _inverse_of_normal(slopes: Array) -> Array:
    """It is large for a figure that the log does not pin down, where a pseudo-inverse is small."""
    sizes = np.linalg.norm(slopes, axis=0).clip(1e-100)
    scaled = slopes / sizes
    inverse = np.linalg.inv(scaled.T @ scaled + 1e-14 * np.eye(len(sizes)))
    return np.asarray(inverse / np.outer(sizes, sizes))


def _looseness(solution: Solution) -> Array:
    """Of each figure: its standard deviation, per unit of white noise."""
    variances = np.diag(_inverse_of_normal(_slopes(solution)))
    return np.asarray(np.sqrt(abs(variances[: len(solution.figures)])))


def half_widths(solution: Solution, others: list[Array], interval: float) -> Array:
    """Of each figure. They also reach as far about the `others`, which other fits gave."""
    figures = solution.figures
    floors = _LEAST_SHARE * abs(figures)
    floors[-1] = max(floors[-1], interval, _LEAST_DEAD_TIME_SHARE * solution.dynamics.delay)
    scattered = _SCATTERS * scatter(solution)
    if len(lags := _with_lags_apart(solution.dynamics).lags) == 2:
        # The output follows the square of their distance, so a wide range grows as its root.
        apart = (lags[0] - lags[1]) / 2
        scattered[1:3] = np.minimum(scattered[1:3], np.sqrt(apart**2 + 2 * apart * scattered[1:3]))
    own = np.max([floors, scattered, *_moves_of_halves(solution)], axis=0)
    return np.asarray(own + np.max([abs(each - figures) for each in others], axis=0))


def _moves_of_halves(solution: Solution) -> Iterator[Array]:
    problem = solution.problem
    middle = len(problem.samples.time) // 2
    of_whole = _looseness(solution)
    for rows in (slice(middle), slice(middle, None)):
        half = replace(problem, samples=problem.samples.part(rows))
        has_a_say = _looseness(half.solved(solution.dynamics)) <= _MOST_LOOSER * of_whole
        if has_a_say.any():
            alone = refined(half, solution.dynamics, most_steps=8)
            yield has_a_say * abs(alone.figures - solution.figures)
