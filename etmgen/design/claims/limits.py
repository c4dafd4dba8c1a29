"""G10: the input stays within its limits, and where it is known not to reach them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from etmgen.design.bounds.region import Unclamped
from etmgen.design.claims.guarantee import ClaimStatus, Figure, Guarantee, rounded_down
from etmgen.design.claims.terms import LoopSignals, Terms, summed, term_figures
from etmgen.design.common.statement import listed
from etmgen.design.linear.design import FeedbackDesign
from etmgen.numeric import Array, at_most
from etmgen.spec.signals import Signal

_ALWAYS = "The input never leaves its limits."


@dataclass(frozen=True, eq=False, kw_only=True)
class InputLimits(Guarantee):
    number = "G10"
    name = "input limits"

    @property
    def statement(self) -> str:
        return _ALWAYS


@dataclass(frozen=True, eq=False, kw_only=True)
class NoRegion(InputLimits):
    status: ClaimStatus = "not claimed"

    @property
    def statement(self) -> str:
        return (
            f"{_ALWAYS} No region is known: the limits leave no room around the operating point "
            "for the tolerance, eta0 and rounding."
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class SuspendingLimits(InputLimits):
    """The input may reach a limit from anywhere, and the bounds wait while it does."""

    bounds_start_anew: bool
    stops_windup: bool = False

    @property
    def statement(self) -> str:
        text = f"{_ALWAYS} No bound applies while it is at one"
        text += ", and each starts anew afterwards." if self.bounds_start_anew else "."
        if self.stops_windup:
            text += (
                " While the wanted input is beyond a limit, the integral does not grow that way."
            )
        return text


@dataclass(frozen=True, eq=False, kw_only=True)
class LevelSetLimits(InputLimits):
    """Of the nonlinear rule."""

    @property
    def statement(self) -> str:
        return "The input never leaves its limits, and in G1's level set it is never clamped."


@dataclass(frozen=True, eq=False, kw_only=True)
class UnclampedRegion(InputLimits):
    states: Sequence[Signal]
    starts: Array
    """How far each state may start from the operating point, if the others start on it."""
    has_sample_range: bool

    @property
    def lead(self) -> str:
        return f"{_ALWAYS} With no FAULT, it" if self.has_sample_range else f"{_ALWAYS} It"

    @property
    def starts_text(self) -> str:
        sizes = [at_most(size, 3) for size in self.starts]
        return f"with one state off, {listed(self.states, sizes)}"

    def figures(self) -> Iterator[Figure]:
        for state, size in zip(self.states, self.starts, strict=True):
            yield rounded_down(f"start of {state.name}", size, state.unit, 3)


@dataclass(frozen=True, eq=False, kw_only=True)
class UnclampedFromLevel(UnclampedRegion):
    level: float

    @property
    def statement(self) -> str:
        level = at_most(self.level)
        return f"{self.lead} is never clamped from V(0) <= {level}: {self.starts_text}."

    def figures(self) -> Iterator[Figure]:
        yield rounded_down("highest V(0)", self.level)
        yield from super().figures()


@dataclass(frozen=True, eq=False, kw_only=True)
class UnclampedUnderBound(UnclampedRegion):
    room: float
    """For sqrt(V), at the operating point."""
    taken: Terms
    """What setpoints and loads take of it."""

    @property
    def statement(self) -> str:
        room = " - ".join([at_most(self.room), *(summed([term]) for term in self.taken)])
        return (
            f"{self.lead} is not clamped while G1's bound on sqrt(V), with what G7 adds, is at "
            f"most {room}. About the operating point, a start {self.starts_text} keeps to that."
        )

    def figures(self) -> Iterator[Figure]:
        yield rounded_down("room for sqrt(V)", self.room)
        yield from term_figures("room taken", self.taken)
        yield from super().figures()


def suspending_limits(design: FeedbackDesign) -> Iterator[Guarantee]:
    if design.wiring.limits:
        compensator = design.loop.compensator
        integrates = bool(compensator and compensator.integrates)
        yield SuspendingLimits(bounds_start_anew=True, stops_windup=integrates)


def region_limits(design: FeedbackDesign) -> Iterator[Guarantee]:
    """Of a gain on the state."""
    region = design.quadratic.unclamped
    if region is None:
        return
    starts = design.quadratic.region_alone(design)
    if design.decay_rate is None:
        yield InputLimits()
    elif starts is None:
        yield NoRegion()
    elif design.has_preprocessing:
        yield UnclampedUnderBound(
            states=design.spec.states,
            starts=starts,
            has_sample_range=bool(design.wiring.ranges),
            room=math.sqrt(region.level),
            taken=_room_taken(design, region),
        )
    else:
        yield UnclampedFromLevel(
            states=design.spec.states,
            starts=starts,
            has_sample_range=bool(design.wiring.ranges),
            level=region.level - design.eta0,
        )


def _room_taken(design: FeedbackDesign, region: Unclamped) -> Terms:
    signals = LoopSignals.of(design)
    estimator = design.loop.estimator
    bounds = design.quadratic.bounds
    assert bounds
    per_setpoint = (region.weights[:, None] * abs(estimator.per_setpoint.input)).max(axis=0)
    terms = signals.setpoint_terms(per_setpoint + bounds.rest_shift)
    if bounds.per_load is not None and estimator.load_gain:
        # V counts from the loaded plant's rest, where the input is already nearer to a limit.
        # Unless there are inputs to spare, only the input rests elsewhere, and by just the load.
        is_square = len(signals.tracked) == design.n_inputs
        terms += signals.load_terms(region.weights if is_square else bounds.per_load)
    return [term for term in terms if term.factor]
