"""The search for the deadband with the fewest updates at a given cost.

It has the design's controller, limits, heartbeat and receiver. With sensor nodes it is on their
samples, and otherwise on the input. Its cost is rough in the width, so the search scans all scales
and then narrows around the best so far. It is a search, not a proof.

Where the design repeats its updates, the deadband is tried with those repeats and with none.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from etmgen.experiments.fragility import SwingCheck
from etmgen.experiments.period_search import SAME_COST
from etmgen.numeric import Array
from etmgen.progress import Progress, part_of, silent
from etmgen.sim.link import with_repeats
from etmgen.sim.samples import Figures, Samples
from etmgen.sim.simulation import Simulation
from etmgen.sim.timings import Widths

# As shares of how far each signal moves.
_SCANNED = np.geomspace(1e-6, 2, 32)
# A nonlinear run that diverges is slow, so there a wider one waits until this one will do.
_WIDEST_AT_FIRST = 0.1
# Each later round tries these multiples of the best width so far.
_NARROWING = (np.geomspace(0.7, 12, 16), np.geomspace(0.8, 2, 16), np.geomspace(0.95, 1.2, 8))
# These shares are tried of the widest that is allowed.
_UNDER_A_LIMIT = np.geomspace(0.3, 1, 12)
# With several signals, these many mixes, with each width off by about these factors.
_MIXES = 24
_MIX_SPREADS = (4.0, 2.0, 1.4, 1.2)


@dataclass(frozen=True)
class Deadband(Figures):
    widths: tuple[float, ...]
    """For each input, or each sample of the sensor nodes."""
    link_repeats: int = 0
    """Of each update."""


class DeadbandSearch:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation = replace(simulation, continuous=False)
        self._score = simulation.rank
        design = simulation.design
        self._by_repeats = {
            repeats: replace(self._simulation, design=with_repeats(design, repeats))
            for repeats in (design.wiring.repeats, 0)
        }
        self._tried: dict[tuple[tuple[float, ...], int], Deadband] = {}
        self._swings = {
            repeats: cache(SwingCheck(each).swings) for repeats, each in self._by_repeats.items()
        }

    @property
    def scan(self) -> list[Deadband]:
        """All that were tried, the narrowest first."""
        return [self._tried[key] for key in sorted(self._tried)]

    def cheapest(self) -> Deadband:
        ranked = sorted(self.scan, key=self._score)
        return self._first_steady(ranked) or ranked[0]

    def best_within(self, cost: float) -> Deadband | None:
        """Of those that cost no more and do not swing, the one with the fewest updates."""
        return self._best_of(self.scan, cost)

    def best_up_to(self, widest: Array, cost: float) -> Deadband | None:
        """The same among those that are no wider than that, of which more are tried first."""
        for repeats in self._by_repeats:
            self._try(np.outer(_UNDER_A_LIMIT, widest), repeats, silent)
        return self._best_of([each for each in self.scan if (each.widths <= widest).all()], cost)

    def _best_of(self, deadbands: Sequence[Deadband], cost: float) -> Deadband | None:
        cheap = [item for item in deadbands if math.inf > self._score(item) <= SAME_COST * cost]
        return self._first_steady(sorted(cheap, key=lambda item: (item.updates, self._score(item))))

    def _first_steady(self, ranked: Sequence[Deadband]) -> Deadband | None:
        steady = (item for item in ranked if not self._swings[item.link_repeats](item.widths))
        return next(steady, None)

    def search(self, costs: Sequence[float], progress: Progress = silent) -> None:
        signals = len(self._simulation.design.spec.banded)
        random = np.random.default_rng(0)
        rounds = [factors[:, None] for factors in _NARROWING]
        if signals > 1:
            rounds[1:1] = [s ** random.standard_normal((_MIXES, signals)) for s in _MIX_SPREADS]
        widest = _WIDEST_AT_FIRST if self._simulation.design.spec.plant.dynamics else math.inf
        scanned = np.outer(_SCANNED[widest >= _SCANNED], self._travels())
        for index, repeats in enumerate(self._by_repeats):
            of_scan = part_of(progress, 0, len(rounds) + 1)
            self._try(scanned, repeats, part_of(of_scan, index, len(self._by_repeats)))
        for done, factors in enumerate(rounds, 1):
            centres = [self.best_within(cost) or self.cheapest() for cost in costs]
            if done == 1:
                # The scan is too coarse to tell whether repeats help.
                centres += self._best_by_repeats(costs)
            chosen = sorted({centre.link_repeats for centre in centres})
            of_round = part_of(progress, done, len(rounds) + 1)
            for index, repeats in enumerate(chosen):
                own = {centre.widths for centre in centres if centre.link_repeats == repeats}
                widths = np.vstack([factors * centre for centre in own])
                self._try(widths, repeats, part_of(of_round, index, len(chosen)))

    def _best_by_repeats(self, costs: Sequence[float]) -> Iterator[Deadband]:
        for repeats in self._by_repeats:
            own = [each for each in self.scan if each.link_repeats == repeats]
            yield from filter(None, (self._best_of(own, cost) for cost in costs))

    def _travels(self) -> Array:
        """How far each signal moves, if every change is sent. They differ in their units."""
        design = self._simulation.design
        most = np.zeros(len(design.spec.banded))
        wiring = design.wiring

        def see(samples: Samples) -> None:
            moved = samples.u - wiring.u_op
            if design.spec.sends == "measurement":
                moved = (samples.x - wiring.x_op) @ wiring.C.T
            np.fmax(most, abs(moved).max(axis=0), out=most)

        runs = len(self._simulation.runs.initial)
        self._simulation.observe(Widths(np.zeros((runs, len(most)))), see)
        usable = (most > 0) & (most < design.sample_limit)
        return np.where(usable, most, most[usable].max(initial=0.0) or 1.0)

    def _try(self, candidates: Array, repeats: int, progress: Progress) -> None:
        typed = {tuple(float(f"{width:.3g}") for width in widths) for widths in candidates}
        if new := sorted(widths for widths in typed if (widths, repeats) not in self._tried):
            by_run = np.repeat(new, len(self._simulation.runs.initial), axis=0)
            simulation = self._by_repeats[repeats]
            found = simulation.side_by_side(Widths(by_run), len(new), progress=progress)
            for widths, figures in zip(new, found, strict=True):
                deadband = Deadband(**vars(figures), widths=widths, link_repeats=repeats)
                self._tried[widths, repeats] = deadband
