"""Rules that span fields, for the `link` block."""

import re
from collections.abc import Iterator

from etmgen.errors import Problem
from etmgen.spec.losses import MOST_LOSS, heartbeat_ticks
from etmgen.spec.model import Spec
from etmgen.spec.names import MAX_LENGTH
from etmgen.spec.protection import safe_value_problems

MAX_NODES = 32
LAST_CAN_ID = 0x7FF
# NAME_NODE.h and the macros of a node would clash with others that etmgen writes.
_TAKEN = ("receiver", "self_test", "link", "channel", "status")
# What stands in a macro before the name of a signal or a node.
_MACRO_WORDS = (
    "state|output|input|setpoint|deadband|node|(sample|input)_(min|max|per_count|counts|zero)"
)


def with_link_defaults(spec: Spec) -> Spec:
    """What a link's other keys mean for those that are left out."""
    if not (link := spec.link):
        return spec
    if link.safe_input is None and spec.plant.safe_input is not None:
        spec = spec.changed("link", safe_input=spec.plant.safe_input)
    if link.loss or "acknowledged" in link.model_fields_set:
        channel = {"lost_updates": link.loss, "loss_reported": link.acknowledged}
        given = spec.scenario.model_fields_set
        spec = spec.changed("scenario", **{k: v for k, v in channel.items() if k not in given})
    return _with_rule_for_nodes(spec)


def _with_rule_for_nodes(spec: Spec) -> Spec:
    """The deadband is the default for a node that cannot tell where the plant should rest."""
    is_free = spec.sends == "measurement" and "rule" not in spec.trigger.model_fields_set
    is_linear = not spec.plant.dynamics
    needs_it = (
        is_free
        and is_linear
        and (spec.hidden_from_nodes or spec.trigger.deadband or spec.trigger.memory != 0)
    )
    return spec.changed("trigger", rule="deadband") if needs_it else spec


def link_problems(spec: Spec) -> Iterator[Problem]:
    if not (link := spec.link):
        return
    if link.sends != "input" and spec.plant.dynamics:
        cause = f"`{link.sends}` is not supported for a plant that is given by its dynamics"
        yield Problem("link.sends", cause, "send the input, or give the plant as A and B")
    elif link.sends == "prediction" and (kind := spec.controller.own_state):
        cause = f"`prediction` needs a gain on the plant's state, and this controller has {kind}"
        yield Problem("link.sends", cause, "send the input or the measurement")
    elif link.sends == "measurement":
        yield from _nodes(spec)
        yield from _rule_of_nodes(spec)
    if link.nodes and link.sends != "measurement":
        yield Problem("link.nodes", "only sensors are nodes", "add `sends: measurement`")
    highest_id = LAST_CAN_ID + 1 - len(link.nodes or [0])
    if link.can_id > highest_id:
        fix = f"use 0x{highest_id:X} or less"
        yield Problem("link.can_id", "it must have 11 bits, for every node", fix)
    if link.loss > MOST_LOSS:
        cause = f"it is {link.loss:.0%}, and may be up to {MOST_LOSS:.0%}"
        yield Problem("link.loss", cause, "give the share that is lost, as in 10%")
    else:
        yield from _silence(spec)


def _silence(spec: Spec) -> Iterator[Problem]:
    assert spec.link
    link = spec.link
    ticks = heartbeat_ticks(spec)
    heartbeat = spec.trigger.max_silence or (ticks or 0) * spec.target.step
    needs_one = {"safe_input": link.safe_input is not None and not spec.reports_faults}
    needs_one["timeout"] = link.timeout is not None
    for key in filter(needs_one.get, needs_one) if not heartbeat else ():
        cause = "without a heartbeat, the receiver cannot tell silence from rest"
        yield Problem(f"link.{key}", cause, "add trigger.max_silence")
    if link.timeout and link.timeout < heartbeat:
        cause = "it is shorter than trigger.max_silence"
        if not spec.trigger.max_silence:
            cause += f", which link.loss sets to {heartbeat:.6g} s"
        yield Problem("link.timeout", cause, "raise it, or give a shorter max_silence")
    if link.safe_input is not None and link.safe_input is not spec.plant.safe_input:
        yield from safe_value_problems(spec, "link.safe_input", link.safe_input)


def _nodes(spec: Spec) -> Iterator[Problem]:
    assert spec.link
    nodes = spec.link.nodes or {}
    names = [signal.name for signal in spec.outputs]
    if len(nodes) > MAX_NODES:
        cause = f"there are {len(nodes):,}, and a link has at most {MAX_NODES} nodes"
        yield Problem("link.nodes", cause, "give some nodes several measurements")
        return
    seen: dict[str, str] = {}
    for index, (node, signals) in enumerate(nodes.items()):
        key = f"link.nodes.{node}"
        others = [each.lower() for each in [*nodes][:index]]
        if not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", node) or node.lower() in (*_TAKEN, *others):
            fix = f"use a C identifier, apart from the other nodes and from {', '.join(_TAKEN)}"
            yield Problem(key, "cannot be the name of a node", fix)
        elif len(f"{spec.name}_{node}") > MAX_LENGTH:
            yield Problem(key, f"with `name`, it is longer than {MAX_LENGTH}", "shorten one")
        elif _hides_a_macro(spec, node):
            cause = f"its macro {spec.name.upper()}_{node.upper()}_NY could mean another thing too"
            yield Problem(key, cause, "rename the node")
        if not signals:
            yield Problem(key, "measures nothing", "list its measurements, or remove it")
        for signal in signals:
            if signal.name not in names:
                fix = f"use one of {', '.join(names[:12])}"
                yield Problem(key, f"`{signal.name}` is not a measurement", fix)
            elif seen.setdefault(signal.name, node) != node:
                cause = f"`{signal.name}` belongs to {seen[signal.name]} too"
                yield Problem(key, cause, "give each measurement to one node")
    if nodes and (left := [name for name in names if name not in seen]):
        yield Problem("link.nodes", f"no node measures {', '.join(left[:6])}", "add it to one")


def _hides_a_macro(spec: Spec, node: str) -> bool:
    assert spec.link and spec.link.nodes
    names = [signal.name for signal in (*spec.states, *spec.outputs, *spec.inputs)]
    others = "|".join(map(re.escape, [*names, *spec.link.nodes]))
    return bool(re.fullmatch(f"({_MACRO_WORDS})_({others})", f"{node}_ny", re.IGNORECASE))


def _rule_of_nodes(spec: Spec) -> Iterator[Problem]:
    fix = "use `rule: deadband` with a tolerance"
    rule = spec.trigger.rule
    traits = spec.trigger.traits
    if traits.restarts:
        yield Problem("trigger.rule", f"no node knows V, which the {rule} rule needs", fix)
    elif not traits.in_sensor_nodes:
        yield Problem("trigger.rule", f"a sensor node does not have the {rule} rule", fix)
    elif traits.rests_on_v and (keys := spec.hidden_from_nodes):
        yield Problem("trigger.rule", f"in a sensor node, {rule} does not go with {keys[0]}", fix)
