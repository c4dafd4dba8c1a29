"""Plain periodic control with the same gain, on the same runs: what event triggering must beat."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from etmgen.experiments.fragility import has_fragile_poles
from etmgen.experiments.gain_range import GAINS, GainRange
from etmgen.experiments.over_the_set import as_loop_design
from etmgen.experiments.period_search import PeriodSearch, Thoroughness
from etmgen.numeric import Array, quadratic
from etmgen.progress import Progress, silent
from etmgen.reference.quadrature import held_integral
from etmgen.reference.sampling import hold_transition
from etmgen.sim.loop import count_ticks
from etmgen.sim.samples import Periodic
from etmgen.sim.simulation import Simulation
from etmgen.sim.tally import cost_ratio, mean_cost
from etmgen.synthesis.periodic import longest_period, periodic_rate


class ExactPeriodic(PeriodSearch):
    """In closed form. Any period is allowed, not only whole ticks, which favours it."""

    def __init__(self, simulation: Simulation) -> None:
        super().__init__(simulation, Thoroughness(scanned=80, gaps=2, cuts=2, closed=1.0002))
        self._sampled = np.vstack([np.eye(self._design.n_states), self._design.K])
        judge = simulation.judge
        identity = np.eye(self._design.n_inputs)
        assert judge.cost_weight is not None
        R = 0 * identity if judge.effort_weight is None else judge.effort_weight
        self._of_cost = scipy.linalg.block_diag(judge.cost_weight, R)
        self._of_energy = scipy.linalg.block_diag(0 * judge.cost_weight, identity)

    def period_for(self, updates: int) -> float:
        # Each run starts with an update, and on average ends halfway through an interval.
        return self._runs.duration / (updates / len(self._runs.initial) - 0.5)

    def gain_ranges(self, periods: Sequence[float], progress: Progress = silent) -> list[GainRange]:
        A = self._design.A
        B = self._design.B
        K = self._design.K
        rates = [[periodic_rate(A, gain * B, K, period) for gain in GAINS] for period in periods]
        return [GainRange.of(np.array(each) > 0, "computed") for each in rates]

    def _measured(self, periods: Sequence[float], progress: Progress) -> list[Periodic]:
        return [self._exact(period) for period in periods]

    def _is_unstable(self, period: float) -> bool:
        return periodic_rate(self._design.A, self._design.B, self._design.K, period) <= 0

    def _is_fragile(self, period: float) -> bool:
        if not self._design.spec.uncertain:
            return False
        design = as_loop_design(self._design)

        def rate_on_plant(plant: Array) -> float:
            (A,), (B,), (step,), _ = design.loop.plants.at(plant[None])
            # With jitter, a period is as much longer or shorter as its ticks are.
            return periodic_rate(A, B, design.K, period * step / design.step)

        return has_fragile_poles(design, rate_on_plant)

    def _range(self, wanted: Sequence[float]) -> tuple[float, float]:
        design = self._design
        duration = self._runs.duration
        limit = longest_period(design.A, design.B, design.K, 0.0, duration)
        return min(design.step, limit, *wanted) / 100, duration

    def _exact(self, period: float) -> Periodic:
        design = self._design
        runs = self._runs
        updates = len(runs.initial) * count_ticks(runs.duration, period)
        rate = periodic_rate(design.A, design.B, design.K, period)
        if rate <= 0:
            return Periodic(period, updates, rate)
        cost, energy = (
            quadratic(self._over_a_run(weight, period), runs.initial)
            for weight in (self._of_cost, self._of_energy)
        )
        ratio = cost_ratio(cost, self._simulation.start_levels)
        return Periodic(period, updates, rate, ratio, mean_cost(cost), energy=mean_cost(energy))

    def _over_a_run(self, weight: Array, period: float) -> Array:
        """Its integral, as a form in x(0): whole periods by doubling, then the rest."""
        design = self._design
        n = self._design.n_states
        whole, rest = divmod(self._runs.duration, period)
        piece = self._held(weight, period)
        transition = hold_transition(design.A, design.B, period)[:n] @ self._sampled
        total = self._held(weight, rest)
        remaining = int(whole)
        while remaining:
            if remaining % 2:
                total = piece + transition.T @ total @ transition
            piece = piece + transition.T @ piece @ transition
            transition = transition @ transition
            remaining = remaining // 2
        return total

    def _held(self, weight: Array, duration: float) -> Array:
        integral = held_integral(self._design.A, self._design.B, weight, duration)
        return np.asarray(self._sampled.T @ integral @ self._sampled)
