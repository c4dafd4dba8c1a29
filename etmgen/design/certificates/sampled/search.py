"""Finds a certificate for the whole set: solve on a few plants, add those that fail, and repeat."""

import math
from dataclasses import dataclass

import numpy as np

from etmgen.design.certificates.sampled.programs import Programs
from etmgen.design.loop.held_model import HeldModel
from etmgen.design.loop.short_rules import IncrementRule
from etmgen.design.loop.short_run import ShortRun
from etmgen.design.search.budget import Budget
from etmgen.model.plant_set import PlantSet
from etmgen.numeric import Array
from etmgen.rules import RULES
from etmgen.spec import Spec
from etmgen.synthesis.sampled import holding
from etmgen.synthesis.sampled.certificate import (
    LoopForms,
    Promise,
    cost_to_go,
    exact_forms,
)
from etmgen.synthesis.sampled.cover import Cover, Violation, prove
from etmgen.synthesis.sampled.loop import Loop
from etmgen.synthesis.sampled.worst import worst_plants

# Of the whole loop. Past this, one program takes minutes.
MOST_STATES = 40
# Those that are solved within the default time limit. Each range adds plants to the programs.
_USUAL_SECONDS = 60
_MOST_WITH_ONE_RANGE = 32
_MOST_WITH_RANGES = 26
_MOST_WITH_A_RANGE_OF_DEAD_TIME = 24
# A plant that leaves less than this share of the spare joins the programs.
_LEAST_MARGIN = 0.4
_MOST_ROUNDS = 10
_ADDED_AT_ONCE = 4
_FIRST_CORNERS = 4
# Of the longest period that keeps the rate. The first is tried first.
_PERIOD_SHARES = (0.3, 0.12, 0.6)
_TRIAL_RUNS = 24
_TRIAL_DECISIONS = 1500
_TRIAL_TIME_CONSTANTS = 5


@dataclass(frozen=True, eq=False)
class Found:
    forms: LoopForms
    cover: Cover
    worst: Array
    """The plant that leaves the least slack."""


class CertificateSearch:
    """`points` are the plants in the programs. After a failure, the last is the one at fault."""

    def __init__(self, promise: Promise, starts: Array, sigma: float, budget: Budget) -> None:
        self._promise = promise
        self._starts = starts
        self._sigma = sigma
        self._budget = budget
        loop = promise.loop
        plants = promise.loop.plants
        self.points = plants.nominal[None]
        if plants.axes:
            # Plants often share their slowest pole. Rounding must not break such a tie.
            decays = loop.decays(plants.corners)
            order = np.argsort(np.round(decays / decays.max(), 5), kind="stable")
            order = order[
                np.unique(np.linspace(0, len(order) - 1, _FIRST_CORNERS).round().astype(int))
            ]
            self.points = np.vstack([self.points, plants.corners[order[::-1]]])
            self.points = np.vstack([self.points, _at_whole_ticks(plants, self.points[1:])])
        self._programs: Programs | None = None

    def run(self, weight: float) -> Found | None:
        """`weight` is the rule's, for the estimate by which it chooses.

        One program finds the P that guarantees the least cost if every tick updates. A second may
        add sigma's share to that cost, and finds the P and M that earn most when the model updates
        every so many ticks. Of up to three such periods, a short simulation picks the one whose
        rule updates least.
        """
        if not needs_solver(self._promise.loop):
            certificate = exact_forms(self._promise, self._sigma)
            if certificate.margins(self.points)[0] < _LEAST_MARGIN:
                return None
            return Found(certificate, Cover.of_points(certificate, self.points), self.points[0])
        centre = cost_to_go(self._promise, self._promise.leak / 2)
        loop = self._promise.loop.in_terms_of(centre)
        longest = holding.longest_period(loop, self._promise.decay / 2)
        first, *others = dict.fromkeys(
            max(round(s * longest), 2 - (longest < 2)) for s in _PERIOD_SHARES
        )
        if not (settled := self._settled(centre, first)):
            return None
        assert self._programs
        rivals = {
            ticks: self._programs.calmest(self.points, self._sigma, ticks) for ticks in others
        }
        shares = {
            ticks: _share_of_updates(certificate, self._starts, weight)
            for ticks, certificate in ({first: settled} | rivals).items()
            if certificate
        }
        best = min(shares, key=shares.__getitem__)
        found = self._proved(centre, best, rivals.get(best, settled))
        return found or (self._proved(centre, first, settled) if best != first else None)

    def _proved(self, centre: Array, ticks: int, known: LoopForms | None) -> Found | None:
        plants = self._promise.loop.plants
        for _ in range(_MOST_ROUNDS):
            if not (certificate := self._settled(centre, ticks, known)):
                return None
            tried = worst_plants(plants, certificate.margins)[0]
            known = None
            try:
                cover = prove(certificate, _LEAST_MARGIN / 2) if plants.axes else None
                return Found(certificate, cover or Cover.of_points(certificate, tried), tried[0])
            except Violation as violation:
                self._add(violation.points)
        return None

    def _settled(
        self, centre: Array, ticks: int, certificate: LoopForms | None = None
    ) -> LoopForms | None:
        """One in which the search of the set finds no fault."""
        for _ in range(_MOST_ROUNDS):
            if not (certificate := certificate or self._solved(centre, ticks)):
                return None
            points, margins = worst_plants(self._promise.loop.plants, certificate.margins)
            if margins[0] >= _LEAST_MARGIN:
                return certificate
            if certificate.margins(self.points).min() < margins[0] + _LEAST_MARGIN / 4:
                return None  # the solver has not kept to the plants that it was given
            self._add(points[margins < _LEAST_MARGIN])
            certificate = None
        return None

    def _solved(self, centre: Array, ticks: int) -> LoopForms | None:
        first = Programs(self._promise, centre, self._starts, self._budget)
        if (root := first.cheapest(self.points)) is None:
            return None
        self._programs = Programs(self._promise, root, self._starts, self._budget)
        return self._programs.calmest(self.points, self._sigma, ticks)

    def _add(self, failing: Array) -> None:
        """The worst, and others that are far from those before them."""
        plants = self._promise.loop.plants
        chosen = [failing[0]]
        for point in failing[1:]:
            is_far = (abs(point - chosen) > (plants.most - plants.least) / 2).any(axis=1).all()
            if is_far and len(chosen) < _ADDED_AT_ONCE:
                chosen.append(point)
        self.points = np.vstack([self.points, *reversed(chosen)])


