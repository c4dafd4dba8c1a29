"""Puts an integer tick together, by the same assembly as any other."""

from dataclasses import replace

import numpy as np

from etmgen.numeric import Array
from etmgen.step.assembly import Law, assemble
from etmgen.step.integer.feedback import IntegerFeedback
from etmgen.step.integer.prediction import in_integers
from etmgen.step.integer.ranges import prove_no_overflow
from etmgen.step.integer.rules import IntegerDecision
from etmgen.step.program import (
    HOLD,
    UPDATE,
    Assign,
    Compare,
    If,
    IsSet,
    Joined,
    Program,
    Scale,
    block,
    writes,
)

_SCALES = (
    "Each value has a scale of its own, chosen so that nothing overflows for any sample at all. "
    "Editing a constant or a shift voids that proof, and the guarantees."
)


def integer_program(
    feedback: IntegerFeedback, decision: IntegerDecision, explanation: str, gain: Array
) -> Program:
    """It has been proved not to overflow."""
    ports = feedback.ports
    real = feedback.real
    rounded = ports.command.like("rounded")
    shifts = np.log2(ports.fineness).astype(int)
    differs = Compare(rounded, "!=", ports.u_held, anywhere=True)
    send = block(
        "send",
        "Rounds the new input to counts. One that would only repeat the held one is not sent.",
        Scale(rounded, ports.wanted + ports.fineness // 2, tuple(map(int, shifts))),
        Assign(ports.status, HOLD),
        If(
            Joined([IsSet(ports.must_update), differs], anywhere=True),
            [Assign(ports.u_held, rounded), Assign(ports.status, UPDATE)],
        ),
        gives=[ports.status],
    )
    is_started = any(real.started in writes(each) for each in feedback.remember)
    law = Law(
        explanation=f"{explanation}\n{_SCALES}",
        checks_sample=False,
        sense=feedback.sense,
        is_sound=Joined([]),
        before_limits=[feedback.find_wanted],
        decide=decision.decide,
        send=send,
        on_clamp=[*decision.on_clamp, *feedback.on_clamp],
        remember=feedback.remember,
        on_set=feedback.on_set,
        on_take_over=feedback.on_take_over,
        macros=decision.macros,
        memory=decision.memory,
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
