"""Finds a P that fits the spec's step and precision: the default if it does, or else another.

A P often shows a kappa above the least that was asked, and the design then claims that faster
rate. So where the spec asks for no rate, a second search may follow: with kappa held at the least
if nothing fitted, or for the default P's kappa if what fitted is slower.
"""

import math
from dataclasses import dataclass, field

from etmgen.design.search.budget import Budget, OutOfTime
from etmgen.design.search.candidate import Candidate
from etmgen.design.search.step_bisection import Ladder
from etmgen.model.system import System
from etmgen.spec import Spec
from etmgen.synthesis.lyapunov import default_lyapunov, least_kappa

# Up to here a second search is so quick that it needs no time limit.
_FEW_STATES = 12


@dataclass
class Search:
    """How one search went."""

    ladder: Ladder
    tried: list[Candidate] = field(default_factory=list)
    found: Candidate | None = None
    timed_out: bool = False

    def longest_step(self) -> float | None:
        """The longest step that any P on the way is certified for."""
        precision = self.ladder.spec.target.precision
        longest = 0.0
        for candidate in sorted(self.tried, key=lambda each: -each.max_step):
            if candidate.max_step > longest:
                longest = max(longest, candidate.longest_step(precision) or 0.0)
        return longest or None


def search(system: System, spec: Spec, budget: Budget, to_the_end: bool = False) -> Search:
    """For a spec with a number for sigma, and no P or Q.

    `to_the_end` goes on when the step is out of reach, to learn which one is not.
    """
    sigma = spec.trigger.fixed_sigma
    given = spec.lyapunov
    default = default_lyapunov(system.closed, given, sigma)
    kappa = least_kappa(system.closed, given, sigma)
    if spec.trigger.traits.has_eta and spec.trigger.lambda_:
        kappa = min(spec.trigger.lambda_ / (1 - sigma), default.kappa if default else kappa)
    result = Search(Ladder(system, spec, given.kappa or kappa, default))
    if default is not None and _settles(result, Candidate.of(system, default, spec)):
        return result
    _climb(result, budget, to_the_end)

    # Each P was held to the rate that it shows, which can be more than was asked. Drop that spare.
    unasked = not (given.kappa or given.decay_rate or spec.trigger.lambda_)
    if unasked and not (result.found or result.timed_out):
        capped = Search(Ladder(system, spec.changed("lyapunov", kappa=kappa), kappa, default))
        _climb(capped, budget, to_the_end)
        return Search(result.ladder, result.tried + capped.tried, capped.found, capped.timed_out)

    # The default P is faster than it is asked to be. Keep that bonus too, where the step allows.
    few = len(system.A) <= _FEW_STATES
    if result.found and default and unasked and few and default.kappa > result.found.tuning.kappa:
        faster = Search(Ladder(system, spec, default.kappa, None))
        _climb(faster, Budget(math.inf), to_the_end=False)
        result.found = faster.found or result.found
    return result


def _climb(result: Search, budget: Budget, to_the_end: bool) -> None:
    wanted = 0.0 if to_the_end else result.ladder.spec.target.step
    try:
        for rung in result.ladder.rungs(budget, give_up_below=wanted):
            if _settles(result, rung):
                return
    except OutOfTime:
        result.timed_out = True


def _settles(result: Search, candidate: Candidate) -> bool:
    """Whether this P fits, or fails in a way that no other P can mend."""
    target = result.ladder.spec.target
    result.tried.append(candidate)
    if target.step > candidate.max_step:
        return False
    limit = candidate.obstacle(target.step, target.precision)
    if limit is None:
        result.found = candidate
    return limit is None or not limit.depends_on_p
