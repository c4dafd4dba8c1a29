"""A scenario as a short run takes it: stretches between events, cut down to so many decisions."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from etmgen.design.common.timeline import Timeline, tick_at
from etmgen.design.linear.design import FeedbackDesign
from etmgen.model.run_time_signals import FEEDFORWARD
from etmgen.numeric import Array
from etmgen.spec.sections import Scenario
from etmgen.synthesis.sampled.holding import longest_period

# A stride is at most this share of the longest period that the loop could bear.
_OF_THE_PERIOD = 1 / 16
_FEWEST_PER_STRETCH = 40


@dataclass(frozen=True, eq=False)
class Stretch:
    decisions: int
    weight: float
    """How many decisions of the whole scenario each stands for."""
    given: Array
    """As HeldModel has it."""
    jump: Array
    """Of the loop's state, at its start."""
    bad_ticks: int = 0
    """If the sensors have failed: its length. It then has no decisions."""
    first_tick: int = 0


@dataclass(frozen=True, eq=False)
class ShortCourse:
    stretches: tuple[Stretch, ...]
    stride: int
    ticks: int
    """Of the whole scenario."""
    has_starts: bool = True
    """Otherwise every run starts at rest."""

    @classmethod
    def of(
        cls, design: FeedbackDesign, most_decisions: int, most_stride: int | None = None
    ) -> Self:
        """Several ticks are taken as one, if the loop allows. Then long stretches are cut short."""
        loop = design.loop
        ticks = ticks_of(design.spec.scenario, design.step)
        stride = 1 if design.wiring.rate_limit else math.ceil(ticks / most_decisions)
        stride = min(stride, most_stride or stride)
        if stride > 1:
            bearable = longest_period(loop.closed, loop.nominal_decay / 2)
            heartbeat = design.wiring.silent_ticks or math.inf
            stride = max(min(stride, int(min(bearable, heartbeat) * _OF_THE_PERIOD)), 1)
        timeline = Timeline(design)
        starts = sorted(t for t in {0, *timeline.changes, *timeline.jumps} if t < ticks)
        most_stretches = most_decisions // _FEWEST_PER_STRETCH
        if timeline.replay and timeline.replay.setpoints:
            # A logged setpoint may move at every tick, so it is followed at every decision.
            moves = {tick - tick % stride for tick in timeline.setpoints if tick < ticks}
            others = {t for t in starts if t not in timeline.setpoints or t in timeline.jumps}
            starts = sorted({0, *moves, *others})
            most_stretches = most_decisions
        edges = np.array([*starts, ticks][: most_stretches + 1])
        lengths = np.diff(edges) / stride
        longest = _longest_within(lengths, most_decisions)
        # Events that there is no time for are taken to be like the first.
        of_later_ones = ticks / edges[-1]

        stretches = []
        before = design.wiring.first_setpoint
        for start, length in zip(edges, lengths, strict=False):
            seen_at = start
            if timeline.replay and timeline.replay.setpoints:
                seen_at = start + stride - 1
            setpoint = the_short_way(design, before, timeline.setpoint(seen_at))
            on_input, on_rate = timeline.load(int(start))
            moved = setpoint - design.wiring.first_setpoint
            given = np.concatenate([moved, on_input, loop.model.from_rate @ on_rate])
            if FEEDFORWARD in timeline.signals:
                given = np.concatenate([timeline.value(FEEDFORWARD, start), given])
            jump = _jump(design, timeline.jumps.get(start), setpoint - before)
            before = setpoint
            # Over other links the input moves while samples are bad, which is left out.
            if timeline.is_faulty(start) and design.spec.sends in (None, "input"):
                stretches.append(Stretch(0, of_later_ones, given, jump, round(length * stride)))
                continue
            decisions = max(round(min(length, longest)), 1)
            # What is cut off is taken to be like the last third of what is run.
            tail = decisions // 3 if length > longest else 0
            head = decisions - tail
            stretches.append(Stretch(head, of_later_ones, given, jump, first_tick=start))
            if tail:
                weight = of_later_ones * (length - head) / tail
                later = start + head * stride
                stretches.append(Stretch(tail, weight, given, 0 * jump, first_tick=later))
        return cls(tuple(stretches), stride, ticks)

    def at_rest(self, decisions: int) -> "ShortCourse":
        """As long, with no events, and decided tick by tick."""
        first = self.stretches[0]
        quiet = Stretch(decisions, self.ticks / decisions, 0 * first.given, 0 * first.jump)
        return ShortCourse((quiet,), 1, self.ticks, has_starts=False)


def the_short_way(design: FeedbackDesign, before: Array, setpoint: Array) -> Array:
    """The same setpoint, within half a turn of the one before. A linear model knows no turns."""
    wiring = design.wiring
    if not wiring.angles:
        return setpoint
    move = design.loop.per_setpoint.state @ (setpoint - before)
    turns = move - wiring.angles.nearest_state(move, wiring.C @ move)
    return np.asarray(setpoint - wiring.tracked @ turns)


def ticks_of(scenario: Scenario, step: float) -> int:
    assert scenario.duration
    return max(tick_at(scenario.duration, step), 1)


def _longest_within(lengths: Array, total: int) -> float:
    """To which stretches are cut, so that they add up to no more than that."""
    for index, length in enumerate(ordered := np.sort(lengths)):
        fair = (total - ordered[:index].sum()) / (len(ordered) - index)
        if length > fair + 1:
            return float(fair)
    return math.inf


def _jump(design: FeedbackDesign, of_plant: Array | None, of_setpoint: Array) -> Array:
    loop = design.loop
    n = design.n_states
    jump = np.zeros(loop.closed.size)
    if of_plant is not None:
        jump[:n] = of_plant
    if not loop.compensator and loop.estimator.predicts:
        # The prediction counts from the setpoint's steady state.
        jump[n : 2 * n] = -loop.per_setpoint.state @ of_setpoint
    return jump
