"""`sigma: auto`: the sigma with the fewest updates, at a given decay rate and step.

A larger sigma gives the rule more to spend. But the rate is (1 - sigma) kappa, so it also needs a
kappa nearer to its ceiling, which leaves less freedom in P. Hence values across the whole range
are designed and simulated. The scenario has no say, so that it cannot change the firmware.
"""

import math
from collections.abc import Sequence

import numpy as np

from etmgen.design.loop.held_model import HeldModel
from etmgen.design.loop.short_rules import IncrementRule
from etmgen.design.loop.short_run import ShortRun
from etmgen.design.search.candidate import Candidate
from etmgen.model import matrices
from etmgen.model.system import System
from etmgen.numeric import Array, at_most

_SHARES = (0.04, 0.12, 0.25, 0.4, 0.55, 0.7, 0.85, 0.95)
_RUNS = 48
_TIME_CONSTANTS = 10
_MOST_TICKS = 3000


def candidate_sigmas(system: System, rate: float) -> list[float]:
    """Round values across all that the rate leaves room for: kappa cannot pass 2 |alpha|."""
    room = 1 + rate / (2 * matrices.slowest_pole(system.closed).real)
    return sorted({float(at_most(share * room, 2)) for share in _SHARES})


def fewest_updates(candidates: Sequence[Candidate], step: float) -> Candidate:
    """An estimate, from seeded states that do not depend on P, on units or on the scenario."""
    duration = _TIME_CONSTANTS / candidates[0].tuning.lambda_
    # Where the step is far shorter than the intervals, a coarser one counts nearly the same.
    coarse = min(duration / _MOST_TICKS, *(each.max_step / 2 for each in candidates))
    tick = max(step, coarse)
    ticks = min(max(math.ceil(duration / tick), 20), _MOST_TICKS)
    states = _typical_states(candidates[0].system)
    return min(candidates, key=lambda each: _count_updates(each, states, tick, ticks))


def _typical_states(system: System) -> Array:
    """Each state is as large as noise at the inputs would make it."""
    sizes = np.sqrt(system.state_variances())
    return np.asarray(np.random.default_rng(0).standard_normal((_RUNS, len(sizes))) * sizes)


def _count_updates(candidate: Candidate, states: Array, tick: float, ticks: int) -> float:
    """In the loop's own coordinates, where V = |x|^2, and with no rounding margin."""
    loop = candidate.loop
    span = loop.over(tick)
    m, n = loop.K.shape
    x = np.eye(n, n + m)
    model = HeldModel(span.transition[:n] - x, wanted=loop.K @ x, view=x, sample=np.zeros((0, n)))
    rule = IncrementRule(
        candidate.spec.trigger.traits,
        forms=span.increment[None],
        owners=np.full((1, m), True),
        decay=loop.lambda_ * tick,
        theta_in_ticks=candidate.tuning.theta / tick,
    )
    return float(ShortRun(model, rule, states @ candidate.lyapunov.root.T).updates(ticks)[0])
