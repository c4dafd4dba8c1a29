"""The one checker of bounds. A claim gives its figures and conditions, and a measure the run's."""

from dataclasses import replace

import numpy as np

from etmgen.design import Design, as_linear
from etmgen.design.claims.closeness import Closeness
from etmgen.design.claims.cost import CostBound
from etmgen.design.claims.decay import Decay
from etmgen.design.claims.guarantee import Condition, Guarantee, Wording
from etmgen.design.claims.late_updates import LateUpdates
from etmgen.design.claims.nonlinear_decay import NonlinearDecay
from etmgen.design.claims.wording import wording_of
from etmgen.numeric import Array
from etmgen.reference.assessment import is_bad_sample
from etmgen.reference.interface import Marks, Status
from etmgen.verify.measures import Departures, Measure
from etmgen.verify.ratios import NO_DECAY, HighestRatio
from etmgen.verify.replay import Ticks
from etmgen.verify.running import RunningValues
from etmgen.verify.running_bounds import (
    RunningBound,
    RunningCloseness,
    RunningCost,
    RunningDecay,
    RunningNonlinearDecay,
)
from etmgen.verify.verdict import Check

# Why a bound did not apply. The twin's limits go with the run's own.
_GAPS = {
    Condition.UNCLAMPED: "an input was at a limit",
    Condition.IN_RANGE: "a sample out of range",
    Condition.GOOD_SAMPLES: "a sample bad",
    Condition.DELIVERED: "an update lost",
    Condition.SHORT_WAY: "an angle changed its turn",
    Condition.SAME_SETPOINT: "the setpoint moved",
    Condition.START_IN_LEVEL_SET: "the start is outside G1's level set",
}


class BoundCheck:
    """Holds what `measure` finds against the design's claim of that `kind`.

    With `departures`, G7 adds to G1 for the jumps and the noise that the run met. With `points`,
    each run is on its own plant, and a failure names it.
    """

    def __init__(
        self,
        name: str,
        design: Design,
        kind: type[Guarantee],
        measure: Measure,
        *,
        departures: Departures | None = None,
        points: Array | None = None,
    ) -> None:
        self._name = name
        self._design = design
        self._measure = measure
        self._points = points
        self._is_disturbed = departures is not None
        self._bound = _running_bound(wording_of(design), kind, design.step, departures)
        self._ratios = HighestRatio(design.step, measure.slack)
        self._running = RunningValues()
        self._covers_losses = False

    def see(self, ticks: Ticks) -> None:
        if self._bound is None:
            return
        claim = self._bound.claim
        # Where the trace has the gaps between a link's ends, G21 adds to the bound for them.
        self._covers_losses = "gap" in ticks.trace.link
        broken = ticks.restarts.copy()
        for condition in self._conditions(claim):
            broken |= self._breaks(condition, ticks)
        measured = self._measure.see(ticks, ~broken)
        for condition, marks in measured.broken.items():
            if condition in claim.conditions:
                broken |= marks
        if not claim.starts_anew:
            broken = self._running.largest("broken", broken.astype(float)) > 0
        shares = self._bound.shares(ticks, measured, ~broken)
        self._ratios.record(ticks.trace.t[1:], shares, ~broken)

    def _conditions(self, claim: Guarantee) -> list[Condition]:
        if self._covers_losses:
            return [each for each in claim.conditions if each is not Condition.DELIVERED]
        return [*claim.conditions]

    def _breaks(self, condition: Condition, ticks: Ticks) -> Marks:
        """Where the trace shows it. A condition that is not tested excuses no tick."""
        trace = ticks.trace
        match condition:
            case Condition.UNCLAMPED:
                # A clamp empties the memory, which fills again while the input rests at its limit.
                return ticks.clamped if self._design.memory_share < 1 else ticks.at_limit
            case Condition.IN_RANGE:
                return is_bad_sample(self._design, trace.y)
            case Condition.GOOD_SAMPLES:
                differs = trace.link.get("faults", ticks.before.sample != trace.y)
                return np.asarray((trace.status == Status.FAULT) | differs.any(axis=-1))
            case Condition.DELIVERED:
                return np.asarray((trace.applied != trace.u).any(axis=-1))
            case Condition.SHORT_WAY:
                return ticks.turns
            case Condition.SAME_SETPOINT:
                return np.asarray(self._running.changes("setpoint", trace.setpoint).any(axis=-1))
        return np.full(ticks.at_limit.shape, False)

    def result(self) -> Check:
        if self._bound is None:
            return Check(self._name, None, NO_DECAY)
        bound = "its bound"
        if self._is_disturbed:
            bound = "G7's bound for the pushes and the noise that it got"
        gaps = _gaps(self._conditions(self._bound.claim))
        check = self._ratios.result(self._name, self._measure.subject, bound, gaps)
        if check.passed is not False or self._points is None:
            return check
        plants = as_linear(self._design).loop.plants
        if not plants.axes:
            return check
        plant = plants.describe(self._points[self._ratios.worst_run])
        return replace(check, detail=f"{check.detail}, with {plant}")


def _running_bound(
    claims: Wording, kind: type[Guarantee], step: float, departures: Departures | None
) -> RunningBound | None:
    match claims.find(kind):
        case None:
            return None
        case Decay() as claim:
            return RunningDecay(claim, claims, step, departures)
        case CostBound() as claim:
            decay = claims.find(Decay)
            assert decay
            return RunningCost(claim, RunningDecay(decay, claims, step), step)
        case Closeness() as claim:
            return RunningCloseness(claim, claims.find(LateUpdates))
        case NonlinearDecay() as claim:
            return RunningNonlinearDecay(claim)
    raise NotImplementedError(f"{kind.number} has no running bound")


def _gaps(conditions: list[Condition]) -> str:
    gaps = [_GAPS[condition] for condition in conditions if condition in _GAPS]
    if len(gaps) < 2:
        return "".join(gaps)
    return f"{', '.join(gaps[:-1])} or {gaps[-1]}"
