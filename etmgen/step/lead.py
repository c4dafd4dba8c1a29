"""Lead: an update first offers the rule a better input than the wanted one.

The rule judges the offer as it would any held input, so no guarantee depends on what is offered.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from etmgen.model.wiring import Wiring
from etmgen.numeric import Array
from etmgen.step.feedback import Feedback
from etmgen.step.ports import Ports
from etmgen.step.program import (
    HOLD,
    ONE,
    UPDATE,
    ZERO,
    Assign,
    Call,
    Compare,
    Condition,
    If,
    IsSet,
    Joined,
    Operand,
    Statement,
    Variable,
    Whole,
    block,
)
from etmgen.synthesis.lead import LeadGains


@dataclass(frozen=True, kw_only=True)
class Offering:
    """What is offered, in any number format."""

    offer: Variable
    """In the format of the held input."""
    find: Sequence[Statement]
    """Gives the offer, once the rule has refused the held input."""
    means: tuple[Variable, ...] = ()
    track: Sequence[Statement] = ()
    """On each tick whose wanted input is within the limits."""
    after_clamp: Sequence[Statement] = ()
    on_take_over: Sequence[Statement] = ()


@dataclass(frozen=True)
class Leading:
    """A rule's decision, with the offer after it."""

    decide: Sequence[Statement]
    took_offer: Variable
    """If set, the held input is the offer already."""
    offering: Offering


def float_offering(
    feedback: Feedback, K: Array, gains: LeadGains, earlier_memory: Variable | None
) -> Offering:
    """`earlier_memory` is what a deadband's memory held before this tick."""
    ports = feedback.ports
    wanted = ports.wanted
    offer = wanted.like("offer")
    same = np.eye(wanted.length)
    value: Operand = wanted
    if gains.gain is not None:
        # As the feedback is summed, so that it rounds no more than that does.
        value = gains.gain @ feedback.state + feedback.steady_input
    means: tuple[Variable, ...] = ()
    track: list[Statement] = []
    if gains.mean_share is not None:
        means = _means(ports, feedback.wiring, has_slope=gains.slope != 0)
        track.append(_tracking(wanted, means, gains.mean_share * same))
        value = ((1 + gains.slope) * same) @ means[0]
        if gains.slope:
            value -= (gains.slope * same) @ means[1]
        if gains.gain is not None:
            value += (gains.gain - K) @ feedback.state
    find: list[Statement] = []
    if gains.mirror and earlier_memory:
        value -= (gains.mirror * same) @ earlier_memory
    elif gains.mirror:
        find.append(Assign(w := wanted.like("w"), ports.u_held - wanted))
        value -= (gains.mirror * same) @ w
    find.append(Assign(offer, value))
    return Offering(
        offer=offer,
        find=find,
        means=means,
        track=track,
        after_clamp=[Assign(mean, wanted) for mean in means],
        on_take_over=[Assign(mean, ports.command) for mean in means],
    )


def _means(ports: Ports, wiring: Wiring, has_slope: bool) -> tuple[Variable, ...]:
    first = ZERO + wiring.first_input
    mean = ports.wanted.like("mean", "The running mean of the wanted input.", first)
    if not has_slope:
        return (mean,)
    meaning = "The running mean of that. The difference of the two shows the slope."
    return mean, ports.wanted.like("mean_of_mean", meaning, first)


def _tracking(wanted: Variable, means: Sequence[Variable], share: Array) -> Call:
    kept = np.eye(len(share)) - share
    sources = [wanted, *means]
    body = [Assign(mean, kept @ mean + share @ sources[i]) for i, mean in enumerate(means)]
    return block("track_wanted", "Averages the wanted input, for the next offer.", *body)


def earlier(field: Variable) -> Variable:
    """A copy of one of the rule's fields, from before it decided on this tick."""
    return field.like(f"earlier_{field.name}")


def with_lead(
    ports: Ports,
    wiring: Wiring,
    decide: Sequence[Statement],
    copies: Sequence[tuple[Variable, Variable]],
    offering: Offering,
    keeps_held: bool = False,
) -> Leading:
    """`decide` is run again on the offer, so each field that it writes has a copy in `copies`.

    With `keeps_held`, a refused offer leaves the held input as it was.
    """
    status = ports.status
    offer = offering.offer
    took_offer = Variable("took_offer", Whole.FLAG)
    ask: list[Statement] = [Assign(field, copy) for field, copy in copies]
    ask += [Assign(ports.u_held, offer), *decide]
    refused: list[Statement] = []
    if keeps_held:
        ask.insert(0, Assign(held := earlier(ports.u_held), ports.u_held))
        refused.append(Assign(ports.u_held, held))
    ask.append(If(Compare(status, "==", HOLD), [Assign(took_offer, ONE)], refused))
    attempt = block(
        "try_offer",
        "Holds the input that the controller should want on average until the next update, and "
        "asks the rule again. If that says no, the wanted input is sent.",
        *offering.find,
        Assign(took_offer, ZERO),
        If(_can_be_sent(ports, wiring, offer), ask),
        gives=[took_offer],
    )
    is_free_update = Joined([Compare(status, "==", UPDATE), IsSet(ports.must_update, False)])
    body = [
        *offering.track,
        *(Assign(copy, field) for field, copy in copies),
        *decide,
        If(is_free_update, [attempt]),
    ]
    return Leading(body, took_offer, offering)


def _can_be_sent(ports: Ports, wiring: Wiring, offer: Variable) -> Condition:
    if not wiring.is_limited:
        return ports.usable(offer)
    least, most = ports.limits_now(wiring, offer)
    return Joined([Compare(offer, ">=", least), Compare(offer, "<=", most)])
