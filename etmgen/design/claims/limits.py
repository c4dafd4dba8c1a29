"""G10: the input stays within its limits, and where it is known not to reach them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from etmgen.design.bounds.region import Unclamped
from etmgen.design.claims.guarantee import ClaimStatus, Figure, Guarantee, rounded_down, rounded_up
from etmgen.design.claims.terms import LoopSignals, Terms, summed, term_figures
from etmgen.design.common.design import Design
from etmgen.design.common.statement import listed
from etmgen.design.linear.design import FeedbackDesign
from etmgen.numeric import Array, at_least, at_most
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
    has_ends: bool = True
    inputs: Sequence[Signal] = ()
    most_changes: Sequence[float] = ()
    """Of each input in a tick, if there is a rate limit."""
    has_safe_input: bool = False
    caps_integral: bool = False
    takes_over: bool = False
    has_link: bool = False

    @property
    def statement(self) -> str:
        sentences = [_ALWAYS] if self.has_ends else []
        if self.most_changes:
            changes = listed(self.inputs, [at_least(each) for each in self.most_changes])
            but = "its rounding and the safe input" if self.has_safe_input else "its rounding"
            sentences.append(f"In a tick the input changes by at most {changes}, but for {but}.")
            if self.takes_over:
                sentences.append("After take_over, that counts from the input that it was given.")
            if self.has_link:
                sentences.append("After a lost message, the receiver's input can change by more.")
        if self.caps_integral:
            sentences.append("The integral stays within integral_limits, but for its rounding.")
        acts = (
            "one of these limits acts"
            if self.most_changes or self.caps_integral
            else "it is at one"
        )
        after = ", and each starts anew afterwards" if self.bounds_start_anew else ""
        sentences.append(f"No bound applies while {acts}{after}.")
        if self.stops_windup:
            sentences.append(
                "While the wanted input is beyond a limit, the integral does not grow that way."
            )
        return " ".join(sentences)

    def figures(self) -> Iterator[Figure]:
        for signal, change in zip(self.inputs, self.most_changes, strict=False):
            yield rounded_up(f"most change of {signal.name}", change, signal.unit)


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
    wiring = design.wiring
    if not can_be_limited(design):
        return
    compensator = design.loop.compensator
    yield SuspendingLimits(
        bounds_start_anew=True,
        stops_windup=bool(compensator and compensator.integrates and wiring.is_limited),
        has_ends=wiring.limits is not None,
        inputs=design.spec.inputs,
        most_changes=wiring.rate_limit.change.tolist() if wiring.rate_limit else (),
        has_safe_input=design.spec.plant.safe_input is not None,
        caps_integral=design.spec.controller.caps_integral,
        takes_over=design.program.take_over is not None,
        has_link=design.spec.link is not None,
    )


def can_be_limited(design: Design) -> bool:
    return design.wiring.is_limited or design.spec.controller.caps_integral


def no_limit_text(design: Design, of: str = "") -> str:
    """The condition of the bounds, after "no". `of` says of which loop."""
    plain = not (design.wiring.rate_limit or design.spec.controller.caps_integral)
    return (
        f"input{of} at a limit" if plain else f"limit of G10 that acts{of.replace('of', 'in', 1)}"
    )


def region_limits(design: FeedbackDesign) -> Iterator[Guarantee]:
    """Of a gain on the state."""
    if not design.loop.has_region:
        yield from suspending_limits(design)
        return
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
