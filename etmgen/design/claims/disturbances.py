"""What jumps, setpoints, loads, noise and the start add to G1's bound: G7, G11 and G16."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from etmgen.design.bounds.true_state import Bounds
from etmgen.design.claims.decay import FROM_THE_PLANTS_REST
from etmgen.design.claims.guarantee import Condition, Figure, Guarantee, rounded_down, rounded_up
from etmgen.design.claims.terms import (
    MOST_NAMED,
    LoopSignals,
    Terms,
    at_least_each,
    named,
    per_unit,
    per_unit_figures,
    signal_figures,
    summed,
    term_figures,
)
from etmgen.design.linear.design import FeedbackDesign
from etmgen.numeric import Array, at_least, at_most
from etmgen.spec.signals import Signal


@dataclass(frozen=True, eq=False, kw_only=True)
class DisturbanceBound(Guarantee):
    """Each factor is what a unit of its cause adds to the bound on sqrt(V)."""

    number = "G7"
    name = "disturbances"

    signals: LoopSignals
    fade_rate: float
    """Of sqrt(V), after a single event."""
    per_jump: Array
    per_move: Array
    per_noise: Array
    per_load_change: Array | None
    """With integral action, where a load's effect fades."""
    per_lasting_load: Array | None
    """Without."""
    is_jump_in_v: bool
    """Whether a jump adds no more than its own sqrt(V), which is sharper than `per_jump`."""
    fades_after_delay: bool
    per_feedforward_change: Array | None = None
    has_moves: bool = True
    """If not, G20 says what a move of the setpoint adds."""

    @property
    def statement(self) -> str:
        signals = self.signals
        if self.is_jump_in_v:
            events = "A jump d of the state adds at most sqrt(d'Pd) to G1's bound on sqrt(V)"
        else:
            events = "A jump of the true state at a tick adds to G1's bound on sqrt(V) at most "
            events += per_unit(signals.states, self.per_jump)
        if signals.tracked and self.has_moves:
            events += f"; a move of the setpoint adds {per_unit(signals.tracked, self.per_move)}"
        if self.per_load_change is not None:
            change = per_unit(signals.inputs, self.per_load_change)
            events += f"; a change of a constant load adds {change}"
        if self.per_feedforward_change is not None:
            change = per_unit(signals.inputs, self.per_feedforward_change)
            events += f"; a change of the feedforward adds {change}"
        since = "that tick"
        if self.fades_after_delay:
            since = "the moment at which that tick's update acts"
        lasting = per_unit(signals.outputs, self.per_noise)
        if self.per_lasting_load is not None:
            lasting += f"; a load on an input {per_unit(signals.inputs, self.per_lasting_load)}"
        return (
            f"{events}. That fades as exp(-{at_most(self.fade_rate)} t), from {since}. Noise, by "
            f"its largest size, adds at most {lasting}."
        )

    def figures(self) -> Iterator[Figure]:
        signals = self.signals
        if not self.is_jump_in_v:
            yield from per_unit_figures("jump of", signals.states, self.per_jump)
        if self.has_moves:
            yield from per_unit_figures("move of the setpoint of", signals.tracked, self.per_move)
        if self.per_load_change is not None:
            yield from per_unit_figures("change of load on", signals.inputs, self.per_load_change)
        if (per_change := self.per_feedforward_change) is not None:
            yield from per_unit_figures("change of feedforward on", signals.inputs, per_change)
        yield rounded_down("rate", self.fade_rate, "1/s")
        yield from per_unit_figures("noise on", signals.outputs, self.per_noise)
        if self.per_lasting_load is not None:
            yield from per_unit_figures("load on", signals.inputs, self.per_lasting_load)


