"""A design's link as the `link_t` of fast_loop.h, and the slots that it needs."""

import math

import numpy as np

from etmgen.design import Design
from etmgen.design.common.link import Sender
from etmgen.numeric import Array
from etmgen.reference.sampling import hold_transition
from etmgen.sim.fast_slots import Packer, Slots
from etmgen.sim.link import node_names, safe_input, sender_count, timeout_ticks

_OF_EACH_SENDER = (
    "unheard",
    "heard_failure",
    "bad_samples",
    "repeats_left",
    "since_news",
    "forced",
)


def link_slots(design: Design) -> dict[str, int]:
    nodes = len(node_names(design))
    predicts = design.spec.sends == "prediction"
    model = (design.n_states + design.n_inputs) * predicts
    return (
        {"kept": design.n_inputs * predicts}
        | {"arrived": len(design.spec.banded)}
        | dict.fromkeys(("has_updated", "knows_arrived"), sender_count(design))
        | dict.fromkeys(_OF_EACH_SENDER, sender_count(design))
        | dict.fromkeys(("sender_model", "receiver_model"), model)
        | dict.fromkeys(("node_eta", "node_must", "node_silence", "node_updates"), nodes)
        | dict.fromkeys(("sent", "received", "node_filtered"), design.n_outputs * bool(nodes))
    )


def packed_link(
    design: Design, pack: Packer, slots: Slots, is_periodic: bool, sound: tuple[Array, Array]
) -> dict[str, object]:
    """A node's samples are `sound` strictly between those ends."""
    safe = safe_input(design)
    wiring = design.wiring
    heartbeat = design.link.heartbeat_ticks if design.link else None
    link: dict[str, object] = {
        "has_receiver": design.link is not None,
        "is_acknowledged": bool(design.spec.link and design.spec.link.acknowledged),
        "timeout": timeout_ticks(design),
        "repeats": 0 if is_periodic else wiring.repeats,
        "fault_ticks": wiring.fault_ticks or 0,
        "fault_heartbeat": heartbeat - 1 if heartbeat else math.inf,
        "safe_input": pack.array(None if safe is None else safe - wiring.u_op),
    }
    if design.spec.sends == "prediction":
        link |= _models(design, pack, slots)
    if design.link and node_names(design):
        nodes = [_node(each, pack, slots) for each in design.link.senders]
        link |= {"nodes": len(nodes), "node": pack.structs("node_t", nodes)}
        link |= {"least_sound": pack.array(sound[0]), "most_sound": pack.array(sound[1])}
    return link


def _models(design: Design, pack: Packer, slots: Slots) -> dict[str, object]:
    n = design.n_states
    K = design.K
    rows = slots.rows
    moves = hold_transition(design.A, design.B, design.step, design.is_discrete)[:n]
    closed = moves[:, :n] + moves[:, n:] @ K

    def model(name: str, gives: str) -> dict[str, object]:
        state, steady = np.split(rows(name), [n])
        return {
            "coast": pack.map(next=closed @ state),
            "advance": pack.map(**{name: np.vstack([rows("next"), steady])}),
            "input": pack.map(**{gives: steady + K @ state}),
        }

    models = {
        "sender": model("sender_model", "kept"),
        "receiver": model("receiver_model", "applied"),
    }
    if design.counts:
        models["offset"] = pack.map(steady=rows("held") - K @ rows("view"))
    return {"predicts": True, **models}


def _node(node: Sender, pack: Packer, slots: Slots) -> dict[str, object]:
    own = [*node.rows]
    fields: dict[str, object] = {"count": len(own), "samples": pack.array(np.array(own), "int")}
    if node.share:
        y = slots.rows("sample")[own]
        sent = slots.rows("sent")[own]
        fields["held"] = pack.form(node.share.M, np.vstack([y, sent - y]))
        fields["fresh"] = pack.form(node.share.M, np.vstack([y, 0 * y]))
    return fields
