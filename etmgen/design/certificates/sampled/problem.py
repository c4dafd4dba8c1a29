"""All that a spec asks of a sampled design, and the attempts to meet it."""

import math
from collections.abc import Sequence

import numpy as np

from etmgen.design.certificates.sampled.search import CertificateSearch, Found, needs_solver
from etmgen.design.loop.feedback_loop import FeedbackLoop
from etmgen.design.search.budget import Budget
from etmgen.numeric import Array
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


class SampledProblem:
    def __init__(self, loop: FeedbackLoop) -> None:
        self.loop = loop
        self.trigger, self.notes = overrides_in_use(loop.spec.trigger)
        self.at_fault, self.every_tick = loop.slowest
        """A failed search renames the plant at fault."""

    def theta(self, rate: float) -> float:
        return self._auto_theta(rate) if self.trigger.theta is None else self.trigger.theta

    def _auto_theta(self, rate: float) -> float:
        """The paper's choice serves its bound on the intervals, which needs state feedback."""
        return 0.0 if self.loop.spec.controller.own_state else default_theta(self.loop.speed, rate)

    def default_rates(self) -> list[float]:
        return [
            share * min(self.every_tick, _MOST_DECAY) / self.loop.step for share in _RATE_SHARES
        ]

    def solve(
        self, rates: Sequence[float], budget: Budget, price_of_mean: Array | None = None
    ) -> Found | None:
        """At the first of the rates that works. The price is a form in the mean of w."""
        if not (rates := [rate for rate in rates if 0 < rate * self.loop.step < self.every_tick]):
            return None
        closed = self.loop.closed
        has_weight = self.loop.spec.cost and self.loop.spec.cost.Q
        is_partial = len(self.loop.wiring.tracked) or closed.size > len(closed.state)
        extra = _EXTRA_COSTS[needs_solver(closed) * (1 + bool(is_partial and not has_weight))]
        extra, unforeseen = (
            _WITH_A_STATE if self.loop.spec.controller.own_state else (extra, _UNFORESEEN_W)
        )
        rows = cost.cost_rows(closed, self.loop.weights, self.loop.typical, self.loop.step, extra)
        if price_of_mean is not None:
            mean = closed.seen[-2 * closed.inputs : -closed.inputs]
            rows = np.vstack([rows, np.linalg.cholesky(price_of_mean).T @ mean])
        for rate in rates:
            room = 1 - math.expm1(-rate * self.loop.step) / math.expm1(-self.every_tick)
            promise = Promise(closed, rows, rate * self.loop.step, min(SPARE, room / 4), unforeseen)
            search = CertificateSearch(promise, self.loop.starts, self.trigger.fixed_sigma, budget)
            # Not the spec's rule and theta, so that one certificate serves them all.
            if found := search.run(1 + self._auto_theta(rate) / self.loop.step):
                return found
            self.at_fault = search.points[-1]
        return None
