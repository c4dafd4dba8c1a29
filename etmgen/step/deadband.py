"""The deadband: an update is sent once the held input is too far from the wanted one."""

from dataclasses import replace

from etmgen.numeric import Array
from etmgen.step.feedback import Feedback
from etmgen.step.linear import Decision, feedback_call
from etmgen.step.program import (
    HOLD,
    UPDATE,
    Assign,
    Compare,
    Condition,
    Constant,
    If,
    IsSet,
    Joined,
    block,
)


def deadband_decision(feedback: Feedback, gain: Array, widths: Array) -> Decision:
    ports = feedback.ports
    if ports.spec.sends == "measurement":
        return every_tick(feedback, gain)
    names = tuple(f"DEADBAND_{signal.name.upper()}" for signal in ports.spec.inputs)
    meaning = "The held input is kept while it is within this of the wanted one."
    shape = ports.format, ports.wanted.size, meaning, ports.wanted.units
    width = Constant("width", *shape, value=widths, macros=names)
    w = ports.wanted.like("w")
    inside: list[Condition] = [Compare(w, "<=", width), Compare(-w, "<=", width)]
    trigger = block(
        "trigger",
        "Keeps the input while it is within the deadband of the wanted one.",
        Assign(w, ports.u_held - ports.wanted),
        Assign(ports.status, UPDATE),
        If(Joined([IsSet(ports.must_update, False), *inside]), [Assign(ports.status, HOLD)]),
        gives=[ports.status],
    )
    return replace(every_tick(feedback, gain), decide=[trigger], macros=(width,))


def every_tick(feedback: Feedback, gain: Array) -> Decision:
    """For a controller in the receiver, which has no rule."""
    ports = feedback.ports
    return Decision(
        feedback=feedback_call(ports, gain, feedback.state, feedback.steady_input),
        gain=gain,
        sense=[],
        is_sound=[ports.usable(feedback.state)],
        decide=[Assign(ports.status, UPDATE)],
        covers_feedback=False,
    )
