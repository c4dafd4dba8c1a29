"""G1 of a linear design: the bound on V that decays."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from etmgen.design.bounds.true_state import RoundingTerms
from etmgen.design.claims import whole_loop
from etmgen.design.claims.guarantee import (
    ClaimStatus,
    Condition,
    Figure,
    Guarantee,
    rounded_down,
    rounded_up,
)
from etmgen.design.claims.terms import SIZES, LoopSignals, SizeTerm, Terms, summed, term_figures
from etmgen.design.common.statement import first_level, halving_time
from etmgen.design.linear.design import FeedbackDesign
from etmgen.numeric import Array, at_least, at_most

FROM_THE_MODELS_REST = (Condition.UNCLAMPED, Condition.IN_RANGE, Condition.SAME_SETPOINT)
FROM_A_MOVING_REFERENCE = (Condition.UNCLAMPED, Condition.IN_RANGE)
FROM_THE_PLANTS_REST = (Condition.UNCLAMPED, Condition.GOOD_SAMPLES, Condition.DELIVERED)


@dataclass(frozen=True)
class Envelope:
    """(V(0) + eta0) exp(-rate t) + level."""

    rate: float
    eta0: float
    level: float
    has_tolerance: bool
    """If not, the level is the floor that rounding leaves."""

    @classmethod
    def of(cls, design: FeedbackDesign) -> Self:
        level = design.tolerance_level or design.floor
        return cls(design.lambda_, design.eta0, level, bool(design.tolerance_level))

    def after(self, start: Array, time: Array) -> Array:
        """`start` includes eta."""
        return start * np.exp(-self.rate * time) + self.level

    @property
    def level_text(self) -> str:
        return at_least(self.level, 4 if self.has_tolerance else 1)

    @property
    def text(self) -> str:
        return f"{first_level(self.eta0)} exp(-{at_most(self.rate)} t) + {self.level_text}"

    def figures(self) -> Iterator[Figure]:
        yield rounded_down("rate", self.rate, "1/s")
        if self.eta0:
            yield rounded_up("eta0", self.eta0)
        yield Figure("final V", float(self.level_text))


@dataclass(frozen=True, eq=False, kw_only=True)
class NoDecay(Guarantee):
    number = "G1"
    name = "decay"

    status: ClaimStatus = "not claimed"

    @property
    def statement(self) -> str:
        return "NO DECAY OR STABILITY IS GUARANTEED: a note says why."


@dataclass(frozen=True, eq=False, kw_only=True)
class Decay(Guarantee):
    """sqrt(V) <= sqrt(envelope) + D. Each subclass has another V, or other terms in D."""

    number = "G1"
    name = "decay"

    conditions: tuple[Condition, ...] = FROM_THE_MODELS_REST
    envelope: Envelope
    rounding: RoundingTerms | None
    """D. None if there is no arithmetic ahead of the rule."""
    signals: LoopSignals
    extents: Array
    """The largest size of each watched signal at V = 1."""

    @property
    def statement(self) -> str:
        # Not abstract, since mypy would then refuse `find(Decay)`.
        raise NotImplementedError

    def rounding_terms(self) -> Terms:
        return []

    def figures(self) -> Iterator[Figure]:
        yield from self.envelope.figures()
        yield from term_figures("D", self.rounding_terms())

    def final_sizes(self) -> Array:
        """Where the bound ends for each watched signal, at the operating point."""
        root = math.sqrt(self.envelope.level)
        if self.rounding is None:
            return root * self.extents
        added = self.rounding.at(self.signals.resting_sizes)
        return np.asarray((root * (1 + self.rounding.per_level) + added) * self.extents)


@dataclass(frozen=True, eq=False, kw_only=True)
class PlainDecay(Decay):
    """The rule is given the state itself."""

    precision: str
    over_a_set: bool = False
    loop_state: str = ""
    """What V is over, if that is more than the plant's state."""

    @property
    def statement(self) -> str:
        level = f"V = s'Ps and s is {self.loop_state}" if self.loop_state else "V = x'Px"
        until = f"{self.precision} underflows"
        if self.envelope.has_tolerance:
            until = "it nears that level"
        return (
            f"{whole_loop.for_all(self.over_a_set, 'at')} every tick, V <= {self.envelope.text}, "
            f"where {level}: the error's bound halves every {halving_time(self.envelope.rate)} s "
            f"until {until}."
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class RoundedDecay(Decay):
    """A gain on the state, with arithmetic ahead of the rule."""

    rounding: RoundingTerms
    counts_load: bool = False
    """Whether V counts from the rest under a load, whose size then adds to D."""

    def rounding_terms(self) -> Terms:
        terms = [SizeTerm(self.rounding.constant), *self.signals.size_terms(self.rounding)]
        if self.counts_load:
            terms += self.signals.load_terms(self.rounding.per_input_load)
        return [*terms, SizeTerm(self.rounding.per_bound, "peak")]

    def rounding_text(self, peak: str) -> str:
        terms = self.rounding_terms()
        text = f"D = {summed(terms)}, where peak is the largest that {peak} has been"
        if len(terms) > 2:
            signal = "signal" if self.signals.feedforwards else "input or setpoint"
            text += f", and |...| is the largest size so far of that {signal}"
        return text


@dataclass(frozen=True, eq=False, kw_only=True)
class TrueStateDecay(RoundedDecay):
    """Of the paper's design."""

    delay: float
    has_observer: bool
    has_operating_point: bool

    @property
    def statement(self) -> str:
        when = "At every tick"
        peak = "the rest of this bound"
        if self.delay:
            when = f"{self.delay:.15g} s after every tick, with t = 0 at the first such moment"
            peak += ", or sqrt(V) at the first tick,"
        state = "the true state"
        if self.signals.tracked:
            state += " less the setpoint's steady state"
        elif self.has_operating_point:
            state += " less the operating point"
        added = "E (G11) + D" if self.has_observer else "D"
        return (
            f"{when}, sqrt(V) <= sqrt({self.envelope.text}) + {added}. "
            f"V = x'Px, where x is {state}. Rounding adds {self.rounding_text(peak)}."
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class WholeLoopDecay(RoundedDecay):
    """Of the sampled design."""

    over_a_set: bool
    loop_state: str
    integrates: bool
    leaves_offset: bool

    @property
    def statement(self) -> str:
        rest = "the plant's own rest" if self.integrates else "the model's rest"
        added = "D"
        if self.signals.feedforwards:
            rest = "r and u_r of G20"
            added = "F (G20) + D"
        causes = "Rounding adds"
        if self.leaves_offset:
            causes = "Rounding, and the offset that a plant other than the model is left with, add"
        return (
            f"{whole_loop.for_all(self.over_a_set, 'at')} every tick, sqrt(V) <= "
            f"sqrt({self.envelope.text}) + {added}. V = s'Ps, where s is {self.loop_state}, "
            f"counted from {rest}. {causes} {self.rounding_text('the rest of this bound')}."
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class CompensatorDecay(Decay):
    """Of a controller with a state of its own."""

    conditions: tuple[Condition, ...] = FROM_THE_PLANTS_REST
    starts_anew: bool = True
    rounding: RoundingTerms
    over_a_set: bool
    loop_state: str

    def rounding_terms(self) -> Terms:
        return [SizeTerm(self.rounding.constant), *self.signals.size_terms(self.rounding)]

    @property
    def statement(self) -> str:
        terms = self.rounding_terms()
        added = summed(terms)
        if len(terms) > 1:
            added += f", where {SIZES}"
        causes = whole_loop.constant_causes(bool(self.signals.feedforwards))
        return (
            f"{whole_loop.for_all(self.over_a_set, causes)}, at "
            f"every tick, sqrt(V) <= sqrt({self.envelope.text}) + D. V = s'Ps, where s is "
            f"{self.loop_state}, counted from where the loop would rest with an update at every "
            f"tick. Rounding adds D = {added}."
        )


def paper_decay(design: FeedbackDesign) -> Guarantee:
    if design.decay_rate is None:
        return NoDecay()
    if not design.has_preprocessing:
        return _plain_decay(design, "")
    bounds = design.quadratic.bounds
    assert bounds
    return TrueStateDecay(
        envelope=Envelope.of(design),
        rounding=bounds.rounding,
        signals=LoopSignals.of(design),
        extents=design.quadratic.extent(design.wiring.watched),
        delay=design.wiring.delay,
        has_observer=bool(design.spec.observer),
        has_operating_point=bool(design.wiring.x_op.any()),
    )


def sampled_decay(design: FeedbackDesign) -> Guarantee:
    if design.decay_rate is None:
        return NoDecay()
    loop_state = whole_loop.state_text(design)
    if not (design.has_preprocessing or design.loop.compensator):
        return _plain_decay(design, loop_state if design.loop.plants.depth else "")
    bounds = design.quadratic.bounds
    assert bounds
    extents = design.quadratic.extent(design.wiring.watched)
    if design.loop.compensator:
        return CompensatorDecay(
            envelope=Envelope.of(design),
            rounding=bounds.rounding,
            signals=LoopSignals.of(design),
            extents=extents,
            over_a_set=whole_loop.is_over_a_set(design),
            loop_state=loop_state,
        )
    integrates = bool(design.loop.estimator.load_gain)
    conditions: tuple[Condition, ...] = FROM_THE_MODELS_REST
    if design.loop.follows_feedforward:
        conditions = FROM_A_MOVING_REFERENCE
    return WholeLoopDecay(
        conditions=conditions,
        envelope=Envelope.of(design),
        rounding=bounds.rounding,
        signals=LoopSignals.of(design),
        extents=extents,
        counts_load=integrates and bounds.per_load is not None,
        over_a_set=whole_loop.is_over_a_set(design),
        loop_state=loop_state,
        integrates=integrates,
        leaves_offset=bool(design.spec.uncertain and design.spec.tracked and not integrates),
    )


def _plain_decay(design: FeedbackDesign, loop_state: str) -> PlainDecay:
    return PlainDecay(
        envelope=Envelope.of(design),
        rounding=None,
        signals=LoopSignals.of(design),
        extents=design.quadratic.extent(design.wiring.watched),
        precision=design.precision,
        over_a_set=whole_loop.is_over_a_set(design),
        loop_state=loop_state,
    )
