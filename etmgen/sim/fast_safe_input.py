"""A design's safe input as the `safe_t` of fast_loop.h."""

import numpy as np

from etmgen.design import FeedbackDesign
from etmgen.numeric import Array
from etmgen.reference.averages import Averages, average_sizes
from etmgen.sim.fast_slots import Packer, Slots


def packed_safe_input(
    design: FeedbackDesign, pack: Packer, slots: Slots, sound: tuple[Array, Array]
) -> dict[str, object]:
    """Samples are `sound` strictly between those ends."""
    wiring = design.wiring
    if wiring.safe is None:
        return {}
    safe_input = wiring.safe.input - wiring.u_op
    first_input = wiring.first_input - wiring.u_op
    limit = design.sample_limit
    resting = wiring.C @ wiring.x_op
    packed: dict[str, object] = {
        "ticks": wiring.safe.ticks,
        "input": pack.array(safe_input),
        "first_memory": design.eta0,
        "averages": sum(average_sizes(design)),
        "first_averages": pack.array(Averages.at_rest(design, first_input).joined),
        "safe_averages": pack.array(Averages.at_rest(design, safe_input).joined),
        "least_sound": pack.array(np.maximum(sound[0], -limit - resting)),
        "most_sound": pack.array(np.minimum(sound[1], limit - resting)),
    }
    gains = design.loop.compensator
    if not (gains and design.program.take_over):
        return packed
    rows = slots.rows
    given = rows("near_sample", "setpoint")
    filtered = rows("change")[: len(gains.settled)]
    integral = rows("held") - gains.feedback @ np.vstack([given, filtered])
    if design.spec.controller.feedforward:
        integral -= rows("feedforward")
    return packed | {
        "takes_over": True,
        "settled_filter": pack.map(change=np.vstack([gains.settled @ given, 0 * integral])),
        "matching_integral": pack.map(change=np.vstack([filtered, integral])),
    }
