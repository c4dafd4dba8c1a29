"""G21: what an update that is lost or late adds to the bound, and how that fades.

`synthesis/sampled/gaps.py` derives what one tick's gap adds, so an update that is N ticks late adds
at most N times that, by its largest gap. `design/link/waits.py` chooses the N that is printed. With
a V, the printed figures are those of sqrt(V), times the most that a unit of it allows in a signal.

G21 has the conditions of the bound that it adds to, and the link must stay healthy. Where that
bound starts anew, it does so once no gap is still to act.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from etmgen.design.claims import whole_loop
from etmgen.design.claims.closeness import Closeness
from etmgen.design.claims.decay import Decay
from etmgen.design.claims.guarantee import (
    Condition,
    Figure,
    Guarantee,
    Wording,
    in_order,
)
from etmgen.design.claims.terms import MOST_NAMED, Terms, named, summed, term_figures, with_unit
from etmgen.design.common.statement import halving_time
from etmgen.design.linear.design import FeedbackDesign
from etmgen.design.link.gap_bounds import gap_bound
from etmgen.design.link.waits import Wait, covered_wait, expects_losses, one_in, why_unbounded
from etmgen.numeric import Array, at_least, counted
from etmgen.spec.signals import Signal


@dataclass(frozen=True, eq=False, kw_only=True)
class LateUpdates(Guarantee):
    number = "G21"
    name = "late updates"

    per_gap: Array
    """What a tick adds per unit of each gap: to each watched signal, or in one row to sqrt(V)."""
    extents: Array | None
    """With a V, the largest size of each watched signal at V = 1."""
    fade_rate: float
    step: float
    wait: Wait
    sent: Sequence[Signal]
    watched: Sequence[Signal]
    shown: Sequence[int]
    """Which of those the statement names."""
    sends: str
    corrects_memory: bool
    over_a_set: bool

    def _terms(self, row: int) -> Terms:
        factors = self.per_gap[row] if self.extents is None else self.extents[row] * self.per_gap[0]
        return named(self.sent, self.wait.ticks * factors, "|gap in {}|", "|gap|")

    @property
    def _added_text(self) -> str:
        amounts = []
        for row in self.shown:
            signal = self.watched[row]
            terms = self._terms(row)
            amount = summed(terms)
            if len(self.sent) == 1:
                amount = at_least(terms[0].factor, terms[0].digits)
            amounts.append(f"{with_unit(amount, signal)} in {signal.name}")
        if len(self.sent) > 1:
            return "; ".join(amounts)
        return f"{', '.join(amounts)} for each {self.sent[0].unit or 'unit'} of gap"

    @property
    def _gap_text(self) -> str:
        what = "sample" if self.sends == "measurement" else "input"
        text = f"The gap is the receiver's {what} less the sender's, at its largest in the wait"
        if self.sends == "prediction":
            return text
        return f"{text}: the update's own change, if no other follows it"

    @property
    def _adding_up_text(self) -> str:
        ticks = self.wait.ticks
        longer = "longer waits"
        if chance := self.wait.chance_of_longer:
            longer += f" (at most 1 update in {one_in(chance):,}, for independent losses)"
        each_tick = "that much" if ticks == 1 else f"1/{ticks} of that"
        text = f"Each late tick adds {each_tick}, so further losses and {longer} add up, while "
        text += Condition.HEALTHY_LINK.value
        if self.corrects_memory:
            text += (
                ". If an acknowledgement is lost or late, each force_update until the next one "
                "counts as two more late ticks, with the change since the last acknowledged "
                "update as their gap"
            )
        return text

    @property
    def statement(self) -> str:
        late = whole_loop.for_all(self.over_a_set, "an update that comes up to ")
        bound = "G17's bound" if self.extents is None else "the distance that G1 allows"
        return (
            f"{late}{counted(self.wait.ticks, 'tick')} late adds to {bound} at most "
            f"{self._added_text}, and that then halves every {halving_time(2 * self.fade_rate)} s. "
            f"{self._gap_text}. {self._adding_up_text}."
        )

    def figures(self) -> Iterator[Figure]:
        yield Figure("wait", self.wait.ticks, "ticks")
        if self.wait.chance_of_longer:
            yield Figure("updates for each longer wait", one_in(self.wait.chance_of_longer), "")
        yield Figure("halving time", float(halving_time(2 * self.fade_rate)), "s")
        for row in self.shown:
            signal = self.watched[row]
            yield from term_figures(f"{signal.name} after the wait", self._terms(row), signal.unit)


def with_late_updates(design: FeedbackDesign, wording: Wording) -> Wording:
    claim = _late_updates(design, wording)
    if claim is None:
        return wording
    return replace(wording, guarantees=in_order([*wording.guarantees, claim]))


def _late_updates(design: FeedbackDesign, others: Wording) -> LateUpdates | None:
    if not expects_losses(design) or why_unbounded(design):
        return None
    bound = gap_bound(design)
    added_to = others.find(Closeness) or others.find(Decay)
    if bound is None or added_to is None:
        return None
    spec = design.spec
    assert spec.link
    shown = np.flatnonzero(np.isfinite(spec.watched_tolerances))
    if not len(shown):
        shown = np.arange(len(spec.watched))
    extents = None
    if design.traits.rests_on_v:
        extents = design.quadratic.extent(design.wiring.watched)
    conditions = [each for each in added_to.conditions if each is not Condition.DELIVERED]
    return LateUpdates(
        status="proved" if bound.is_proved else "checked numerically",
        conditions=(*conditions, Condition.HEALTHY_LINK),
        starts_anew=added_to.starts_anew,
        per_gap=bound.per_gap,
        extents=extents,
        fade_rate=bound.fade_rate,
        step=design.step,
        wait=covered_wait(design),
        sent=spec.outputs if spec.link.sends == "measurement" else spec.inputs,
        watched=spec.watched,
        shown=shown[:MOST_NAMED].tolist(),
        sends=spec.link.sends,
        corrects_memory=spec.link.acknowledged and design.memory_share < 1,
        over_a_set=whole_loop.is_over_a_set(design),
    )
