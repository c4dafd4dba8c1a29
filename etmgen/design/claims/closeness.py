"""G17: how near a deadband keeps the loop to the one that updates at every tick."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from etmgen.design.bounds.true_state import RoundingTerms, Sizes
from etmgen.design.claims import whole_loop
from etmgen.design.claims.decay import FROM_THE_PLANTS_REST
from etmgen.design.claims.guarantee import Condition, Figure, Guarantee, rounded_down
from etmgen.design.claims.terms import (
    MOST_NAMED,
    SIZES,
    LoopSignals,
    SizeTerm,
    Terms,
    at_least_each,
    notable,
    signal_figures,
    summed,
    term_figures,
    with_unit,
)
from etmgen.design.linear.design import FeedbackDesign
from etmgen.numeric import Array, at_most
from etmgen.spec.signals import Signal


@dataclass(frozen=True, eq=False, kw_only=True)
class Closeness(Guarantee):
    number = "G17"
    name = "closeness"

    conditions: tuple[Condition, ...] = (*FROM_THE_PLANTS_REST, Condition.TWIN_UNCLAMPED)
    starts_anew: bool = True
    signals: LoopSignals
    distances: Array
    """For each watched signal, apart from rounding."""
    rounding: Sequence[RoundingTerms]
    fade_rate: float
    """Of the slowest mode of the loop that updates at every tick."""
    over_a_set: bool
    removes_offset: bool
    in_counts: bool
    has_memory: bool = False
    """After a gap, the bound then grows by the share of its width that the memory holds."""
    counts_are_noise: bool = False
    """Whether the other loop's samples have the same rounding errors."""
    clamp_empties_memory: bool = True
    """A sensor node never learns of a clamp, and a predicted input is clamped with no update."""

    def at(self, sizes: Sizes) -> Array:
        """The bound on each watched signal, along the last axis."""
        return self.distances + np.stack([each.at(sizes) for each in self.rounding], axis=-1)

    @property
    def _constants(self) -> Array:
        constants: Array = np.array([each.constant for each in self.rounding])
        return self.distances + constants

    @property
    def _names_each(self) -> bool:
        return len(self.signals.watched) <= MOST_NAMED

    def _sums(self) -> Iterator[tuple[Signal, Terms]]:
        rows = zip(self.signals.watched, self._constants, self.rounding, strict=True)
        for signal, constant, rounding in rows:
            yield signal, [SizeTerm(constant), *self.signals.size_terms(rounding)]

    def _shares(self) -> Terms:
        """The largest share of any signal's bound that each size adds."""
        shares = [
            self.signals.all_size_terms(rounding, 1 / constant)
            for rounding, constant in zip(self.rounding, self._constants, strict=True)
        ]
        return notable([max(alike) for alike in zip(*shares, strict=True)])

    @property
    def statement(self) -> str:
        if self._names_each:
            within = "; ".join(
                f"{signal.name} stays within {with_unit(summed(terms), signal)}"
                for signal, terms in self._sums()
            )
            further = "The further terms are for rounding"
        else:
            distances = at_least_each(self.signals.watched, self._constants)
            within = f"the states stay within {distances}"
            further = f"Rounding multiplies each of those by at most 1 + {summed(self._shares())}"
        causes = "whatever the setpoint, the loads and the noise do"
        if self.signals.feedforwards:
            causes = "whatever the setpoint, the feedforward, the loads and the noise do"
        stable = "stable"
        if self.removes_offset:
            stable += ", and leaves no offset under a constant load"
        mode = "slowest mode, on the plants tried," if self.over_a_set else "slowest mode"
        sentences = [
            f"{whole_loop.for_all(self.over_a_set, causes)}, {within} of the loop that updates at "
            "every tick.",
            f"That loop is {stable}; its {mode} fades as exp(-{at_most(self.fade_rate, 3)} t).",
        ]
        if self.counts_are_noise:
            sentences.append(
                "The rounding of a sample to counts is noise here: that loop meets the same "
                "errors, and has the setpoint in counts too. Its input is not rounded."
            )
        if self.has_memory and not self.clamp_empties_memory:
            sentences.append(
                "That is so from init. It starts anew after a FAULT, a lost message, a restart, a "
                "take_over or an input of either loop at a limit. What the memory holds can then "
                "double the figure until that has faded."
            )
        elif self.has_memory:
            sentences.append(
                "That is so from init, and anew from each tick that wants an input beyond a limit. "
                "From any other restart, as after a FAULT or a lost update, what the memory holds "
                "can double the figure until that has faded."
            )
        if not self.in_counts:
            sentences.append(f"{further}, where {SIZES}.")
        return " ".join(sentences)

    def figures(self) -> Iterator[Figure]:
        if self._names_each:
            for signal, terms in self._sums():
                yield from term_figures(f"distance of {signal.name}", terms, signal.unit)
        else:
            yield from signal_figures("distance of", self.signals.watched, self._constants)
            yield from term_figures("share", self._shares())
        yield rounded_down("rate of the slowest mode", self.fade_rate, "1/s", 3)


def closeness(design: FeedbackDesign) -> Closeness:
    of_angles = (Condition.TWIN_SHORT_WAY,) if design.wiring.angles else ()
    return Closeness(
        conditions=(*Closeness.conditions, *of_angles),
        signals=LoopSignals.of(design),
        distances=design.band.strays,
        rounding=design.band.rounding,
        fade_rate=design.band.every_tick_rate / 2,
        over_a_set=whole_loop.is_over_a_set(design),
        removes_offset=design.loop.removes_offset,
        in_counts=design.counts is not None,
        has_memory=design.memory_share < 1,
        counts_are_noise=design.integers is not None and design.integers.counts_are_noise,
        clamp_empties_memory=design.spec.sends in (None, "input"),
    )
