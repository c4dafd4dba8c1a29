"""How far integer C may be from the Python rule in doubles, and on which side."""

from dataclasses import replace

import numpy as np

from etmgen.design import FeedbackDesign
from etmgen.model.run_time_signals import SETPOINT
from etmgen.numeric import Array
from etmgen.reference.assessment import Assessment, Before
from etmgen.reference.averages import Averages, average_sizes
from etmgen.reference.estimator import View
from etmgen.reference.interface import Marks
from etmgen.reference.lead import LeadOffer
from etmgen.reference.linear import DeadbandLaw, FeedbackLaw
from etmgen.verify.feedback_errors import at_the_limits
from etmgen.verify.margins import Margins, TickErrors


def integer_margins(
    design: FeedbackDesign, view: View, before: Before, assessment: Assessment, moves: Array
) -> Margins:
    figures = design.integers
    counts = design.counts
    none = np.zeros_like(before.memory)
    assert figures and counts
    # The first sample, and a move of the setpoint, round the fields ahead of the tick.
    shift = ~before.started[..., None] * figures.first_errors
    if design.estimator_size and not design.loop.compensator:
        n = design.n_states
        has_moved = moves.any(axis=-1, keepdims=True)
        shift[..., :n] += figures.move_share * abs(moves) @ abs(design.loop.per_setpoint.state.T)
        # The C's first move starts from the count that is nearest to the first setpoint.
        first = design.wiring.first_setpoint
        of_origin = abs(design.loop.per_setpoint.state) @ abs(
            first - SETPOINT.rounded(first, counts)
        )
        shift[..., :n] += has_moved * (figures.field_units[:n] + of_origin)
    if len(figures.turn_errors):
        has_turned = np.any(view.prior_turns, axis=-1, keepdims=True)
        shift[..., : len(figures.turn_errors)] += has_turned * figures.turn_errors
    on_view, on_wanted, on_fields = (shift @ each.T for each in figures.per_field)
    of_input = figures.sent_errors + on_wanted
    errors = TickErrors(
        figures.view_errors + on_view, of_input, figures.field_errors + on_fields, shift
    )
    if rule := figures.rule:
        w = before.u_held - assessment.wanted
        options = assessment.options
        highest = np.maximum(options.if_held, options.if_updated)
        memory = rule.shortfall(view.state, w, before.memory, highest)
        memory += rule.increments.sway(view.state, w, on_view, on_wanted)
        weight = 1 + design.theta / design.step * (design.traits.has_eta)
        slack = weight * memory + rule.unspent(before.memory, weight)
    else:
        widths = DeadbandLaw(design).widths
        memory = none
        slack = (design.memory_share * (figures.w_errors + on_wanted) / widths).max(axis=-1)
    never = np.full(none.shape, False)
    unknown, errors = at_the_limits(design, before, view, of_input, errors)
    if design.wiring.angles:
        either_way = may_turn_either_way(design, before, shift)
        unknown = unknown | either_way
        errors = replace(
            errors, estimator=np.where(either_way[..., None], np.inf, errors.estimator)
        )
    return Margins(slack, memory, of_input, never, never, unknown, errors)


def may_turn_either_way(design: FeedbackDesign, before: Before, shift: Array) -> Marks:
    """Where an angle is so near half a turn that the C's rounding decides which way is short.

    `shift` is what the fields may be off by ahead of the tick.
    """
    angles = design.wiring.angles
    figures = design.integers
    counts = design.counts
    assert angles and figures and counts
    # Half a count each for the sample, the setpoint and two sums.
    error = 2 * counts.per_sample
    if count := len(figures.turn_errors):
        of_prior = (shift + figures.field_units)[..., :count]
        on_sample = np.eye(1, count) if design.loop.compensator else abs(design.wiring.C)
        error = error + of_prior @ on_sample.T
    law = FeedbackLaw(design)
    below, above = (
        law.view(replace(before, sample=before.sample + side * error * angles.is_angle))
        for side in (-1, 1)
    )
    apart = np.abs(above.sample_turns - below.sample_turns)
    apart = apart + np.abs(above.prior_turns - below.prior_turns)
    return np.asarray((apart > angles.periods.min() / 2).any(axis=-1))


def integer_average_errors(design: FeedbackDesign, of_input: Array) -> Averages:
    """After a tick in which no input is clamped. `of_input` is the margin of a fresh input."""
    figures = design.integers
    assert figures
    of_w = of_input - figures.sent_errors + figures.w_errors
    mean_share = (design.lead and design.lead.mean_share) or 1.0
    of_mean = mean_share * of_w + figures.mean_errors
    errors = design.memory_share * of_w, of_mean, mean_share * of_mean + figures.mean_errors
    sizes = average_sizes(design)
    return Averages(*(error[..., :size] for error, size in zip(errors, sizes, strict=True)))


def integer_offer_error(design: FeedbackDesign, offer: LeadOffer, margins: Margins) -> Array:
    """Whole counts; and next to none, where the C's errors cannot change the nearest count."""
    figures = design.integers
    counts = design.counts
    lead = design.lead
    assert figures and counts and lead
    # The margins exceed the figures by what a first sample or a move of the setpoint rounds.
    on_wanted = margins.input - figures.sent_errors
    error = figures.offer_errors + (1 + 2 * abs(lead.slope) + abs(lead.mirror)) * on_wanted
    if lead.gain is not None:
        on_view = margins.rounding.state - figures.view_errors
        error = error + on_view @ abs(lead.gain - design.loop.rule_gain).T
    size = counts.per_input
    error = error + 1e-9 * size
    ends = [counts.rounded_input(offer.unrounded + side * error) for side in (-1, 1)]
    return np.asarray(np.maximum(offer.u - ends[0], ends[1] - offer.u) + 1e-9 * size)
