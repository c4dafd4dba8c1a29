"""Runs many settings of one rule side by side on a course, all under the same noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from etmgen.design.auto.course import ShortCourse, the_short_way
from etmgen.design.auto.log_draws import LogDraws
from etmgen.design.auto.outage import Outage
from etmgen.design.auto.widths import WidthEstimate
from etmgen.design.common.timeline import Timeline
from etmgen.design.linear.design import FeedbackDesign
from etmgen.design.linear.short_setups import (
    fittings,
    held_model,
    increment_rule,
    short_lead,
    width_rule,
)
from etmgen.design.loop.short_rules import ShortRule, over_ticks
from etmgen.design.loop.short_run import NoiseOn, ShortRun
from etmgen.model.log_replay import replay_of
from etmgen.numeric import Array, symmetric
from etmgen.spec.sections import Lead
from etmgen.spec.signals import spread
from etmgen.synthesis.lead import filter_share

# Without noise every run would be the same, and luck would choose. So their events differ by this.
_VARIED = 0.1


@dataclass(frozen=True)
class MemoryAndLead:
    memory: float = 0.0
    lead: Lead | None = None

    @classmethod
    def of(cls, design: FeedbackDesign) -> Self:
        trigger = design.spec.trigger
        return cls(trigger.memory or 0.0, trigger.lead)


class TrialMeans(NamedTuple):
    """Each is a mean over the runs, for each setting."""

    messages: Array
    error_ratio: Array
    """The squared error, over that with an update at every tick."""
    effort_ratio: Array
    cost_ratio: Array
    """The same for the squared input, and for the design's cost."""
    distance: Array
    """Only of a single run with a log: its output's largest, from that of every tick."""