def _share_of_updates(forms: LoopForms, starts: Array, weight: float) -> float:
    """An estimate from seeded starts, whose second moments are `starts`."""
    loop = forms.loop
    decay = forms.promise.decay
    # A very short step is taken several at a time, but never for longer than the loop can hold.
    stride = math.ceil(_TRIAL_TIME_CONSTANTS / decay / _TRIAL_DECISIONS)
    stride = min(stride, math.ceil(holding.longest_period(loop, decay / 2) / 4))
    decisions = min(math.ceil(_TRIAL_TIME_CONSTANTS / decay / stride), _TRIAL_DECISIONS)
    values, vectors = np.linalg.eigh(forms.root @ starts @ forms.root.T)
    draws = np.random.default_rng(0).standard_normal((_TRIAL_RUNS, loop.size))
    owners = np.full((1, loop.inputs), True)
    rule = IncrementRule(RULES["dynamic"], forms.M[None], owners, decay, weight - 1)
    run = ShortRun(HeldModel.of(loop), rule, draws * np.sqrt(values.clip(0)) @ vectors.T)
    return float(run.updates(decisions, stride)[0] / decisions / stride)


def _at_whole_ticks(plants: PlantSet, corners: Array) -> Array:
    """Each whole tick in a range of dead time is a corner too. Rounds find those slowly."""
    is_time = np.array([axis.key == "dead_time" for axis in plants.axes])
    points = np.where(is_time, plants.smooth_pieces[0][1:, None], corners)
    return np.asarray(np.unique(points.reshape(-1, len(is_time)), axis=0))


def most_states(spec: Spec) -> int:
    """Dead time adds states unawares, so a loop that would run out of time is refused at once."""
    uncertain = spec.uncertain
    if not (uncertain and spec.plant.dead_time) or spec.lyapunov.time_limit > _USUAL_SECONDS:
        return MOST_STATES
    if uncertain.dead_time or spec.dependence.dead_time is not None:
        return _MOST_WITH_A_RANGE_OF_DEAD_TIME
    ranges = len(uncertain.parameters) + len(spec.inputs) * bool(uncertain.input_gain)
    return _MOST_WITH_ONE_RANGE if ranges == 1 else _MOST_WITH_RANGES


def needs_solver(loop: Loop) -> bool:
    return bool(loop.plants.axes) or not np.array_equal(loop.view, np.eye(loop.size))
