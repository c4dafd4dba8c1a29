"""Periodic control in a real loop: the same observer, limits and scenario, without the trigger."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from etmgen.design import Design
from etmgen.design.periodic import periodic_rate
from etmgen.numeric import Array
from etmgen.progress import Progress
from etmgen.sim.controller import Marks, Statuses
from etmgen.sim.outlook import Outlook
from etmgen.sim.parallel import map_jobs
from etmgen.sim.periodic import PeriodicControl
from etmgen.sim.reference import ReferenceController
from etmgen.sim.samples import Periodic
from etmgen.sim.simulation import Simulation
from etmgen.sim.ticked import run_ticked


class PeriodicController(ReferenceController):
    """Updates on ticks, at a mean period. The runs differ in phase, so that none is lucky."""

    def __init__(self, design: Design, period: float) -> None:
        self._per_tick = min(design.step / period, 1.0)
        super().__init__(design)

    def reset(self, runs: int | None = None) -> None:
        super().reset(runs)
        self._phase = 1e-9 + (np.arange(runs) / runs if runs else np.zeros(()))

    def step(self, x: ArrayLike) -> tuple[Statuses, Array]:
        result = super().step(x)
        due, self._phase = np.divmod(self._phase + self._per_tick, 1.0)
        self._must_update = due > 0
        return result

    def _wants_update(self, outlook: Outlook) -> Marks:
        return np.full(outlook.slack.shape, False)


class TickedPeriodicControl(PeriodicControl):
    """Each period takes a simulation, so it tries fewer."""

    _REFINEMENTS = 3

    def __init__(self, simulation: Simulation) -> None:
        super().__init__(simulation)
        self._known: dict[float, Periodic] = {}

    def prepare(self, periods: Sequence[float], progress: Progress) -> None:
        wanted = sorted({*map(self._rounded, [*periods, *self._scanned_periods()])})
        self._known = dict(zip(wanted, map_jobs(self._simulated, wanted, progress), strict=True))

    def at(self, period: float) -> Periodic:
        period = self._rounded(period)
        if period not in self._known:
            self._known[period] = self._simulated(period)
        return self._known[period]

    def _rounded(self, period: float) -> float:
        return max(float(f"{period / self._design.step:.2g}"), 1.0) * self._design.step

    def _simulated(self, period: float) -> Periodic:
        design, runs = self._design, self._runs
        rate = periodic_rate(design.A, design.B, design.K, period)
        if rate <= 0 and self._linearisation_decides:
            return super().at(period)
        stream = run_ticked(PeriodicController(design, period), runs.initial, runs.ticks, design)
        found = self._simulation.statistics(stream)
        return Periodic(period, found.updates, rate, found.cost_ratio, found.cost, found.peak_error)

    def _periods(self, limit: float) -> Array:
        step = self._design.step
        return np.unique(np.ceil(np.linspace(1, max(limit / step, 1), 9))) * step