class SettingsTrial:
    def __init__(self, design: FeedbackDesign, has_width: bool) -> None:
        """The design's spec has the scenario. With `has_width` a deadband is run on its loop."""
        self.design = design
        self.has_width = has_width
        self._model = held_model(design)

    def run(
        self, settings: Sequence[MemoryAndLead], course: ShortCourse, runs: int, seed: int
    ) -> TrialMeans:
        design = self.design
        random = np.random.default_rng(seed)
        # The last one updates at every tick.
        each = [*settings, MemoryAndLead()]
        count = len(each)
        silent_ticks = np.full(count, design.wiring.silent_ticks or math.inf, dtype=float)
        silent_ticks[-1] = 0.0
        shares = np.array([filter_share(setting.memory, design.step) for setting in each])
        rule, is_possible = self._rule(each, shares, runs)
        scales = np.ones(runs)
        if not (design.spec.scenario.noise or design.spec.scenario.log):
            scales += _VARIED * random.uniform(-1, 1, runs)
        scales = np.repeat(scales, count)
        starts = np.repeat(self._starts(runs, random), count, axis=0) * scales[:, None]
        run = ShortRun(
            self._model,
            rule,
            starts if course.has_starts else np.zeros_like(starts),
            fittings(design, np.tile(silent_ticks, runs)),
            short_lead(design, [setting.lead for setting in each] * runs),
        )
        noise_scales = _noise_scales(shares, course.stride)
        noise_on = self._noise(random, runs, noise_scales)
        of_error, of_effort = self._cost_rows
        watched = np.vstack([of_error, of_effort])
        sums = np.zeros((3, runs * count))
        distances = np.zeros(runs * count)
        log = None
        if replay := replay_of(design.spec, design.wiring):
            on_error = of_error[:, : design.n_states] @ replay.direction
            on_watched = np.concatenate([on_error, np.zeros(len(of_effort))])
            draws = seed * runs + np.arange(runs)
            log = LogDraws(replay, draws, course.stride, noise_scales, on_watched)
        outage = Outage(design, run)
        for stretch in course.stretches:
            run.state += stretch.jump[:, None] * scales
            run.given[:] = stretch.given[:, None] * scales
            if stretch.bad_ticks:
                sums[0] += stretch.weight * outage.last(stretch.bad_ticks)
                continue
            sums[0] += stretch.weight * outage.end()
            logged = log.during(stretch) if log else None
            updates, squares, apart = run.counted(
                stretch.decisions, course.stride, noise_on, watched, logged
            )
            distances = np.maximum(distances, apart)
            parts = updates, *np.split(squares, [len(of_error)])
            with np.errstate(all="ignore"):
                sums += stretch.weight * np.array([part.sum(axis=0) for part in parts])
        with np.errstate(all="ignore"):
            messages, error, effort = sums.reshape(3, runs, count).mean(axis=1)
            messages = np.where(is_possible, messages + len(rule.owners), np.inf)
            cost = error if design.effort_weight is None else error + effort
            return TrialMeans(
                messages=messages[:-1],
                error_ratio=error[:-1] / error[-1],
                effort_ratio=effort[:-1] / effort[-1],
                cost_ratio=cost[:-1] / cost[-1],
                distance=distances[-count:-1],
            )

    def _rule(
        self, each: Sequence[MemoryAndLead], shares: Array, runs: int
    ) -> tuple[ShortRule, Array]:
        """And which settings it can have."""
        design = self.design
        if not self.has_width:
            return increment_rule(design), np.full(len(each), True)
        pairs = zip(each, shares, strict=True)
        widths = np.array([self._widths(setting, share) for setting, share in pairs])
        # The one that updates at every tick never dithers.
        widths[-1] = np.finfo(float).max
        rule = width_rule(design, np.tile(widths, (runs, 1)), np.tile(shares, runs))
        return rule, np.isfinite(widths).all(axis=1)

    def _widths(self, setting: MemoryAndLead, share: float) -> Array:
        design = self.design
        trigger = design.spec.trigger
        # In int16, a lead changes how rounding is counted.
        is_designed = setting.memory == trigger.memory and not (design.counts and setting.lead)
        if design.traits.has_width and (is_designed or trigger.deadband):
            return design.band.widths
        return self._estimate(share)

    @cached_property
    def _estimate(self) -> WidthEstimate:
        return WidthEstimate(self.design)

    def _starts(self, runs: int, random: np.random.Generator) -> Array:
        design = self.design
        states = np.array(design.spec.scenario.initial or [design.wiring.x_op])
        if angles := design.wiring.angles:
            first = design.wiring.first_setpoint
            aim = design.steady_state(the_short_way(design, first, Timeline(design).setpoint(0)))
            states = angles.nearest_state(states, (states - aim) @ design.wiring.C.T)
        chosen = np.resize(random.permutation(len(states)), runs)
        return np.asarray((states[chosen] - design.wiring.x_op) @ design.loop.initial_maps.first.T)

    def _noise(self, random: np.random.Generator, runs: int, scales: Array) -> NoiseOn | None:
        design = self.design
        spec = design.spec
        deviation = np.array(spread(spec.scenario.noise, spec.outputs))
        quantum = np.array(spread(spec.scenario.quantisation, spec.outputs))
        if design.counts:
            quantum = np.maximum(quantum, design.counts.per_sample)
        # Under this much noise, rounding is only more of it.
        is_dithered = 2 * deviation > quantum
        deviation = np.hypot(deviation, np.where(is_dithered, quantum / math.sqrt(12), 0.0))
        rows = np.flatnonzero(~is_dithered & (quantum > 0))
        if not (deviation.any() or len(rows)):
            return None
        sizes = deviation[:, None, None] * scales
        count = quantum[rows, None]
        zero = design.counts.sample_zero if design.counts else 0.0
        resting = (design.wiring.resting_sample - zero)[rows, None]

        def noise_on(sample: Array) -> Array:
            noise = (sizes * random.standard_normal((len(sizes), runs, 1))).reshape(sample.shape)
            if len(rows):
                exact = sample[rows] + resting
                noise[rows] = np.rint((exact + noise[rows]) / count) * count - exact
            return np.asarray(noise)

        return noise_on

    @cached_property
    def _cost_rows(self) -> tuple[Array, Array]:
        """Their squares are the error's part of the cost, and the effort's."""
        design = self.design
        model = self._model
        assert model.input is not None
        steady = design.loop.per_setpoint
        n = design.n_states
        m = design.n_inputs
        columns = model.change.shape[1]
        setpoints = slice(columns - n - m - steady.state.shape[1], columns - n - m)
        error = np.eye(n, columns)
        error[:, setpoints] -= steady.state
        effort = model.input + np.eye(m, columns, setpoints.stop)
        effort[:, setpoints] -= steady.input
        R = design.effort_weight
        return _root(design.cost_weight) @ error, effort if R is None else _root(R) @ effort


def _noise_scales(shares: Array, stride: int) -> Array:
    """One draw stands for a whole stride. These leave as much in each memory as ticks would."""
    of_stride = over_ticks(shares, stride)
    scales = np.sqrt(shares / (2 - shares) * (2 - of_stride) / of_stride)
    scales[-1] = 1 / math.sqrt(stride)
    return np.asarray(scales)


def _root(weight: Array) -> Array:
    values, vectors = np.linalg.eigh(symmetric(weight))
    counts = values > 1e-14 * values.max()
    return np.asarray(np.sqrt(values[counts])[:, None] * vectors.T[counts])
