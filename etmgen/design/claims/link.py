"""What a link adds to a design's wording, and what it changes."""

from collections.abc import Iterator
from dataclasses import replace

from etmgen.design.common import statement
from etmgen.design.common.design import Design
from etmgen.design.common.link import Link
from etmgen.design.common.statement import Guarantee, Wording, proved
from etmgen.numeric import counted

# Those of the others that are about a rule on the input, or about one that holds it.
_NOT_OF_NODES = ("G3", "G4", "G5", "G6", "G7", "G9", "G10")
_NOT_OF_PREDICTION = ("G4", "G5", "G6")


def with_link_wording(design: Design, wording: Wording) -> Wording:
    link = design.link
    assert link
    claims = [*wording.guarantees]
    assumptions = [*wording.assumptions]
    assumptions.insert(2, "each message is accepted before the receiver's step of the same tick")
    if link.sends == "prediction":
        claims = [
            replace(each, statement=each.statement.replace("keeps the input", "runs the model on"))
            for each in claims
            if each.number not in _NOT_OF_PREDICTION
        ]
        assumptions.insert(3, "the two ends tick in step, as from one bus clock or a sync message")
    if link.sends == "measurement":
        is_kept = ("G10",) if design.traits.has_width else ()
        claims = [each for each in claims if each.number not in {*_NOT_OF_NODES} - {*is_kept}]
        claims += _of_nodes(design)
        assumptions.insert(3, "the nodes start with the receiver, and sample at its ticks")
    if link.safe_input is not None and (design.wiring.delay or design.spec.plant.dead_time):
        start = "until the first message acts, the plant has the operating point's input, "
        assumptions.insert(2, start + "whatever the safe input is")
    # These rows are the figures of G4 to G6.
    is_void = link.sends != "input" and any(each.number == "G6" for each in wording.guarantees)
    figures = [row for row in wording.figures if not (is_void and row[0] in ("intervals", "cost"))]
    return replace(
        wording,
        guarantees=statement.in_order([*claims, _agreement(link)]),
        assumptions=assumptions,
        figures=[*figures, ("link", _figure(link))],
        continuous_rule_applies=wording.continuous_rule_applies and link.sends == "input",
    )


def _figure(link: Link) -> str:
    nodes = f" from {counted(len(link.senders), 'node')}" if link.sends == "measurement" else ""
    return (
        f"sends the {link.sends}{nodes}; a message has {link.message_bytes} bytes, and {link.frame}"
    )


def _of_nodes(design: Design) -> Iterator[Guarantee]:
    fault = "No other does, and no value overflows for any sample, setpoint or message at all."
    if not design.counts:
        fault = "A sample that is NaN, infinite or large enough to overflow returns FAULT."
    assert design.link
    can_fault = any(sender.program.can_fault for sender in design.link.senders)
    text = f"{fault} It is not sent."
    if not can_fault:
        text = "No sample faults, and no value overflows for any sample, setpoint or message."
    for each in statement.of_any_loop(design.spec, design.wiring, text, can_fault):
        if each.number == "G3":
            yield replace(each, statement=each.statement.replace(" It is not", " A fault is not"))
        elif each.number == "G9":
            yield replace(each, statement=each.statement.replace("Updates", "A node's messages"))
    if design.wiring.limits and design.traits.rests_on_v:
        yield proved(
            "G10", "The input never leaves its limits. No bound applies while it is at one."
        )


def _agreement(link: Link) -> Guarantee:
    what = "samples" if link.sends == "measurement" else "input"
    sentences = [
        f"The receiver has the sender's {what}, bit for bit, from a message that it accepts on "
        "time until one is lost, late, repeated or refused, or an end restarts."
    ]
    if ticks := link.heartbeat_ticks:
        sentences.append(
            "After the last restart or lost, late or repeated message, that is so again within "
            f"{counted(ticks, 'tick')} of the slower clock, unless samples fault or a new message "
            "has the very bytes of the last one taken, or of the last before a restart. If the "
            f"sender restarted in the {2 * link.doubt_ticks} ticks up to then, it takes up to "
            f"{ticks + link.doubt_ticks:,}."
        )
    sentences.append(
        "A repeated or older message is refused, except around the sender's restart, where one "
        "byte cannot always tell old from new. There a first message that may be a late one is "
        "refused too. All this needs clocks within 5%, and no message more than "
        f"{counted(link.stale_ticks - 1, 'tick')} late."
    )
    if link.timeout_ticks:
        sentences.append(
            "The receiver reports silence once a message is more than "
            f"{counted(link.timeout_ticks, 'tick')} in coming."
        )
    return proved("G18", " ".join(sentences))
