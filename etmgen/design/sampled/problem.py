"""All that a spec asks of a sampled design, and the attempts to meet it."""

import math
from collections.abc import Sequence

import numpy as np

from etmgen.design.sampled.closing import WholeLoop
from etmgen.design.sampled.search import CertificateSearch, Found, needs_solver
from etmgen.design.search.budget import Budget
from etmgen.numeric import Array
from etmgen.spec import Spec
from etmgen.synthesis.sampled import cost
from etmgen.synthesis.sampled.certificate import SPARE, Promise
from etmgen.synthesis.tuning import default_theta, overrides_in_use

# Of the fastest rate that V could have. The later ones are tried if no one P suits all plants.
_RATE_SHARES = (0.45, 0.27, 0.14, 0.05, 0.015)

# In a tick. A loop that comes to rest in a few ticks would otherwise ask for any rate.
_MOST_DECAY = 4.0
# The cost that is added on every state, so that V bounds them all: for the closed form, for the
# solver, and for that with an automatic Q which misses part of the loop. More loosens the cost's
# bound, but gives a rounder V, which loses less to rounding and makes more of a tolerance.
_EXTRA_COSTS = (1e-3, 0.1, 2.0)
# Noise and a wrong model add this share to w. Without it, M would suit only the model's own path.
_UNFORESEEN_W = 0.3
# Both, for a controller with a state. It spends most of its time near rest, where only the
# tolerance pays for w.
_WITH_A_STATE = (10.0, 100.0)


class SampledProblem(WholeLoop):
    def __init__(self, spec: Spec, sees_mean_of_w: bool = False) -> None:
        super().__init__(spec, sees_mean_of_w)
        self.trigger, self.notes = overrides_in_use(spec.trigger)
        self.at_fault, self.every_tick = self.slowest
        """A failed search renames the plant at fault."""

    def theta(self, rate: float) -> float:
        return self._auto_theta(rate) if self.trigger.theta is None else self.trigger.theta

    def _auto_theta(self, rate: float) -> float:
        """The paper's choice serves its bound on the intervals, which needs state feedback."""
        return 0.0 if self.spec.controller.own_state else default_theta(self.speed, rate)

    def default_rates(self) -> list[float]:
        return [share * min(self.every_tick, _MOST_DECAY) / self.step for share in _RATE_SHARES]

    def solve(
        self, rates: Sequence[float], budget: Budget, price_of_mean: Array | None = None
    ) -> Found | None:
        """At the first of the rates that works. The price is a form in the mean of w."""
        if not (rates := [rate for rate in rates if 0 < rate * self.step < self.every_tick]):
            return None
        loop = self.loop
        has_weight = self.spec.cost and self.spec.cost.Q
        is_partial = len(self.wiring.tracked) or loop.size > len(loop.state)
        extra = _EXTRA_COSTS[needs_solver(loop) * (1 + bool(is_partial and not has_weight))]
        extra, unforeseen = (
            _WITH_A_STATE if self.spec.controller.own_state else (extra, _UNFORESEEN_W)
        )
        rows = cost.cost_rows(loop, self.weights, self.typical, self.step, extra)
        if price_of_mean is not None:
            mean = loop.seen[-2 * loop.inputs : -loop.inputs]
            rows = np.vstack([rows, np.linalg.cholesky(price_of_mean).T @ mean])
        for rate in rates:
            room = 1 - math.expm1(-rate * self.step) / math.expm1(-self.every_tick)
            promise = Promise(loop, rows, rate * self.step, min(SPARE, room / 4), unforeseen)
            search = CertificateSearch(promise, self.starts, self.trigger.fixed_sigma, budget)
            # Not the spec's rule and theta, so that one certificate serves them all.
            if found := search.run(1 + self._auto_theta(rate) / self.step):
                return found
            self.at_fault = search.points[-1]
        return None
