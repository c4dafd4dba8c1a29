"""The model that both ends run between messages, in counts."""

from dataclasses import replace

import numpy as np

from etmgen.model.counts import LEAST, MOST
from etmgen.model.wiring import Ends
from etmgen.numeric import Array
from etmgen.step.integer import scaling
from etmgen.step.integer.feedback import IntegerFeedback
from etmgen.step.integer.ports import fixed, units_of
from etmgen.step.prediction import COAST, COPY, closed_loop, copy_of
from etmgen.step.program import (
    Assign,
    Prediction,
    Scale,
    Variable,
    block,
)

_LONG = 2**30


def in_integers(feedback: IntegerFeedback, gain: Array) -> Prediction:
    """The input is sent too, since the rule's own has more digits than the state that is sent."""
    ports = feedback.ports
    real = feedback.real
    state = feedback.whole[real.state]
    u = ports.u_held
    full = Ends(np.full(state.length, LEAST), np.full(state.length, MOST))
    copy = fixed(copy_of(state), 16, units_of(state), full)
    copy = replace(
        copy, meaning=f"{COPY} A count is {', '.join(f'{s:.9g}' for s in units_of(copy))}."
    )

    def product(name: str, like: Variable, matrix: Array) -> Scale:
        target = fixed(like.like(name), 32, units_of(like))
        source = real.state
        sizes = {source: -LEAST * units_of(copy)}
        return scaling.scaled(
            Assign(target, matrix @ source), {target: target, source: copy}, sizes
        )[0]

    asked = product("asked", u, gain)
    change = product("change", copy, closed_loop(real, gain) - np.eye(copy.length))
    meaning = "The input of the last message, less the gain on its state."
    ends = Ends(np.full(u.length, -_LONG), np.full(u.length, _LONG))
    offset = fixed(u, 32, units_of(u), ends).like("offset", meaning, u.initial)
    for_each = (0,) * u.length
    return Prediction(
        coast=block(
            "coast",
            COAST,
            change,
            Scale(copy, copy + change.target, (0,) * copy.length, clamps=True),
            asked,
            Scale(u, asked.target + offset, for_each, clamps=True),
        ),
        store=[Assign(copy, state)],
        adopt=block("find_offset", meaning, asked, Scale(offset, u - asked.target, for_each)),
        sent=(copy, u),
    )
