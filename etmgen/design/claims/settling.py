"""Where G1's bound ends, in the signals' own units: G8 and G12."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from etmgen.design.bounds.true_state import Bounds
from etmgen.design.claims import whole_loop
from etmgen.design.claims.decay import FROM_THE_MODELS_REST, FROM_THE_PLANTS_REST
from etmgen.design.claims.guarantee import Condition, Figure, Guarantee, rounded_up
from etmgen.design.claims.terms import (
    LoopSignals,
    SizeTerm,
    Terms,
    as_given,
    at_least_each,
    scaled,
    signal_figures,
    summed,
    term_figures,
    with_unit,
)
from etmgen.design.linear.design import FeedbackDesign
from etmgen.numeric import at_least
from etmgen.spec.signals import Signal


@dataclass(frozen=True, eq=False, kw_only=True)
class ToleranceBound(Guarantee):
    number = "G8"
    name = "tolerance"

    conditions: tuple[Condition, ...] = FROM_THE_MODELS_REST
    level: float
    root_terms: Terms
    """Where sqrt(V) ends with the rounding ahead of the rule. Empty if there is none."""
    watched: Sequence[Signal]
    deviations: Sequence[float]
    has_feedforward: bool = False

    @property
    def statement(self) -> str:
        within = f"the deviations are at most {at_least_each(self.watched, self.deviations)}"
        if not self.root_terms:
            return f"G1's bound ends at V = {at_least(self.level)}, where {within}."
        scope = "With no load"
        if self.has_feedforward:
            scope += ", and apart from what G20 adds"
        end = f"{scope}, in the long run sqrt(V) <= {summed(self.root_terms)}"
        if len(self.root_terms) == 1:
            return f"{end}, rounding included. There {within}."
        return f"{end}, rounding included. At the first term {within}, and they grow in proportion."

    def figures(self) -> Iterator[Figure]:
        if not self.root_terms:
            yield rounded_up("final V", self.level)
        yield from term_figures("final sqrt(V)", self.root_terms)
        yield from signal_figures("deviation of", self.watched, self.deviations)


def tolerance_bound(design: FeedbackDesign) -> Iterator[Guarantee]:
    level = design.tolerance_level
    if not (level and design.decay_rate):
        return
    bounds = design.quadratic.bounds
    end = math.sqrt(level)
    root_terms = []
    if bounds and design.has_preprocessing:
        end = bounds.rounding.at_rest(level)
        root_terms = [SizeTerm(end), *LoopSignals.of(design).size_terms(bounds.rounding)]
    extents = design.quadratic.extent(design.wiring.watched)
    yield ToleranceBound(
        level=level,
        root_terms=root_terms,
        watched=design.spec.watched,
        deviations=[as_given(end * extent) for extent in extents],
        has_feedforward=design.loop.follows_feedforward,
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class LoadSettling(Guarantee):
    number = "G12"
    name = "constant loads"

    offsets: Sequence[tuple[Signal, Terms]]

    def offsets_text(self, aim: str) -> str:
        return "; ".join(
            f"{signal.name} settles within {with_unit(summed(terms), signal)} of {aim}"
            for signal, terms in self.offsets
        )

    def figures(self) -> Iterator[Figure]:
        for signal, terms in self.offsets:
            yield from term_figures(f"offset of {signal.name}", terms, signal.unit)


@dataclass(frozen=True, eq=False, kw_only=True)
class IntegralSettling(LoadSettling):
    """Of a gain on the state with integral action."""

    conditions: tuple[Condition, ...] = (Condition.UNCLAMPED, Condition.SAME_REST)
    covers_any_load: bool
    """If not, only loads that come in with an input."""

    @property
    def statement(self) -> str:
        load = "a constant load on the input"
        other = ""
        if self.covers_any_load:
            load = "a constant load"
            other = "; b is any load on dx/dt that does not come in with an input"
        return (
            f"Under {load}, if no input is clamped, {self.offsets_text('the setpoint')}. The "
            f"further terms are for rounding, by the sizes at rest{other}."
        )


def integral_settling(design: FeedbackDesign) -> Iterator[Guarantee]:
    bounds = design.quadratic.bounds
    if not (bounds and design.loop.estimator.load_gain):
        return
    signals = LoopSignals.of(design)
    rounding = bounds.rounding
    terms = [SizeTerm(rounding.at_rest(design.tolerance_level or design.floor))]
    terms += signals.size_terms(rounding)
    terms += signals.load_terms(rounding.per_input_load)
    if rounding.per_load is not None:
        terms.append(SizeTerm(rounding.per_load, "sqrt(b'Pb)"))
    extents = design.quadratic.extent(design.wiring.tracked)
    yield IntegralSettling(
        offsets=[
            (signal, scaled(terms, extent))
            for signal, extent in zip(signals.tracked, extents, strict=True)
        ],
        covers_any_load=rounding.per_load is not None,
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class CompensatorSettling(LoadSettling):
    conditions: tuple[Condition, ...] = (*FROM_THE_PLANTS_REST, Condition.SAME_REST)
    starts_anew: bool = True
    over_a_set: bool
    integrates: bool
    in_counts: bool
    others: Sequence[Signal]
    """Those with a tolerance and no setpoint."""
    other_deviations: Sequence[float]
    has_feedforward: bool = False

    @property
    def statement(self) -> str:
        scope = whole_loop.for_all(
            self.over_a_set, whole_loop.constant_causes(self.has_feedforward)
        )
        aim = "the setpoint" if self.integrates else "its rest"
        sentences = [f"{scope}, {self.offsets_text(aim)}."]
        if self.in_counts:
            sentences.append("That includes all rounding.")
        else:
            sentences.append("The further terms are for rounding, by the sizes at rest.")
        if not self.integrates:
            sentences.append(
                "That rest is the one of updating at every tick. Nothing is integrated, so it can "
                "be off the setpoint."
            )
        if self.others:
            sentences.append(
                f"At the first term, {at_least_each(self.others, self.other_deviations)} are as "
                "far as the others stray from their rests, and they grow in proportion."
            )
        return " ".join(sentences)

    def figures(self) -> Iterator[Figure]:
        yield from super().figures()
        yield from signal_figures("deviation of", self.others, self.other_deviations)


def compensator_settling(design: FeedbackDesign, bounds: Bounds) -> CompensatorSettling:
    assert design.loop.compensator
    signals = LoopSignals.of(design)
    end = math.sqrt(design.tolerance_level or design.floor) + bounds.rounding.constant
    extents = design.quadratic.extent(design.wiring.tracked)
    offsets = [
        (signal, [SizeTerm(as_given(end * extent)), *signals.size_terms(bounds.rounding, extent)])
        for signal, extent in zip(signals.tracked, extents, strict=True)
    ]
    rows = []
    if design.tolerance_level:
        rows = [row for row, signal in enumerate(signals.watched) if signal not in signals.tracked]
    deviations = end * design.quadratic.extent(design.wiring.watched[rows])
    has_feedforward = design.spec.controller.feedforward
    conditions = CompensatorSettling.conditions
    if has_feedforward:
        conditions = (*conditions, Condition.SAME_FEEDFORWARD)
    return CompensatorSettling(
        conditions=conditions,
        has_feedforward=has_feedforward,
        offsets=offsets,
        over_a_set=whole_loop.is_over_a_set(design),
        integrates=design.loop.compensator.integrates,
        in_counts=design.counts is not None,
        others=[signals.watched[row] for row in rows],
        other_deviations=[as_given(size) for size in deviations],
    )
