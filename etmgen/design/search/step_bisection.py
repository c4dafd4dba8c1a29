"""A sequence of Lyapunov functions, each admitting a longer step than the one before.

The sequence does not depend on the step that is wanted, which only decides where it is left. So a
step that one search certifies, another search for that step finds again.

The first needs no solver. After it, the step is bisected between the best so far and the limit of
periodic control, with a semidefinite program around the best P at each step that is tried.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from etmgen.design.search.budget import Budget
from etmgen.design.search.candidate import Candidate
from etmgen.design.search.semidefinite import MOST_STATES, SemidefiniteProgram
from etmgen.errors import InputError
from etmgen.model.matrices import solve_lyapunov
from etmgen.model.system import System
from etmgen.numeric import Array
from etmgen.spec import Spec
from etmgen.synthesis.lyapunov import LyapunovFunction, from_matrix
from etmgen.synthesis.periodic import longest_period

_CLOSE_ENOUGH = 1.004
_MOST_CUTS_PER_STEP = 3
_MOST_STEPS_TRIED = 30
_DIGITS = 12
# Of the start's weight on the rate at which the input goes stale, this much goes to all states.
_STATE_WEIGHT = 0.1


@dataclass(frozen=True)
class Ladder:
    system: System
    spec: Spec
    kappa: float
    fallback: LyapunovFunction | None
    """Where to start if the ladder's own start is too ill-conditioned."""

    @property
    def rate(self) -> float:
        return (1 - self.spec.trigger.fixed_sigma) * self.kappa

    def periodic_limit(self) -> float:
        """No P can admit a longer step, since the rule may update at every tick."""
        return longest_period(*self.system, self.rate, 100 / self.rate)

    def rungs(self, budget: Budget, give_up_below: float = 0.0) -> Iterator[Candidate]:
        """Raises OutOfTime. It ends early once a step of `give_up_below` is out of reach."""
        best = self._checked(self._start(), "searched, by a weighted Lyapunov equation")
        if best is None and self.fallback is not None:
            best = self._checked(self.fallback.P, self.fallback.source)
        if best is None:
            return
        yield best
        if len(self.system.A) > MOST_STATES:
            return
        too_long = self.periodic_limit()
        cuts: list[float] = []
        for _ in range(_MOST_STEPS_TRIED):
            if too_long < max(_CLOSE_ENOUGH * best.max_step, give_up_below):
                return
            step = math.sqrt(best.max_step * too_long)
            for found in self._attempts(best, step, cuts, budget):
                if found.max_step > best.max_step:
                    yield (best := found)
            if best.max_step < 0.98 * step:
                too_long = step

    def _attempts(
        self, centre: Candidate, step: float, cuts: list[float], budget: Budget
    ) -> Iterator[Candidate]:
        """Mxx can be definite at `step` and not before it. Each such time is added to `cuts`."""
        budget.check()
        with suppress(ArithmeticError, np.linalg.LinAlgError):
            program = SemidefiniteProgram(
                centre.lyapunov, centre.loop_at(self._filter_rate), self.kappa
            )
            for _ in range(_MOST_CUTS_PER_STEP):
                times = [step, *(cut for cut in cuts[-_MOST_CUTS_PER_STEP:] if cut < step)]
                found = self._checked(program.solve(times, budget), "searched, by Clarabel")
                if found is None:
                    return
                yield found
                if found.max_step >= 0.98 * step:
                    return
                cuts.append(_deepest_loss(found, step))

    @property
    def _filter_rate(self) -> float:
        trigger = self.spec.trigger
        return (trigger.lambda_ if trigger.traits.has_eta else None) or self.rate

    def _checked(self, P: Array | None, source: str) -> Candidate | None:
        """From here on the solver has no say: P is treated like one that a user wrote."""
        if P is None or not (np.diag(P) > 0).all():
            return None
        scaled = P / np.exp(np.log(np.diag(P)).mean())
        typed = np.array([[float(f"{entry:.{_DIGITS}g}") for entry in row] for row in scaled])
        lyapunov = from_matrix(self.system.closed, typed, source)
        if lyapunov is None or lyapunov.kappa < self.kappa:
            return None
        with suppress(InputError):
            return Candidate.of(self.system, lyapunov, self.spec)
        return None

    def _start(self) -> Array | None:
        """A P that is the same in any units of the states, and needs no solver."""
        _, B, K = self.system
        closed = self.system.closed
        shifted = closed + self.kappa / 2 * np.eye(len(closed))
        with suppress(ArithmeticError, np.linalg.LinAlgError):
            staleness = solve_lyapunov(shifted, (K @ closed).T @ K @ closed)
            states = solve_lyapunov(shifted, np.diag(1 / self.system.state_variances()))
            share = np.trace(B.T @ staleness @ B) / np.trace(B.T @ states @ B)
            return np.asarray(staleness + _STATE_WEIGHT * share * states)
        return None


def _deepest_loss(found: Candidate, step: float) -> float:
    n = found.loop.n
    times = np.geomspace(found.max_step, step, 14)[1:-1]
    least = [np.linalg.eigvalsh(found.loop.over(t).increment[:n, :n])[0] / t for t in times]
    return float(times[np.argmin(least)])
