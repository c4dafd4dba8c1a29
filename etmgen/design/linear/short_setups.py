"""Sets up the short simulation for a design, with its own memory and lead or with others."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from etmgen.design.linear.design import FeedbackDesign
from etmgen.design.loop.held_model import HeldModel
from etmgen.design.loop.short_messages import extra_messages
from etmgen.design.loop.short_rules import IncrementRule, Marks, ShortLead, WidthRule
from etmgen.design.loop.short_run import Coasting, Fittings, Integrals
from etmgen.numeric import Array
from etmgen.spec.sections import Lead
from etmgen.synthesis.lead import filter_share, gain_for_a_hold


def held_model(design: FeedbackDesign, plant: Array | None = None) -> HeldModel:
    closed = design.loop.closed
    model = HeldModel.of(closed, plant)
    if design.spec.controller.feedforward:
        from_w = np.zeros((closed.size, design.n_inputs))
        gains = design.loop.compensator
        if gains and gains.from_w is not None:
            from_w[design.n_states :][: len(gains.from_w)] = gains.from_w
        model = model.with_feedforward(from_w)
    return model.behind_nodes() if _has_nodes(design) else model


def width_rule(design: FeedbackDesign, widths: Array, shares: Array) -> WidthRule:
    """`widths` has a row for each run, or one for all."""
    return WidthRule(np.ascontiguousarray(np.atleast_2d(widths).T), shares, _owners(design))


def increment_rule(design: FeedbackDesign) -> IncrementRule:
    forms, level = _forms_of_nodes(design) if _has_nodes(design) else _own_form(design)
    return IncrementRule(
        design.traits,
        forms=forms,
        owners=_owners(design),
        decay=design.lambda_ * design.step,
        theta_in_ticks=design.theta / design.step,
        level=level,
    )


def short_lead(design: FeedbackDesign, leads: Sequence[Lead | None]) -> ShortLead | None:
    """One for each run."""
    if not any(leads):
        return None
    each = [lead or Lead() for lead in leads]
    K = design.loop.rule_gain

    @cache
    def extra_gain(horizon: float | None) -> Array:
        if not horizon:
            return np.zeros_like(K)
        ticks = max(round(horizon / design.step), 1)
        gain = gain_for_a_hold(design.loop.model.whole, K, design.certificate.state_root, ticks)
        return np.full_like(K, np.nan) if gain is None else gain - K

    has_gains = any(lead.horizon for lead in each)
    return ShortLead(
        mean_share=np.array([filter_share(lead.mean, design.step) for lead in each]),
        slope=np.array([lead.slope for lead in each]),
        mirror=np.array([lead.mirror for lead in each]),
        extra_gain=np.stack([extra_gain(e.horizon) for e in each], axis=-1) if has_gains else None,
    )


def fittings(design: FeedbackDesign, silent_ticks: Array) -> Fittings:
    """A node knows nothing of the input, so its runs have no limits and no counts of that."""
    extra = extra_messages(design.spec)
    if _has_nodes(design):
        return Fittings(silent_ticks=silent_ticks, extra_messages=extra)
    wiring = design.wiring
    loop = design.loop
    limits = None
    if wiring.limits:
        least, most = (np.array(wiring.limits) - wiring.u_op)[..., None]
        limits = least, most
    coasting = None
    if design.spec.sends == "prediction":
        hold = loop.model.whole
        coasting = Coasting(hold.transition + hold.from_input @ design.K, design.K)
    count = design.counts.per_input[:, None] if design.counts else None
    most_change = wiring.rate_limit.change[:, None] if wiring.rate_limit else None
    return Fittings(limits, _integrals(design), silent_ticks, count, coasting, most_change, extra)


def _integrals(design: FeedbackDesign) -> Integrals | None:
    """In s, the filter and then the integral follow the plant's state."""
    gains = design.loop.compensator
    if not (gains and gains.integrates):
        return None
    signs = {entry: outer.sign for entry, outer in gains.outer_integrals.items()}
    signs |= {len(gains.settled) + index: 1.0 for index in range(design.n_inputs)}
    entries = list(signs)
    caps = None
    if ends := gains.caps(design.wiring):
        caps = ends.least[entries, None], ends.most[entries, None]
    rows = [design.n_states + entry for entry in entries]
    return Integrals(rows, np.array([*signs.values()])[:, None], caps)


def _has_nodes(design: FeedbackDesign) -> bool:
    return design.spec.sends == "measurement"


def _owners(design: FeedbackDesign) -> Marks:
    if not (design.link and _has_nodes(design)):
        return np.full((1, design.n_inputs), True)
    samples = np.arange(design.n_outputs)
    return np.array([np.isin(samples, node.rows) for node in design.link.senders])


def _own_form(design: FeedbackDesign) -> tuple[Array, float]:
    forms = design.quadratic.constants.increment.forms
    views = len(forms.fresh_rows)
    form = np.vstack([np.zeros((views, views + design.n_inputs)), forms.held_rows])
    form[:views, :views] = forms.fresh_rows.T @ forms.fresh_rows
    return form[None], design.rule_level


def _forms_of_nodes(design: FeedbackDesign) -> tuple[Array, Array]:
    assert design.link
    nodes = design.link.senders
    count = design.n_outputs
    forms = np.zeros((len(nodes), 2 * count, 2 * count))
    levels = np.zeros((len(nodes), 1))
    for index, node in enumerate(nodes):
        assert node.share
        places = [*node.rows, *(row + count for row in node.rows)]
        forms[index][np.ix_(places, places)] = node.share.M
        levels[index] = node.share.level
    return forms, levels
