"""A design's angles as the `angles_t` of fast_loop.h."""

import numpy as np

from etmgen.design import FeedbackDesign
from etmgen.model.angles import Angles
from etmgen.sim.fast_slots import Packer, Slots


def packed_angles(design: FeedbackDesign, pack: Packer, slots: Slots) -> dict[str, object]:
    angles = design.wiring.angles
    if angles is None:
        return {}
    rows = slots.rows
    C = design.wiring.C
    least = np.where(angles.is_angle, angles.least, 0.0)
    most = np.where(angles.is_angle, angles.most, 0.0)
    if design.loop.compensator:
        # Only the signal that has the setpoint can be an angle.
        aim = np.repeat(rows("setpoint"), len(C), axis=0)
    else:
        aim = C @ design.loop.per_setpoint.state @ rows("setpoint")
    free_directions = angles.directions * angles.turns_freely
    return {
        "periods": pack.array(angles.periods),
        "middle": pack.array((least + most) / 2),
        "least": pack.array(np.where(angles.reads_every_angle, least, -np.inf)),
        "most": pack.array(np.where(angles.reads_every_angle, most, np.inf)),
        "sample": {
            "gaps": pack.map(turns=rows("sample") - aim),
            "shift": pack.map(near_sample=rows("sample") - rows("turns")),
        },
        "fields": _of_fields(design, angles, pack, slots),
        "state": {
            "gaps": pack.map(turns=C @ (rows("next") - rows("steady_state"))),
            "shift": pack.map(next=rows("next") - free_directions @ rows("turns")),
        },
    }


def _of_fields(
    design: FeedbackDesign, angles: Angles, pack: Packer, slots: Slots
) -> dict[str, object]:
    """Turns the derivative's filter, or the observer's prediction, to where the sample is."""
    rows = slots.rows
    C = design.wiring.C
    gains = design.loop.compensator
    fields = rows("fields")
    if gains and gains.outer_derivative is not None:
        signals = np.vstack([rows("near_sample", "setpoint"), fields[: len(gains.settled)]])
        gaps = np.outer(angles.is_angle, gains.view[gains.outer_derivative] @ signals)
        fields[0] += rows("turns").sum(axis=0)
    elif not gains and design.loop.estimator.predicts:
        n = design.n_states
        expected = fields[:n] + design.loop.per_setpoint.state @ rows("setpoint")
        gaps = rows("near_sample") - C @ expected
        fields[:n] += angles.directions @ rows("turns")
    else:
        return {}
    return {"gaps": pack.map(turns=gaps), "shift": pack.map(fields=fields)}
