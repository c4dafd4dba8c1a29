"""G20: what a moving setpoint and a feedforward add to G1's bound, for a gain on the state."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from etmgen.design.bounds.true_state import MismatchTerms
from etmgen.design.claims import whole_loop
from etmgen.design.claims.decay import FROM_A_MOVING_REFERENCE
from etmgen.design.claims.guarantee import Condition, Figure, Guarantee, rounded_down
from etmgen.design.claims.terms import (
    MOST_NAMED,
    LoopSignals,
    Terms,
    named,
    notable,
    scaled,
    summed,
    term_figures,
    with_unit,
)
from etmgen.design.linear.design import FeedbackDesign
from etmgen.numeric import Array, at_most
from etmgen.spec.signals import Signal


@dataclass(frozen=True, eq=False, kw_only=True)
class FollowingBound(Guarantee):
    number = "G20"
    name = "following"

    conditions: tuple[Condition, ...] = FROM_A_MOVING_REFERENCE
    signals: LoopSignals
    terms: MismatchTerms
    fade_rate: float
    step: float
    rounding_share: float
    """Of F, by which it makes D grow."""
    from_input: Array
    """Bd."""
    from_input_in_delay: Array
    shown: Sequence[Signal]
    """The signals in whose units the bound is stated."""
    extents: Array
    """The largest size of each of those at V = 1."""
    has_steady_input: bool
    has_delay: bool
    over_a_set: bool

    @property
    def _pile_up(self) -> float:
        """What a term that comes at every tick adds up to, as a multiple of one tick's."""
        return -1 / math.expm1(-self.fade_rate * self.step)

    @property
    def per_constant_feedforward(self) -> Array:
        """What it adds to sqrt(V) in the long run, at a setpoint at which the model can rest."""
        of_mismatch = self._pile_up * self.terms.per_mismatch @ abs(self.from_input)
        lasting = self.terms.per_drift @ abs(self.from_input_in_delay) + self.terms.per_feedforward
        return np.asarray((1 + self.rounding_share) * (of_mismatch + lasting))

    @property
    def per_wrong_feedforward(self) -> Array:
        """The same for an error that may change, by its largest size."""
        of_changes = 2 * self._pile_up * self.terms.per_input_change
        return self.per_constant_feedforward + (1 + self.rounding_share) * of_changes

    @property
    def lasting_causes(self) -> str:
        causes = ["the delay"] if self.has_delay else []
        if self.over_a_set:
            causes.append("a plant other than the model")
        return " and ".join(causes)

    def _fading(self) -> Terms:
        signals = self.signals
        terms = named(signals.states, self.terms.per_mismatch, "|mismatch of {}|", "|mismatch|")
        change = "|change of u_r|" if len(signals.inputs) == 1 else "|change of u_r on {}|"
        terms += named(signals.inputs, self.terms.per_input_change, change, "|change of u_r|")
        move = "|move of setpoint|" if len(signals.tracked) == 1 else "|move of {} setpoint|"
        terms += named(signals.tracked, self.terms.per_move, move, "|move of setpoint|")
        return notable(terms)

    def _lasting(self) -> Terms:
        terms = named(self.signals.states, self.terms.per_drift, "|drift of {}|", "|drift|")
        return notable(terms + self.signals.feedforward_terms(self.terms.per_feedforward))

    def _in_the_long_run(self) -> Iterator[tuple[Signal, Terms, Terms]]:
        """Each signal, with what F adds to it, and what an error of the feedforward does."""
        of_f = scaled(self._fading(), self._pile_up) + self._lasting()
        of_error = self.signals.feedforward_terms(self.per_wrong_feedforward, "error of ")
        for signal, extent in zip(self.shown, self.extents, strict=True):
            yield signal, scaled(of_f, extent * (1 + self.rounding_share)), scaled(of_error, extent)

    @property
    def statement(self) -> str:
        r = "the setpoint's state" if self.signals.tracked else "zero"
        u_r = "the feedforward"
        if self.has_steady_input:
            u_r += " plus the input that holds r"
        each_tick = whole_loop.for_all(self.over_a_set, "each tick adds ")
        sentences = [
            f"Counted from the operating point, r is {r} and u_r is {u_r}. A tick's mismatch is "
            "Ad r + Bd u_r - the next r, by the sampled model.",
            f"{each_tick}{summed(self._fading())} to F, and that fades as "
            f"exp(-{at_most(self.fade_rate)} t).",
        ]
        if lasting := self._lasting():
            sentences.append(f"F also has {summed(lasting)}, by the largest sizes so far.")
        if self.terms.per_drift.any():
            sentences.append("The drift is how far u_r moves the model from r during the delay.")
        rows = [*self._in_the_long_run()]
        added = "; ".join(f"{with_unit(summed(terms), s)} to {s.name}" for s, terms, _ in rows)
        wrong = "; ".join(f"{with_unit(summed(terms), s)} to {s.name}" for s, _, terms in rows)
        sentences.append(f"So by the largest sizes, F adds at most {added}.")
        sentences.append(f"A wrong feedforward adds at most {wrong}.")
        return " ".join(sentences)

    def figures(self) -> Iterator[Figure]:
        yield rounded_down("rate", self.fade_rate, "1/s")
        yield from term_figures("F", self._fading() + self._lasting())
        for signal, terms, of_error in self._in_the_long_run():
            yield from term_figures(signal.name, terms + of_error, signal.unit)


def following(design: FeedbackDesign) -> FollowingBound | None:
    bounds = design.quadratic.bounds
    if not (bounds and bounds.mismatch):
        return None
    spec = design.spec
    rows = np.flatnonzero(np.isfinite(spec.watched_tolerances))
    if not len(rows):
        rows = np.arange(len(spec.watched))
    rows = rows[:MOST_NAMED]
    return FollowingBound(
        signals=LoopSignals.of(design),
        terms=bounds.mismatch,
        fade_rate=bounds.rate / 2,
        step=design.step,
        rounding_share=bounds.rounding.per_bound,
        from_input=design.loop.model.whole.from_input,
        from_input_in_delay=design.loop.model.delay.from_input,
        shown=[spec.watched[row] for row in rows],
        extents=design.quadratic.extent(design.wiring.watched[rows]),
        has_steady_input=bool(design.loop.per_setpoint.input.any()),
        has_delay=design.loop.plants.depth > 0,
        over_a_set=whole_loop.is_over_a_set(design),
    )
