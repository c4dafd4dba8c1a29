"""Plain periodic control with the same gain, on the same runs: what event triggering must beat."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from etmgen.design import LinearDesign
from etmgen.design.matrices import hold_transition, is_stable
from etmgen.design.periodic import longest_period, periodic_rate
from etmgen.numeric import Array, quadratic
from etmgen.progress import Progress
from etmgen.sim.quadrature import held_cost
from etmgen.sim.samples import Periodic, cost_ratio
from etmgen.sim.simulation import Simulation

# Costs this close count as the same.
SAME_COST = 1.01


class PeriodicControl:
    """Any period is allowed, not only whole ticks, which favours periodic control."""

    _REFINEMENTS = 12

    def __init__(self, simulation: Simulation) -> None:
        design = self._design = simulation.design
        self._simulation, self._runs = simulation, simulation.runs
        self._linearisation_decides = is_stable(design.A + design.B @ design.K)
        self._sampled = np.vstack([np.eye(design.n_states), design.K])

    def prepare(self, periods: Sequence[float], progress: Progress) -> None:
        """A chance to work on many periods at once. Closed forms do not need it."""

    def at(self, period: float) -> Periodic:
        design, runs = self._design, self._runs
        updates = len(runs.initial) * math.ceil(runs.duration / period * (1 - 1e-12))
        rate = periodic_rate(design.A, design.B, design.K, period)
        if rate <= 0:
            return Periodic(period, updates, rate)
        cost = quadratic(self._cost_form(period), runs.initial)
        return Periodic(
            period, updates, rate, cost_ratio(cost, design.V(runs.initial)), float(cost.mean())
        )

    def longest_within(self, cost: float) -> Periodic | None:
        """The longest stable period that costs no more. The cost need not rise with the period."""

        def cheap(candidate: Periodic) -> bool:
            return self._score(candidate) <= SAME_COST * cost

        last = max((i for i, item in enumerate(self.scan) if cheap(item)), default=None)
        if last is None:
            return None
        best, too_long = self.scan[last], self.scan[min(last + 1, len(self.scan) - 1)].period
        for _ in range(self._REFINEMENTS):
            middle = self.at((best.period + too_long) / 2)
            best, too_long = (middle, too_long) if cheap(middle) else (best, middle.period)
        return best

    def cheapest(self) -> Periodic:
        return min(self.scan, key=self._score)

    def _score(self, item: Periodic) -> float:
        score = self._simulation.score(item)
        return math.inf if score is None else score

    @cached_property
    def scan(self) -> list[Periodic]:
        return [self.at(period) for period in self._scanned_periods()]

    def _scanned_periods(self) -> list[float]:
        design = self._design
        limit = min(30 * design.max_step, self._runs.duration)
        if self._linearisation_decides:
            limit = longest_period(design.A, design.B, design.K, 0.0, self._runs.duration)
        return list(map(float, self._periods(limit)))

    def _periods(self, limit: float) -> Array:
        shortest = min(self._design.step, limit / 100)
        return np.union1d(np.geomspace(shortest, limit, 30), np.linspace(shortest, limit, 80))

    def _cost_form(self, period: float) -> Array:
        """J over the whole run, as a form in x(0): whole periods by doubling, then the rest."""
        design, n = self._design, self._design.n_states
        whole, rest = divmod(self._runs.duration, period)
        piece = self._held_cost(period)
        transition = hold_transition(design.A, design.B, period)[:n] @ self._sampled
        total, remaining = self._held_cost(rest), int(whole)
        while remaining:
            if remaining % 2:
                total = piece + transition.T @ total @ transition
            piece = piece + transition.T @ piece @ transition
            transition, remaining = transition @ transition, remaining // 2
        return total

    def _held_cost(self, duration: float) -> Array:
        design = self._design
        assert isinstance(design, LinearDesign)
        return self._sampled.T @ held_cost(design.A, design.B, design.Q, duration) @ self._sampled
