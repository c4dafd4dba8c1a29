"""The files of a link's ends, and what their templates need."""

from collections.abc import Iterator, Sequence

from etmgen.codegen.printer import Printer
from etmgen.codegen.spelling import literal
from etmgen.design import Design
from etmgen.design.common.link import FAULT_MARK, Link, Sender
from etmgen.spec.signals import Signal
from etmgen.step.program import Variable

_EXPONENTS = {"float32": "UINT32_C(0x7F800000)", "float64": "UINT64_C(0x7FF0000000000000)"}
_EXPLANATIONS = {
    "input": "It holds the input of the last message.",
    "prediction": "Between messages it runs the model. The sender runs the same arithmetic in the "
    "same order, and so knows each input to the last bit.",
    "measurement": "It runs the controller at every tick, on the latest samples from each node.",
}


def stem_of(design: Design, sender: Sender) -> str:
    return f"{design.name}_{sender.node}" if sender.node else design.name


def receiver_stem(design: Design) -> str:
    return f"{design.name}_receiver"


def stems_of(design: Design) -> list[str]:
    """Of each source file: the senders and then the receiver, or else the one controller."""
    if not design.link:
        return [design.name]
    return [*(stem_of(design, sender) for sender in design.link.senders), receiver_stem(design)]


def sent_signals(design: Design, sender: Sender, field: Variable) -> Sequence[Signal]:
    """What each entry of a field that is sent stands for."""
    spec = design.spec
    if sender.rows:
        return [spec.outputs[row] for row in sender.rows]
    if field.name == "u_held":
        return spec.inputs
    word, signals = ("error", spec.states) if field.name == "predicted" else ("steady", spec.inputs)
    return [Signal(f"{signal.name}_{word}", signal.unit) for signal in signals]


def link_context(design: Design) -> dict[str, object]:
    """For every file of a design with a link."""
    if not (link := design.link):
        return {"link": None, "sender": None}
    return {
        "link": link,
        "sender": link.senders[0],
        "fault_mark": FAULT_MARK,
        "bits_type": f"uint{8 * link.value_bytes}_t",
        "message_layout": [*_layout(design, link)],
        "can_id_macros": _can_id_macros(design, link),
    }


def can_ids(design: Design) -> range:
    """One for each sender."""
    assert design.link and design.spec.link
    first = design.spec.link.can_id
    return range(first, first + len(design.link.senders))


def _can_id_macros(design: Design, link: Link) -> dict[str, int]:
    identifiers = can_ids(design)
    if len(link.senders) == 1:
        return {"CAN_ID": identifiers[0]}
    # Only a node's NODE_NY can start with CAN_ID too.
    sizes = {f"{sender.node.upper()}_NY" for sender in link.senders}
    usual = [f"CAN_ID_{sender.node.upper()}" for sender in link.senders]
    macros: dict[str, int] = {}
    for macro, identifier in zip(usual, identifiers, strict=True):
        if macro in sizes:
            while macro in {*sizes, *usual, *macros}:
                macro += "_"
        macros[macro] = identifier
    return macros


def node_context(design: Design, sender: Sender) -> dict[str, object]:
    name = stem_of(design, sender)
    return {
        "name": name,
        "sender": sender,
        "program": sender.program,
        "explanation": sender.program.explanation,
        "code": Printer(sender.program, design.name, design.precision, name),
        "samples": ", ".join(design.spec.outputs[row].name for row in sender.rows),
    }


def receiver_context(design: Design) -> dict[str, object]:
    link = design.link
    assert link
    name = receiver_stem(design)
    end = link.receiver
    format = design.program.command.format
    blocks = [end.reset, *end.takes, end.tick], end.public
    explanation = [_EXPLANATIONS[link.sends]]
    explanation += design.program.explanation.splitlines()[-1:] * bool(
        design.counts and end.received
    )
    return {
        "name": name,
        "explanation": "\n".join(explanation),
        "code": Printer(design.program, design.name, design.precision, name, blocks),
        "safe_input": [
            literal(v, format) for v in ([] if link.safe_input is None else link.safe_input)
        ],
        "exponent_mask": _EXPONENTS.get(design.precision),
        "zip": zip,
    }


def _layout(design: Design, link: Link) -> Iterator[tuple[str, str]]:
    yield "byte 0", "the sequence number: 1 for the first after init, then 2 to 255 over and over"
    fault = f"{FAULT_MARK} if the sensor has failed, and the values then mean nothing"
    if len(link.senders) > 1:
        more = f", plus {fault}" if link.reports_faults else ""
        yield "byte 1", f"the node's number{more}. A node with fewer samples fills up with zeros"
    elif link.reports_faults:
        yield "byte 1", f"0; or {fault}"
    for sender in link.senders:
        for field, start in link.layout(sender):
            names = ", ".join(signal.name for signal in sent_signals(design, sender, field))
            last = start + field.length * link.value_bytes - 1
            yield (
                f"bytes {start} to {last}",
                (f"from {sender.node}: " if sender.node else "") + names,
            )
