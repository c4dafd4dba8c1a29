"""One design on its scenario, under the fixed-step or the continuous rule."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from etmgen.design import Design, LinearDesign, as_nonlinear
from etmgen.design.build import build_design
from etmgen.design.common.timeline import Timeline
from etmgen.errors import InputError
from etmgen.numeric import Array, at_most, counted
from etmgen.progress import Progress, silent
from etmgen.sim.batch import Batch
from etmgen.sim.continuous import LinearContinuous
from etmgen.sim.engine import run_batch
from etmgen.sim.fixed_step import run_fixed_step
from etmgen.sim.link import holds_input
from etmgen.sim.rest import RestingInput
from etmgen.sim.samples import LATE_SHARE, Costs, Figures, Listener, Samples, Statistics, Traffic
from etmgen.sim.scenario import Runs, event_times, plan_runs
from etmgen.sim.scenario_environment import near_setpoint
from etmgen.sim.tally import Intervals, Span, Tally, cost_ratio, mean_cost
from etmgen.sim.timings import Timing
from etmgen.spec import Spec
from etmgen.spec.consistency import inconsistencies

MAX_SEGMENTS = 2_000_000
MAX_SEGMENT_VALUES = 200_000_000
_DRAWN_POINTS = 1000
# This share of a cost always counts, so that a score is never 0 or less.
_LEAST_COUNTED = 1e-10


class Costed(Protocol):
    @property
    def cost(self) -> float | None: ...

    @property
    def cost_ratio(self) -> float | None: ...

    @property
    def energy(self) -> float | None: ...


class ContinuousRule(Protocol):
    def segments_per_second(self, runs: int) -> float: ...

    def run(
        self, initial: Array, duration: float, judge: Design, spacing: float | None
    ) -> Iterator[Samples]:
        """A sample at every update, at the end, and every `spacing` seconds."""
        ...


@dataclass(frozen=True)
class Simulation:
    design: Design
    runs: Runs
    continuous: bool
    judge: Design
    """Whose weights and V(0) measure the cost. It stays the same across a sweep."""
    rest: RestingInput
    effort_price: float = 0.0
    """Puts the effort into the score, where the judge's cost lacks it."""
    fixed: Costs | None = None
    """The part of the cost that no setting can change, if that is left out of the score."""
    is_all_fixed: bool = False
    """Whether no setting can change any of the cost. Nothing is then left out."""

    @classmethod
    def of(cls, design: Design, continuous: bool = False) -> "Simulation":
        """Raises InputError at once if the scenario is too large."""
        runs = plan_runs(design, ticked=not continuous)
        return cls(design, runs, continuous, design, RestingInput(design)).checked()

    @classmethod
    def for_spec(cls, spec: Spec, continuous: bool = False) -> "Simulation":
        if continuous:
            refuse_ticked_as_continuous(spec)
        return cls.of(build_design(spec, ideal=continuous), continuous)

    def with_spec(self, spec: Spec, retune: bool = False) -> "Simulation":
        """The same runs and the same measure of cost, under another design.

        `retune` says that the spec differs from this design's in no more than the rule and theta.
        """
        # What would be refused when it is pasted into the spec must be refused here.
        if problems := inconsistencies(spec):
            raise InputError(*problems)
        like = self.design if retune else None
        design = build_design(spec, ideal=self.continuous, advise=False, like=like)
        return replace(self, design=design).checked()

    @property
    def continuous_rule(self) -> ContinuousRule:
        if isinstance(self.design, LinearDesign):
            return LinearContinuous(self.design)
        from etmgen.sim.nonlinear_continuous import NonlinearContinuous  # imports sympy

        return NonlinearContinuous(as_nonlinear(self.design))

    @property
    def segments(self) -> float:
        """The most panels and events that one continuous run can take."""
        return self.runs.duration * self.continuous_rule.segments_per_second(len(self.runs.initial))

    def checked(self) -> "Simulation":
        spec = self.design.spec
        if self.continuous and not self.has_continuous_rule:
            refuse_ticked_as_continuous(spec)
            key = [*spec.features, *spec.effects, "target.step"][0]
            cause = "--continuous runs the paper's ideal loop, which does not have this"
            raise spec.locate(InputError.at(key, cause, "remove it, or leave out --continuous"))
        most = min(MAX_SEGMENTS, MAX_SEGMENT_VALUES // self.runs.initial.size)
        if self.continuous and (segments := self.segments) > most:
            cause = (
                f"the continuous rule could take {segments:.3g} events and panels of time a run, "
                f"and {counted(len(self.runs.initial), 'run')} may take {most:,}"
            )
            fix = f"shorten it to under {at_most(self.runs.duration * most / segments, 3)} s"
            raise self.design.spec.locate(InputError.at("scenario.duration", cause, fix))
        return self

    def batch(self, copies: int = 1, timing: Timing | None = None) -> Batch:
        runs = self.runs
        return Batch(
            self.design, runs.initial, runs.ticks, self.judge, self.rest.at, copies, timing
        )

    def stream(self, dense: bool = False) -> Iterator[Samples]:
        """`dense` adds samples to a continuous run, for drawing. It changes no event."""
        if not self.continuous:
            return run_fixed_step(self.batch())
        runs = self.runs
        spacing = runs.duration / _DRAWN_POINTS if dense else None
        return self.continuous_rule.run(runs.initial, runs.duration, self.judge, spacing)

    def run(
        self, observers: Sequence[Listener] = (), dense: bool = False, progress: Progress = silent
    ) -> Statistics:
        runs = self.runs
        spans = [((1 - LATE_SHARE) * runs.duration, math.inf), *self.after_disturbance]
        tally = Tally(self.design, len(runs.initial), spans, with_intervals=True)
        if not self.continuous:
            return self._statistics(run_batch(self.batch(), tally, observers, progress))
        with np.errstate(over="ignore", invalid="ignore"):
            for samples in self.stream(dense):
                for observe in (tally.see, *observers):
                    observe(samples)
                progress(float(samples.t.min(initial=runs.duration)) / runs.duration)
        return self._statistics(tally)

    def observe(self, timing: Timing, observer: Listener) -> None:
        """The runs under another timing, tick by tick."""
        run_batch(self.batch(1, timing), Tally(self.design, len(self.runs.initial)), [observer])

    def side_by_side(
        self, timing: Timing, count: int, repeats: int = 1, progress: Progress = silent
    ) -> list[Figures]:
        """The runs under `count` timings, each made `repeats` times. Their figures are means."""
        batch = self.batch(count * repeats, timing)
        levels = np.tile(self.start_levels, repeats)
        tally = run_batch(
            batch, Tally(self.design, batch.runs, self.after_disturbance), (), progress
        )

        def figures(part: slice) -> Figures:
            peaks = tally.windows[0].peaks(np.mean, part) if tally.windows else (None, None)
            by_node = [round(each[part].sum() / repeats) for each in tally.node_updates]
            return Figures(
                updates=sum(by_node) or round(tally.updates[part].sum() / repeats),
                node_updates=by_node,
                cost_ratio=cost_ratio(tally.cost[part], levels),
                cost=mean_cost(tally.cost[part]),
                peak_error=peaks[0],
                energy=mean_cost(tally.energy[part]),
                peak_setpoint_error=peaks[1],
            )

        return [figures(slice(i, i + len(levels))) for i in range(0, batch.runs, len(levels))]

    def _statistics(self, tally: Tally) -> Statistics:
        late, *disturbed = tally.windows
        gaps = tally.intervals or Intervals()
        late_errors = late.peaks(np.max)
        count = gaps.count
        peaks = disturbed[0].peaks(np.mean) if disturbed else (None, None)
        return Statistics(
            runs=len(self.runs.initial),
            duration=self.runs.duration,
            updates=int(tally.updates.sum()),
            node_updates=[int(each.sum()) for each in tally.node_updates],
            traffic=Traffic(*(int(each.sum()) for each in tally.traffic)),
            intervals=count,
            mean_interval=gaps.mean if count else None,
            min_interval=gaps.shortest if count else None,
            max_interval=gaps.longest if count else None,
            cv_interval=math.sqrt(gaps.squares / count) / gaps.mean if count else None,
            cost_ratio=cost_ratio(tally.cost, self.start_levels),
            cost=mean_cost(tally.cost),
            late_updates=int(late.updates.sum()),
            late_error=late_errors[0],
            peak_error=peaks[0],
            histogram=dict(gaps.histogram),
            energy=mean_cost(tally.energy),
            late_setpoint_error=late_errors[1],
            peak_setpoint_error=peaks[1],
        )

    @property
    def after_disturbance(self) -> list[Span]:
        """Empty without a disturbance."""
        span = Timeline(self.design).after_disturbance
        return [span] if span else []

    @property
    def start_levels(self) -> Array:
        wiring = self.design.wiring
        starts = near_setpoint(self.design, self.runs.initial, wiring.first_setpoint)
        return self.judge.V(starts - wiring.x_op)

    @property
    def is_ideal(self) -> bool:
        """Whether this is plain state feedback on the model, with nothing of a real loop."""
        return not (self.design.spec.features or self.design.spec.effects)

    @property
    def has_continuous_rule(self) -> bool:
        design = self.design
        is_papers_loop = self.is_ideal and design.kind == "paper" and holds_input(design)
        return is_papers_loop and design.traits.in_continuous_time and not design.spec.trigger.lead

    @property
    def is_driven(self) -> bool:
        """Whether something besides the initial state adds to the cost."""
        spec = self.design.spec
        return bool(spec.scenario.noise or spec.scenario.log or event_times(spec))

    def score(self, result: Costed) -> float | None:
        """The cost by which to compare. None if a run diverged."""
        whole = self.whole_score(result)
        if whole is None or self.fixed is None:
            return whole
        return max(whole - (self.whole_score(self.fixed) or 0.0), _LEAST_COUNTED * whole)

    def whole_score(self, result: Costed) -> float | None:
        """With the fixed cost. J / V(0) means little if the start is not the cause."""
        if self.effort_price and result.cost is not None and result.energy is not None:
            return result.cost + self.effort_price * result.energy
        return result.cost if self.is_driven else result.cost_ratio

    def rank(self, result: Costed) -> float:
        """The score, with one that diverged last."""
        score = self.score(result)
        return math.inf if score is None else score


def refuse_ticked_as_continuous(spec: Spec) -> None:
    for key, is_used in (("memory", spec.trigger.memory != 0), ("lead", spec.trigger.lead)):
        if is_used:
            cause = "it acts on ticks, and has no form for --continuous to run"
            fix = "remove it, or leave out --continuous"
            raise spec.locate(InputError.at(f"trigger.{key}", cause, fix))
    if spec.sends not in (None, "input"):
        cause = f"a link that sends the {spec.sends} has ticks, and no rule for --continuous to run"
        fix = "leave out --continuous, or send the input"
        raise spec.locate(InputError.at("link.sends", cause, fix))
    if keys := spec.sampled_keys:
        cause = "asks for the sampled design, which has ticks and no rule for --continuous to run"
        fix = f"leave out --continuous, or remove {' and '.join(keys)}"
        raise spec.locate(InputError.at(keys[0], cause, fix))
    if not spec.trigger.traits.in_continuous_time:
        cause = f"the {spec.trigger.rule} rule has ticks, and no form for --continuous to run"
        fix = "leave out --continuous, or use another rule"
        raise spec.locate(InputError.at("trigger.rule", cause, fix))


class Recording:
    """An observer that keeps the start of one run: as much as a plot can show."""

    MOST_SAMPLES = 50_000

    def __init__(self, run: int = 0) -> None:
        self._run = run
        self._parts: list[Samples] = []
        self._room = self.MOST_SAMPLES

    def __call__(self, samples: Samples) -> None:
        if self._room:
            self._parts.append(samples.select(samples.run == self._run).select(slice(self._room)))
            self._room -= len(self._parts[-1])

    @property
    def samples(self) -> Samples:
        return Samples.joined(self._parts)
