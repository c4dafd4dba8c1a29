"""Searches for a rule's memory and lead, by the cross-entropy method.

Each round runs some hundreds of settings on new noise, and draws the next around the best of them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from etmgen.design.auto.course import ShortCourse
from etmgen.design.auto.trial import MemoryAndLead, SettingsTrial, TrialMeans
from etmgen.numeric import Array, two_digits
from etmgen.spec.sections import Lead
from etmgen.spec.trigger import MAX_FILTER_TICKS

_TIMES = ("memory", "mean", "horizon")
# Where the first round draws. A time of less than the least, in ticks, is none.
_FACTORS = {"slope": (-0.5, 2.5), "mirror": (-0.8, 2.0)}
_SHORTEST_TICKS = 0.4
_MOST_FACTOR = 8.0
# How many settings a round has, by the number of figures to find.
_POPULATION = {1: 24, 2: 64, 3: 96, 4: 160}
_ELITE = 1 / 8
# Of the spread, from one round to the next.
_KEPT = 0.25
_FINALISTS = 6
_HIDES_NOISE = 3
_TICKS_AT_REST = 600
# Fewer updates than this in those ticks say little of the whole run.
_OFTEN = 2
# A later and less simple setting must send fewer by this share.
_WORTH_IT = 0.03


class SearchEffort(NamedTuple):
    rounds: int
    runs: int
    decisions: int
    final_runs: int
    final_decisions: int


THOROUGH = SearchEffort(rounds=6, runs=3, decisions=2000, final_runs=16, final_decisions=10_000)
QUICK = SearchEffort(rounds=2, runs=1, decisions=600, final_runs=4, final_decisions=1500)


class BestSetting(NamedTuple):
    setting: MemoryAndLead
    messages: float
    error_ratio: float
    effort_ratio: float


@dataclass
class _Family:
    """The settings that differ in some figures, of which times are searched by their logarithms."""

    figures: tuple[str, ...]
    fixed: MemoryAndLead
    step: float
    points: Array
    spread: Array

    def settings(self) -> list[MemoryAndLead]:
        return [self._setting(point) for point in self.points]

    def keep_best(self, scores: Array) -> None:
        count = max(round(_ELITE * len(scores)), _FINALISTS - 1)
        elite = self.points[np.argsort(scores, kind="stable")[:count]]
        self.spread = _KEPT * self.spread + (1 - _KEPT) * np.atleast_2d(np.cov(elite.T))
        self.points = np.vstack([elite.mean(axis=0), elite])

    def draw_around_best(self, random: np.random.Generator) -> None:
        count = _POPULATION[len(self.figures)] - _FINALISTS
        draws = random.standard_normal((count, len(self.figures)))
        drawn = self.points[0] + draws @ np.linalg.cholesky(self.spread).T
        self.points = np.vstack([self.points[:_FINALISTS], drawn])

    def _setting(self, point: Array) -> MemoryAndLead:
        """In round figures, so that they are short to pin."""
        values: dict[str, float] = {}
        for name, value in zip(self.figures, point, strict=True):
            if name not in _TIMES:
                values[name] = round(float(np.clip(value, -_MOST_FACTOR, _MOST_FACTOR)), 1)
            elif value > math.log(_SHORTEST_TICKS):
                ticks = math.exp(min(value, math.log(MAX_FILTER_TICKS / 2)))
                values[name] = two_digits(ticks * self.step)
        if "mean" not in values:
            values.pop("slope", None)
        memory = values.pop("memory", self.fixed.memory)
        figures = {name: value for name, value in values.items() if value}
        return MemoryAndLead(
            memory, Lead.model_construct(None, **figures) if figures else self.fixed.lead
        )


def search(
    trial: SettingsTrial,
    fixed: MemoryAndLead,
    shapes: Sequence[tuple[str, ...]],
    effort: SearchEffort,
) -> list[BestSetting]:
    """The best of `fixed` itself, and then of each shape: the figures that may differ from it."""
    design = trial.design
    random = np.random.default_rng(0)
    course = ShortCourse.of(design, effort.decisions)
    longest = min(4 / design.loop.nominal_decay, course.ticks / 4)
    families = [_first_draw(shape, fixed, design.step, longest, random) for shape in shapes]
    # A rule that rests on V has no tolerance on the way, so its lead must not raise the cost.
    minds_cost = not trial.has_width
    for round_ in range(effort.rounds if families else 0):
        if round_:
            for family in families:
                family.draw_around_best(random)
        groups = [[fixed], *(family.settings() for family in families)]
        _, scores = _scored(trial, groups, course, effort.runs, round_, minds_cost)
        for family, of_family in zip(families, scores[1:], strict=True):
            family.keep_best(of_family)

    groups = [[fixed], *(family.settings()[: 2 * _FINALISTS] for family in families)]
    course = ShortCourse.of(design, effort.final_decisions)
    outcome, scores = _scored(trial, groups, course, effort.final_runs, effort.rounds, minds_cost)
    found = []
    start = 0
    for group, of_group in zip(groups, scores, strict=True):
        best = int(of_group.argmin())
        index = start + best
        if of_group[best] == outcome.messages[index] < math.inf:
            ratios = outcome.error_ratio[index], outcome.effort_ratio[index]
            found.append(BestSetting(group[best], float(of_group[best]), *map(float, ratios)))
        start += len(group)
    return found


def is_worth_it(messages: float, of_simpler: float) -> bool:
    return messages < (1 - _WORTH_IT) * of_simpler


def _first_draw(
    figures: tuple[str, ...],
    fixed: MemoryAndLead,
    step: float,
    longest: float,
    random: np.random.Generator,
) -> _Family:
    times = math.log(_SHORTEST_TICKS / 1.5), math.log(max(longest, 4.0))
    least, most = np.array([_FACTORS.get(name, times) for name in figures]).T
    count = _POPULATION[len(figures)]
    # A Latin hypercube: each figure takes evenly spaced values, in an order of its own.
    shares = np.column_stack([random.permutation(count) + 0.5 for _ in figures]) / count
    spread = np.diag((most - least) ** 2 / 12)
    return _Family(figures, fixed, step, least + shares * (most - least), spread)


def _scored(
    trial: SettingsTrial,
    groups: Sequence[Sequence[MemoryAndLead]],
    course: ShortCourse,
    runs: int,
    seed: int,
    minds_cost: bool,
) -> tuple[TrialMeans, list[Array]]:
    """A score is the messages. One that costs more than the first setting ranks behind that."""
    settings = [each for group in groups for each in group]
    outcome = trial.run(settings, course, runs, seed)
    scenario = trial.design.spec.scenario
    if course.stride >= _HIDES_NOISE and (scenario.noise or scenario.log):
        # A stride hides a rule that noise sets off at most ticks, so that is counted apart.
        at_rest = trial.run(settings, course.at_rest(_TICKS_AT_REST), runs, seed).messages
        is_often = at_rest > _OFTEN * course.ticks / _TICKS_AT_REST
        messages = np.where(is_often, np.maximum(outcome.messages, at_rest), outcome.messages)
        outcome = outcome._replace(messages=messages)
    scores = outcome.messages
    if minds_cost:
        with np.errstate(all="ignore"):
            excess = np.nan_to_num(outcome.cost_ratio / outcome.cost_ratio[0], nan=1.0)
            scores = np.where(excess > 1, np.maximum(scores, scores[0]) * excess, scores)
    return outcome, np.split(scores, np.cumsum([len(group) for group in groups])[:-1])
