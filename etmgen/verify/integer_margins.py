"""How far integer C may be from the Python rule in doubles, and on which side."""

import numpy as np

from etmgen.design import FeedbackDesign
from etmgen.model.counts import nearest
from etmgen.numeric import Array
from etmgen.reference.assessment import Assessment, Before
from etmgen.reference.estimator import View
from etmgen.reference.linear import DeadbandLaw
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
        count = counts.per_setpoint
        of_origin = abs(design.loop.per_setpoint.state) @ abs(first - nearest(first, count) * count)
        shift[..., :n] += has_moved * (figures.field_units[:n] + of_origin)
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
        slack = ((figures.w_errors + on_wanted) / widths).max(axis=-1)
    never = np.full(none.shape, False)
    return Margins(
        slack, memory, of_input, never, never, *at_the_limits(design, view, of_input, errors)
    )