def disturbance_bound(design: FeedbackDesign, bounds: Bounds) -> DisturbanceBound:
    claim = DisturbanceBound(
        conditions=FROM_THE_PLANTS_REST,
        starts_anew=True,
        signals=LoopSignals.of(design),
        fade_rate=bounds.rate / 2,
        per_jump=bounds.per_jump,
        per_move=bounds.per_move,
        per_noise=bounds.per_noise,
        per_load_change=bounds.per_load,
        per_lasting_load=None,
        is_jump_in_v=False,
        fades_after_delay=False,
        per_feedforward_change=bounds.per_feedforward_change,
        has_moves=bounds.mismatch is None,
    )
    if design.loop.compensator:
        return claim
    estimator = design.loop.estimator
    if not estimator.load_gain:
        claim = replace(claim, per_load_change=None, per_lasting_load=bounds.per_load)
    return replace(
        claim,
        conditions=(Condition.UNCLAMPED, Condition.IN_RANGE, Condition.DELIVERED),
        starts_anew=False,
        is_jump_in_v=not (estimator.predicts or design.wiring.lag),
        fades_after_delay=bool(design.wiring.delay) and len(design.quadratic.P) == design.n_states,
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class ObserverStart(Guarantee):
    number = "G11"
    name = "the start"

    factor: float
    fade_rate: float
    unseen: Array
    """Takes x to what the first sample does not show."""
    states: tuple[Signal, ...]

    @property
    def statement(self) -> str:
        return (
            f"The observer's start adds E = {at_least(self.factor, 3)} sqrt(e'Pe) "
            f"exp(-{at_most(self.fade_rate)} t), where e is what the first sample does not show: "
            f"{self._unseen_text()}."
        )

    def _unseen_text(self) -> str:
        hidden = np.diag(self.unseen) > 0.5
        if np.allclose(self.unseen, np.diag(hidden), rtol=0, atol=1e-12):
            seen = (self.states[index].name for index in np.flatnonzero(~hidden))
            return f"x with {', '.join(seen)} set to zero"
        if len(self.unseen) > MOST_NAMED + 1:
            return "(I - first_guess C) x, by the design record"
        rows = (" ".join(f"{entry:.7g}" for entry in row) for row in self.unseen)
        return f"[{'; '.join(rows)}] x"

    def figures(self) -> Iterator[Figure]:
        yield rounded_up("E per sqrt(e'Pe)", self.factor, digits=3)
        yield rounded_down("rate", self.fade_rate, "1/s")


def observer_start(design: FeedbackDesign) -> Iterator[Guarantee]:
    bounds = design.quadratic.bounds
    if bounds and design.loop.estimator.source:
        yield ObserverStart(
            factor=bounds.per_unseen,
            fade_rate=bounds.rate / 2,
            unseen=design.loop.estimator.unseen,
            states=design.spec.states,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class LoopStart(Guarantee):
    """Between the plant's states and a V that is over the whole loop."""

    number = "G11"
    name = "the start"

    states: tuple[Signal, ...]
    per_state: Array
    extents: Array

    @property
    def statement(self) -> str:
        return (
            "A start away from the operating point makes sqrt(V(0)) at most "
            f"{per_unit(self.states, self.per_state)}. Each unit of sqrt(V) allows "
            f"{at_least_each(self.states, self.extents)}."
        )

    def figures(self) -> Iterator[Figure]:
        yield from per_unit_figures("start of", self.states, self.per_state)
        yield from signal_figures("a unit of sqrt(V) in", self.states, self.extents)


def loop_start(design: FeedbackDesign) -> Iterator[Guarantee]:
    if design.bound and len(design.quadratic.P) > design.n_states:
        yield LoopStart(
            states=design.spec.states,
            per_state=design.quadratic.start_sizes(design)[0],
            extents=np.linalg.norm(design.quadratic.state_ball, axis=1),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class StepResponse(Guarantee):
    """G7 in the units of the signals that have a setpoint."""

    number = "G16"
    name = "step response"

    conditions: tuple[Condition, ...] = FROM_THE_PLANTS_REST
    starts_anew: bool = True
    of_root: DisturbanceBound
    extents: Array
    """The largest size of each of those signals at V = 1."""
    integrates: bool

    def _parts(self) -> Iterator[tuple[Signal, Terms, Terms]]:
        """Each signal, with the terms that fade and those of the noise."""
        bound = self.of_root
        signals = bound.signals
        assert bound.per_load_change is not None
        move = "|move|" if len(signals.tracked) == 1 else "|move of {}|"
        change = "|change|" if len(signals.inputs) == 1 else "|change on {}|"
        for signal, extent in zip(signals.tracked, self.extents, strict=True):
            fading = named(signals.tracked, extent * bound.per_move, move, "|move|")
            fading += named(signals.inputs, extent * bound.per_load_change, change, "|change|")
            if (per_change := bound.per_feedforward_change) is not None:
                fading += signals.feedforward_terms(extent * per_change, "change of ")
            noise = named(signals.outputs, extent * bound.per_noise, "|noise on {}|", "|noise|")
            yield signal, fading, noise

    @property
    def statement(self) -> str:
        aim = "the setpoint" if self.integrates else "its rest"
        parts = [
            f"{signal.name} is within G12's figure + ({summed(fading)}) "
            f"exp(-{at_most(self.of_root.fade_rate)} t) + {summed(noise)} of {aim}"
            for signal, fading, noise in self._parts()
        ]
        change = "a change of the load"
        if self.of_root.signals.feedforwards:
            change += " or of the feedforward"
        return (
            f"From rest, t seconds after a move of the setpoint or {change}, "
            f"{'; '.join(parts)}. |noise| is its largest size."
        )

    def figures(self) -> Iterator[Figure]:
        yield rounded_down("rate", self.of_root.fade_rate, "1/s")
        for signal, fading, noise in self._parts():
            yield from term_figures(signal.name, fading + noise, signal.unit)


def step_response(design: FeedbackDesign, of_root: DisturbanceBound) -> StepResponse:
    assert design.loop.compensator
    return StepResponse(
        of_root=of_root,
        extents=design.quadratic.extent(design.wiring.tracked),
        integrates=design.loop.compensator.integrates,
    )
