"""The deadband: an update is sent once the held input is too far from the wanted one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from etmgen.numeric import Array
from etmgen.step.deliveries import TRUE_ERROR
from etmgen.step.feedback import Feedback
from etmgen.step.linear import Decision, feedback_call
from etmgen.step.ports import Ports
from etmgen.step.program import (
    HOLD,
    UPDATE,
    ZERO,
    Assign,
    Clamp,
    Compare,
    Constant,
    If,
    IsSet,
    Joined,
    Statement,
    Variable,
    block,
)


def deadband_decision(
    feedback: Feedback, gain: Array, widths: Array, memory_share: float = 1.0
) -> Decision:
    """`memory_share` is by which the filtered w moves in a tick. 1 is no memory."""
    ports = feedback.ports
    plain = every_tick(feedback, gain)
    if ports.spec.sends == "measurement":
        return plain
    names = tuple(f"DEADBAND_{signal.name.upper()}" for signal in ports.spec.inputs)
    meaning = "The held input is kept while it is within this of the wanted one."
    if memory_share < 1:
        meaning = "The held input is kept while its filtered error is within this."
    shape = ports.format, ports.wanted.size, meaning, ports.wanted.units
    width = Constant("width", *shape, value=widths, macros=names)
    w = ports.wanted.like("w")
    find_w = Assign(w, ports.u_held - ports.wanted)
    if memory_share == 1:
        meaning = "Keeps the input while it is within the deadband of the wanted one."
        body = find_w, *_keeps(ports, w, width)
        trigger = block("trigger", meaning, *body, gives=[ports.status])
        return replace(plain, decide=[trigger], macros=(width,))
    meaning = "The held input less the wanted one, filtered over trigger.memory."
    filtered = ports.wanted.like("filtered_w", meaning, ZERO)
    body = find_w, *filtered_test(ports, filtered, w, width, memory_share)
    meaning = "Keeps the input while its filtered error stays within the deadband."
    return replace(
        plain,
        decide=[block("trigger", meaning, *body, gives=[ports.status])],
        on_clamp=[Assign(filtered, ZERO, "The bound starts anew after a clamped input.")],
        on_loss=filtered_loss(ports, filtered, width, memory_share),
        macros=(width,),
        filtered_w=filtered,
    )


def filtered_test(
    ports: Ports, filtered: Variable, w: Variable, width: Constant, share: float
) -> list[Statement]:
    """Sets the status, and advances the filter by w; or by zero, if the status is an update."""
    same = np.eye(w.length)
    faded = filtered.like("faded")
    if_held = filtered.like("if_held")
    return [
        Assign(faded, ((1 - share) * same) @ filtered),
        Assign(if_held, faded + (share * same) @ w),
        *_keeps(ports, if_held, width, [Assign(filtered, if_held)], [Assign(filtered, faded)]),
    ]


def filtered_loss(
    ports: Ports, filtered: Variable, width: Constant, share: float
) -> list[Statement]:
    """Adds the error of a lost update to the filter, which G17 needs to stay within the band."""
    if ports.spec.sends == "prediction":
        # Only a second model could tell what that receiver has applied.
        return []
    missed = filtered.like("missed")
    lowest = filtered.like("lowest")
    return [
        Assign(missed, ports.arrived - ports.u_held),
        Assign(filtered, filtered + (share * np.eye(filtered.length)) @ missed, TRUE_ERROR),
        Assign(lowest, -width),
        Clamp(filtered, lowest, width),
    ]


def _keeps(
    ports: Ports,
    error: Variable,
    width: Constant,
    on_hold: Sequence[Statement] = (),
    on_update: Sequence[Statement] = (),
) -> list[Statement]:
    inside = [Compare(error, "<=", width), Compare(-error, "<=", width)]
    keeps = Joined([IsSet(ports.must_update, False), *inside])
    status = ports.status
    return [Assign(status, UPDATE), If(keeps, [*on_hold, Assign(status, HOLD)], on_update)]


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
