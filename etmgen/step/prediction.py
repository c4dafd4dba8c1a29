"""The model that both ends run between messages. They must get the same bits from it."""

from etmgen.numeric import Array
from etmgen.step.feedback import Feedback
from etmgen.step.program import (
    ZERO,
    Assign,
    Clamp,
    InOrder,
    Prediction,
    Statement,
    Variable,
    block,
)

COPY = "The state that the receiver predicts, counted from the steady state."
COAST = "A tick with no message: the model runs on, under the gain."


def copy_of(state: Variable) -> Variable:
    return state.like("predicted", COPY, ZERO)


def in_floats(feedback: Feedback, gain: Array) -> Prediction:
    ports = feedback.ports
    steady = feedback.steady_input
    copy = copy_of(feedback.state)
    u = ports.u_held
    pairs = [(copy, feedback.state)]
    body: list[Statement] = [InOrder(u, gain @ copy)]
    if steady and feedback.steady_input_varies:
        meaning = "The steady input that came with it."
        pairs.append((u.like("predicted_steady", meaning, ZERO + feedback.wiring.u_op), steady))
        body.append(Assign(u, u + pairs[-1][0]))
    elif steady:
        body.append(Assign(u, u + feedback.wiring.u_op))
    if limits := feedback.wiring.limits:
        body.append(Clamp(u, *ports.limits(limits)))
    apply = block("apply_gain", "The input that the predicted state asks for.", *body)
    following = copy.like("next")
    moves = InOrder(following, closed_loop(feedback, gain) @ copy), Assign(copy, following)
    return Prediction(
        coast=block("coast", COAST, *moves, apply),
        store=[Assign(*pair) for pair in pairs],
        adopt=apply,
        sent=tuple(field for field, _ in pairs),
    )


def closed_loop(feedback: Feedback, gain: Array) -> Array:
    whole = feedback.model.whole
    return whole.transition + whole.from_input @ gain
