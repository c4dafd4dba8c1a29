"""How far the C's averages and its offer may be from the reference's, by rounding alone."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from etmgen.design import Design
from etmgen.formats import FloatFormat
from etmgen.numeric import Array
from etmgen.reference.assessment import Assessment, Before, is_out_of_range
from etmgen.reference.averages import Averages, low_pass, with_wanted
from etmgen.reference.interface import Marks
from etmgen.reference.lead import LeadOffer, judged
from etmgen.reference.linear import FeedbackLaw
from etmgen.verify.integer_margins import integer_offer_error
from etmgen.verify.margins import Margins

# A difference, two products and a sum, in the C and again in the reference.
FILTER_ROUNDINGS = 8
# Of the offer's sum, besides one for each state.
_OFFER_ROUNDINGS = 14


@dataclass(frozen=True)
class OfferMargins:
    offer: LeadOffer
    input: Array
    memory: Array
    """Of the rule's memory, if it accepts the offer."""
    slack: Array
    must_accept: Marks
    may_accept: Marks
    """Both speak of a tick on which the C makes the offer."""


def average_errors(
    design: Design, before: Before, wanted: Array, u: Array, of_wanted: Array
) -> Averages:
    """After a tick that ends with the input u, and in which no input is clamped."""
    format = FloatFormat(design.float_precision)
    old = Averages.split(design, before.averages)
    new = with_wanted(design, old, wanted)

    def of_filter(average: Array, value: Array, of_value: Array, share: float) -> Array:
        size = low_pass(abs(average), abs(value), share)
        carried = low_pass(np.zeros_like(average), of_value, share)
        return carried + format.error(FILTER_ROUNDINGS) * size + FILTER_ROUNDINGS * format.tiny

    share = (design.lead and design.lead.mean_share) or 1.0
    of_mean = of_filter(old.mean, wanted, of_wanted, share)
    return Averages(
        filtered_w=of_filter(old.filtered_w, u - wanted, of_wanted, design.memory_share),
        mean=of_mean,
        mean_of_mean=of_filter(old.mean_of_mean, new.mean, of_mean, share),
    )


def offer_margins(
    law: FeedbackLaw,
    before: Before,
    offer: LeadOffer,
    margins_of: Callable[[Before, Assessment], Margins],
) -> OfferMargins:
    """The rule's own margins for holding the offer, and what the offer's rounding adds."""
    design = law.design
    margins = margins_of(offer.before, offer.assessment)
    if design.counts:
        error = integer_offer_error(design, offer, margins)
    else:
        error = _offer_error(law, before, offer.assessment.wanted, margins)
    options = offer.assessment.options
    of_slack = margins.slack
    of_memory = margins.memory
    for one_input in np.eye(design.n_inputs):
        ends = [
            judged(law, before, offer.u + side * one_input * error).assessment.options
            for side in (-1, 1)
        ]
        # The slack is -inf at a clamp, and then so are both ends.
        of_slack = of_slack + np.nan_to_num(np.fmax(*(abs(e.slack - options.slack) for e in ends)))
        of_memory = of_memory + np.fmax(*(abs(e.if_held - options.if_held) for e in ends))

    if limits := design.wiring.limits_after(before.u_last):
        room = np.minimum(offer.u - limits.least, limits.most - offer.u)
        must_fit = (room > error).all(axis=-1)
        may_fit = (room >= -error).all(axis=-1)
    else:
        must_fit = ~is_out_of_range(design, abs(offer.u) + error)
        may_fit = ~is_out_of_range(design, np.maximum(abs(offer.u) - error, 0))
    return OfferMargins(
        offer=offer,
        input=error,
        memory=of_memory,
        slack=of_slack,
        must_accept=must_fit & (options.slack > of_slack),
        may_accept=may_fit & (options.slack >= -of_slack),
    )


def _offer_error(law: FeedbackLaw, before: Before, wanted: Array, margins: Margins) -> Array:
    """Each term brings its own error, and the sum rounds by a share of the terms' sizes."""
    design = law.design
    lead = design.lead
    assert lead is not None
    view = law.view(before)
    averages = with_wanted(design, Averages.split(design, before.averages), wanted)
    errors = average_errors(design, before, wanted, before.u_held, margins.input)
    size = abs(wanted)
    error = margins.input
    if lead.mean_share is not None:
        size = (1 + abs(lead.slope)) * abs(averages.mean)
        error = abs(1 + lead.slope) * errors.mean
    if averages.mean_of_mean.shape[-1]:
        size = size + abs(lead.slope * averages.mean_of_mean)
        error = error + abs(lead.slope) * errors.mean_of_mean
    if lead.gain is not None:
        gains = abs(lead.gain) + abs(design.loop.rule_gain)
        size = size + abs(view.state) @ gains.T + abs(view.steady_input)
        error = error + margins.rounding.state @ gains.T
    if averages.filtered_w.shape[-1]:
        size = size + abs(lead.mirror * averages.filtered_w)
    else:
        size = size + abs(lead.mirror * (before.u_held - wanted))
        error = error + abs(lead.mirror) * margins.input
    format = FloatFormat(design.float_precision)
    count = view.state.shape[-1] + _OFFER_ROUNDINGS
    return np.asarray(error + format.error(count) * size + count * format.tiny)
