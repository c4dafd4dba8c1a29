"""Lead by its definition: what an update offers, and what the rule makes of that."""

from dataclasses import dataclass, replace

import numpy as np

from etmgen.design import FeedbackDesign
from etmgen.numeric import Array
from etmgen.reference.assessment import Assessment, Before, ReferenceLaw, is_out_of_range
from etmgen.reference.averages import Averages, with_wanted
from etmgen.reference.interface import Marks
from etmgen.reference.linear import FeedbackLaw


@dataclass(frozen=True)
class LeadOffer:
    u: Array
    unrounded: Array
    """In int16, `u` is the nearest count to this."""
    can_be_sent: Marks
    before: Before
    """The tick, as if the offer were the held input."""
    assessment: Assessment
    """The rule's, of that. Its slack is -inf if the wanted input is beyond a limit."""

    @property
    def is_accepted(self) -> Marks:
        return self.can_be_sent & (self.assessment.options.slack >= 0)


def offer_of(law: ReferenceLaw, before: Before, wanted: Array) -> LeadOffer | None:
    """What this tick would offer, if the rule refused the held input. None without lead."""
    if not isinstance(law, FeedbackLaw) or law.design.lead is None:
        return None
    u = offered_input(law.design, before.averages, before.u_held, law.view(before).state, wanted)
    return judged(law, before, u)


def offered_input(
    design: FeedbackDesign, old_averages: Array, u_held: Array, state: Array, wanted: Array
) -> Array:
    """m + slope (m - m2) + (L - K) x - mirror e, where e is the memory's z, or else w."""
    lead = design.lead
    assert lead is not None
    averages = with_wanted(design, Averages.split(design, old_averages), wanted)
    offer = wanted if lead.mean_share is None else averages.mean
    if averages.mean_of_mean.shape[-1]:
        offer = offer + lead.slope * (averages.mean - averages.mean_of_mean)
    if lead.gain is not None:
        offer = offer + state @ (lead.gain - design.loop.rule_gain).T
    if lead.mirror:
        has_memory = design.memory_share < 1
        error = averages.filtered_w if has_memory else u_held - wanted
        offer = offer - lead.mirror * error
    return offer


def judged(law: FeedbackLaw, before: Before, unrounded: Array) -> LeadOffer:
    """The rule's answer to holding that input, from the memory that it had before this tick."""
    u = unrounded
    if counts := law.design.counts:
        u = counts.rounded_input(unrounded)
    if limits := law.design.wiring.limits_after(before.u_last):
        can_be_sent = np.asarray(((limits.least <= u) & (u <= limits.most)).all(axis=-1))
    else:
        can_be_sent = ~is_out_of_range(law.design, u)
    as_held = replace(before, u_held=u, u_before=before.u_last)
    return LeadOffer(u, unrounded, can_be_sent, as_held, law.assess(as_held))
