"""G18, and which of a design's other claims a link leaves.

The receiver's test is `is_news` in templates/c/link/receiver.c.j2. By G9, a sender with good
samples speaks once in every heartbeat of H ticks. Let N (`refusal_ticks`) be the lesser of H and
127. A message must be late by less than H, and by less than 120 ticks of the faster clock. The
receiver refuses a number that is b behind its last, after s ticks of silence, only if s < N and
b + s < 127.

- An old message is refused. A tick has at most one message, so it is at least b + s ticks late. A
  late number 1 is refused by the same count, from the first number that the receiver heard.
- A new one is taken. It is 254 - b ahead, so it was sent at least that many ticks after the last
  one, which was less than 120 late. With clocks within 5%, b + s >= 127 follows. So the first
  message after the losses is taken, within H, unless it has the last one's very bytes.
- Around the sender's restart, one byte cannot tell every old message from a new one. Messages from
  before it end within N, and each doubt that a message raises ends N after it. So no new message is
  refused later than N after the last fault, or 2N after the restart. The next one comes within H,
  which makes H + N.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from etmgen.design.claims.guarantee import Condition, Figure, Guarantee, Wording, in_order
from etmgen.design.claims.late_updates import LateUpdates
from etmgen.design.claims.limits import SuspendingLimits
from etmgen.design.common.design import Design
from etmgen.design.common.link import Link
from etmgen.numeric import counted


@dataclass(frozen=True, eq=False, kw_only=True)
class LinkAgreement(Guarantee):
    number = "G18"
    name = "agreement of the ends"

    conditions: tuple[Condition, ...] = (Condition.TIMELY_LINK,)
    sends_samples: bool
    heartbeat_ticks: int | None
    refusal_ticks: int
    """For how long the receiver refuses a message that may be a late one."""
    latest_ticks: int
    timeout_ticks: int | None

    @property
    def statement(self) -> str:
        what = "samples" if self.sends_samples else "input"
        sentences = [
            f"The receiver has the sender's {what}, bit for bit, from a message that it accepts on "
            "time until one is lost, late, repeated or refused, or an end restarts."
        ]
        if ticks := self.heartbeat_ticks:
            sentences.append(
                "After the last restart or lost, late or repeated message, that is so again within "
                f"{counted(ticks, 'tick')} of the slower clock, unless samples fault or a new "
                "message has the very bytes of the last one taken, or of the last before a "
                f"restart. If the sender restarted in the {2 * self.refusal_ticks} ticks up to "
                f"then, it takes up to {ticks + self.refusal_ticks:,}."
            )
        sentences.append(
            "A repeated or older message is refused, except around the sender's restart, where one "
            "byte cannot always tell old from new. There a first message that may be a late one is "
            "refused too. All this needs clocks within 5%, and no message more than "
            f"{counted(self.latest_ticks, 'tick')} late."
        )
        if self.timeout_ticks:
            sentences.append(
                "The receiver reports silence once a message is more than "
                f"{counted(self.timeout_ticks, 'tick')} in coming."
            )
        return " ".join(sentences)

    def figures(self) -> Iterator[Figure]:
        if ticks := self.heartbeat_ticks:
            yield Figure("recovery", ticks, "ticks")
            yield Figure("recovery after a restart", ticks + self.refusal_ticks, "ticks")
        yield Figure("latest message", self.latest_ticks, "ticks")
        if self.timeout_ticks:
            yield Figure("timeout", self.timeout_ticks, "ticks")


def with_link_wording(design: Design, wording: Wording) -> Wording:
    link = design.link
    assert link
    claims = [*wording.guarantees, _agreement(link)]
    assumptions = [*wording.assumptions]
    on_time = "each message is accepted before the receiver's step of the same tick"
    if late := wording.find(LateUpdates):
        if late.corrects_memory:
            on_time += " and acknowledged before the next"
        on_time += ", or else G21 adds to the bounds"
    assumptions.insert(2, on_time)
    if link.sends != "input":
        # The paper's continuous rule is on the input, and holds it.
        claims = [claim for claim in claims if claim.subject == "code"]
    if link.sends == "prediction":
        assumptions.insert(3, "the two ends tick in step, as from one bus clock or a sync message")
    if link.sends == "measurement":
        assumptions.insert(3, "the nodes start with the receiver, and sample at its ticks")
        if design.traits.rests_on_v:
            claims = _of_shared_certificate(design, claims)
    if link.safe_input is not None and (design.wiring.delay or design.spec.plant.dead_time):
        start = "until the first message acts, the plant has the operating point's input, "
        assumptions.insert(2, start + "whatever the safe input is")
    # These rows are the figures of G4 to G6.
    is_void = link.sends != "input" and any(each.number == "G6" for each in wording.guarantees)
    figures = [row for row in wording.figures if not (is_void and row[0] in ("intervals", "cost"))]
    return replace(
        wording,
        guarantees=in_order(claims),
        assumptions=assumptions,
        figures=[*figures, ("link", _figure(link))],
        continuous_rule_applies=wording.continuous_rule_applies and link.sends == "input",
    )


def _figure(link: Link) -> str:
    nodes = f" from {counted(len(link.senders), 'node')}" if link.sends == "measurement" else ""
    return (
        f"sends the {link.sends}{nodes}; a message has {link.message_bytes} bytes, and {link.frame}"
    )


def _of_shared_certificate(design: Design, claims: list[Guarantee]) -> list[Guarantee]:
    """Nodes that share one have no bound for disturbances, and no region without a clamp."""
    kept = [claim for claim in claims if claim.number not in ("G7", "G10")]
    if design.wiring.limits:
        kept.append(SuspendingLimits(bounds_start_anew=False))
    return kept


def _agreement(link: Link) -> LinkAgreement:
    return LinkAgreement(
        sends_samples=link.sends == "measurement",
        heartbeat_ticks=link.heartbeat_ticks,
        refusal_ticks=link.doubt_ticks,
        latest_ticks=link.stale_ticks - 1,
        timeout_ticks=link.timeout_ticks,
    )
