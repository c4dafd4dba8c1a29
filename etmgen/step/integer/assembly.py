"""Puts an integer tick together, by the same assembly as any other."""

from dataclasses import replace

import numpy as np

from etmgen.numeric import Array
from etmgen.step.assembly import Law, assemble
from etmgen.step.integer.feedback import IntegerFeedback
from etmgen.step.integer.ports import IntegerPorts
from etmgen.step.integer.prediction import in_integers
from etmgen.step.integer.ranges import prove_no_overflow
from etmgen.step.integer.rules import IntegerDecision
from etmgen.step.integer.shares import rounded
from etmgen.step.lead import Leading
from etmgen.step.program import (
    HOLD,
    UPDATE,
    ZERO,
    Assign,
    Call,
    Compare,
    Condition,
    If,
    IsSet,
    Joined,
    Program,
    Variable,
    block,
    writes,
)

_SCALES = (
    "Each value has a scale of its own, chosen so that nothing overflows for any sample at all. "
    "Editing a constant or a shift voids that proof, and the guarantees."
)


def integer_program(
    feedback: IntegerFeedback,
    decision: IntegerDecision,
    explanation: str,
    gain: Array,
    leading: Leading | None = None,
) -> Program:
    """It has been proved not to overflow."""
    ports = feedback.ports
    real = feedback.real
    before_limits = [feedback.find_wanted]
    if decision.dither:
        before_limits.append(Assign(decision.dither, ZERO))
    decide = [*(leading or decision).decide]
    if decision.on_fresh_input:
        is_fresh: list[Condition] = [Compare(ports.status, "==", UPDATE)]
        if leading:
            is_fresh.append(IsSet(leading.took_offer, False))
        decide.append(If(Joined(is_fresh), decision.on_fresh_input))
    is_started = any(real.started in writes(each) for each in feedback.remember)
    law = Law(
        explanation=f"{explanation}\n{_SCALES}",
        checks_sample=False,
        sense=feedback.sense,
        is_sound=Joined([]),
        before_limits=before_limits,
        decide=decide,
        lead=leading,
        send=_send(ports, decision.dither),
        on_clamp=[*decision.on_clamp, *feedback.on_clamp],
        on_loss=decision.on_loss,
        remember=feedback.remember,
        on_set=feedback.on_set,
        on_take_over=feedback.on_take_over,
        macros=decision.macros,
        memory=decision.memory,
        filtered_w=decision.filtered_w,
        estimator=tuple(feedback.whole[field] for field in real.fields),
        started=real.started if is_started else None,
        prediction=in_integers(feedback, gain) if ports.spec.sends == "prediction" else None,
    )
    program = assemble(ports, feedback.wiring, law)
    if program.take_over:
        # A sample whose range is all of int16 is not checked, so u would be read before it.
        take_over = replace(program.take_over, first_inputs=(ports.sample,))
        program = replace(program, take_over=take_over)
    prove_no_overflow(program)
    return program


def _send(ports: IntegerPorts, dither: Variable | None) -> Call:
    shifts = np.log2(ports.fineness)
    if dither is None:
        count = ports.command.like("rounded")
        find = rounded(count, ports.wanted, shifts)
    else:
        # Both counts beside the wanted input are within the limits, so the clamp never acts.
        count = ports.u_held.like("rounded")
        dithered = ports.wanted - np.diag(ports.fineness) @ dither
        find = replace(rounded(count, dithered, shifts), clamps=True)
    differs = Compare(count, "!=", ports.u_held, anywhere=True)
    return block(
        "send",
        "Rounds the new input to counts. One that would only repeat the held one is not sent.",
        find,
        Assign(ports.status, HOLD),
        If(
            Joined([IsSet(ports.must_update), differs], anywhere=True),
            [Assign(ports.u_held, count), Assign(ports.status, UPDATE)],
        ),
        gives=[ports.status],
    )
