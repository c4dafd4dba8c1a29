"""Chooses the simplest kind of plant that is nearly the best."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from etmgen.identification.models import LagModel
from etmgen.identification.ranges import scatter
from etmgen.identification.residual import EARLY_MISFIT, begins_flat, early_rows, rms, whitener
from etmgen.identification.samples import SoundRows
from etmgen.identification.search import FitTask, Solution, best_of_each_kind, refined
from etmgen.numeric import Array

# The search runs on about this many groups of rows, and on more if the plant is too fast for those.
_GROUPS = 1500
_GROUPS_PER_DELAY = 12
# A simpler model is taken unless the other leaves under this share of its error.
_CLEARLY_BETTER = 0.9
_FAR_BETTER = 0.5
# An error under this share of the output's range is as good as none.
_NO_ERROR = 3e-4
# A figure is taken to be there if it is this many times its scatter.
_CLEARLY_THERE = 4.5
# Of the output's range.
_POOR_FIT = 0.03
# In lengths of the log. A drift of the disturbance bends the output as much as a longer one.
_LONGEST_LAG = 10
_OUTLASTS_THE_LOG = 0.7


class ModelChoice(NamedTuple):
    best: Solution
    plain: Solution
    """The same kind, with every error weighed alike."""
    others: list[Array]
    """The figures that other fits gave."""


def choose_model(samples: SoundRows, is_closed_loop: bool) -> ModelChoice:
    problem, kinds = _fine_enough(samples)
    best = _of_the_kinds(kinds)
    for drifting_kinds in _with_a_drift(best):
        other = _of_the_kinds(drifting_kinds)
        if other.misfit < best.misfit:
            problem, kinds, best = other.problem, drifting_kinds, other
    plain = best
    if is_closed_loop:
        # A controller answers the disturbances, which biases a plain fit. It cannot have answered
        # what is new in them, so that is fitted.
        for _ in range(2):
            closest = min(kinds, key=_misfit)
            weighed = replace(problem, whitener=whitener(closest.residual))
            kinds = [refined(weighed, each.dynamics, most_steps=15) for each in kinds]
        best = _of_the_kinds(kinds)
        if best.dynamics.delay > _OUTLASTS_THE_LOG * samples.time[-1]:
            # To a loop that settles within the log, so long a lag is an integrator.
            ramping = _ramping(kinds)
            best = best if _beats(best, ramping, _FAR_BETTER) else ramping
        plain = refined(problem, best.dynamics)
    return ModelChoice(best, plain, [plain.figures, *_with_a_lag_as_dead_time(kinds, best)])


def _with_a_drift(at_rest: Solution) -> Iterator[list[Solution]]:
    """The best of each kind, for each way not to begin at rest that the log bears out."""
    is_poor = at_rest.misfit > _POOR_FIT * np.ptp(at_rest.problem.samples.output)
    for drift in (LagModel.drift, LagModel.after_a_step):
        drifting = replace(at_rest.problem, drift=drift)
        trial = refined(drifting, at_rest.dynamics)
        if not (_beats(trial, at_rest, _CLEARLY_BETTER) or _mends_the_start(trial, at_rest)):
            continue
        # A drift looks like the answer to an early step, so a fresh search may go astray.
        kinds = [
            min(each, trial, key=_misfit) if each.dynamics.name == trial.dynamics.name else each
            for each in best_of_each_kind(drifting)
        ]
        other = _of_the_kinds(kinds)
        is_pinned_down = abs(other.gain) > 2 * _CLEARLY_THERE * scatter(other)[0]
        # Behind a dead time, a step at the start can stand in for lags that the model lacks.
        may_explain = is_poor or drift is LagModel.drift
        is_far_better = may_explain and _beats(other, at_rest, _FAR_BETTER)
        is_needed = is_far_better or _mends_the_start(other, at_rest)
        if is_pinned_down and is_needed and not begins_flat(other):
            yield kinds


def _misfit(solution: Solution) -> float:
    return solution.misfit


def _mends_the_start(one: Solution, other: Solution) -> bool:
    """A drift shows best before the input first acts, which may be a small part of the log."""
    is_early = early_rows(one)
    if not is_early.any():
        return False
    usual = max(one.misfit, _NO_ERROR * np.ptp(one.problem.samples.output))
    return rms(other.residual[is_early]) > EARLY_MISFIT * max(rms(one.residual[is_early]), usual)


def _fine_enough(samples: SoundRows) -> tuple[FitTask, list[Solution]]:
    rows = math.ceil(len(samples.time) / _GROUPS)
    problem = FitTask(samples.grouped(rows))
    kinds = best_of_each_kind(problem)
    while True:
        dynamics = _of_the_kinds(kinds).dynamics
        needed = max(int(dynamics.delay / samples.interval / _GROUPS_PER_DELAY), 1)
        if needed >= rows:
            return problem, kinds
        rows = max(needed, rows // 8)
        problem = FitTask(samples.grouped(rows))
        kinds = _from_its_start(problem, kinds)


def _from_its_start(problem: FitTask, coarser: list[Solution]) -> list[Solution]:
    """A wide search of so many groups is slow, so it takes only the first that the input moves."""
    samples = problem.samples
    end = int(samples.time.searchsorted(samples.first_move)) + 2 * _GROUPS
    of_start = best_of_each_kind(FitTask(samples.part(slice(end))))
    kinds = []
    for pair in zip(of_start, coarser, strict=True):
        start = min((problem.solved(each.dynamics) for each in pair), key=_misfit)
        kinds.append(refined(problem, start.dynamics, most_steps=10))
    return kinds


def _of_the_kinds(kinds: list[Solution]) -> Solution:
    _, one_lag, with_lag, two_lags = kinds
    settling = two_lags if _needs_its_last_lag(two_lags, one_lag) else one_lag
    ramping = _ramping(kinds)
    # A lag that is far longer than the log is an integrator, unless the output clearly bends.
    bends = _bends(two_lags) or (_bends(one_lag) and one_lag.misfit < with_lag.misfit)
    if _beats(settling, ramping, 1.0 if bends else _FAR_BETTER):
        return settling
    return ramping


def _ramping(kinds: list[Solution]) -> Solution:
    integrator, _, with_lag, _ = kinds
    return with_lag if _needs_its_last_lag(with_lag, integrator) else integrator


def _bends(solution: Solution) -> bool:
    lag = solution.dynamics.lags[0]
    longest = _LONGEST_LAG * solution.problem.samples.time[-1]
    return bool(_CLEARLY_THERE * scatter(solution)[1] < lag < longest)


def _needs_its_last_lag(solution: Solution, simpler: Solution) -> bool:
    is_there = solution.dynamics.lags[-1] > solution.problem.samples.interval / 2
    return is_there and _beats(solution, simpler, _CLEARLY_BETTER)


def _beats(one: Solution, other: Solution, share: float) -> bool:
    size = np.ptp(other.problem.samples.output)
    return bool(one.misfit < share * other.misfit and other.misfit > _NO_ERROR * size)


def _with_a_lag_as_dead_time(kinds: list[Solution], best: Solution) -> list[Array]:
    """The figures of the fit that has one more lag, which noise may have hidden."""
    for each in kinds:
        is_alike = each.dynamics.integrates == best.dynamics.integrates
        has_converged = not _beats(best, each, _CLEARLY_BETTER)
        if is_alike and has_converged and len(each.dynamics.lags) == len(best.dynamics.lags) + 1:
            return [np.append(each.figures[:-2], each.figures[-2:].sum())]
    return []
