"""How large a controller's fields can get, whatever samples, setpoints and inputs it is given."""

from dataclasses import dataclass, replace

import numpy as np

from etmgen.design.linear.design import FeedbackDesign
from etmgen.errors import InputError
from etmgen.model.wiring import Ends, Wiring
from etmgen.numeric import Array
from etmgen.step.controllers import feedback_of
from etmgen.step.maps import tick_maps
from etmgen.step.ports import Ports
from etmgen.synthesis.compensator import Compensator
from etmgen.synthesis.sampled.peaks import summed_sizes

# What rounding may add to a field's size.
_HEADROOM = 0.05


@dataclass(frozen=True, eq=False)
class FieldSizes:
    sizes: Array
    """With headroom, so that no field ever reaches its end."""
    onward: Array
    """From tick to tick, of those fields that are a stable filter. They come first."""

    def has_room_for(self, errors: Array) -> bool:
        """`errors` has a column for each that a tick can add to the fields."""
        count = len(self.onward)
        drift = _summed(self.onward, errors[:count]).sum(axis=1)
        return bool((drift <= _HEADROOM / (1 + _HEADROOM) * self.sizes[:count]).all())


def field_sizes(design: FeedbackDesign, wiring: Wiring) -> FieldSizes:
    assert wiring.ranges and wiring.limits
    y = _farthest(wiring.ranges.samples, wiring.C @ wiring.x_op)
    r = _farthest(wiring.ranges.setpoints, wiring.first_setpoint)
    u = _farthest(wiring.limits, wiring.u_op)
    span = wiring.limits.most - wiring.limits.least
    # An unstable filter has infinite sums, which are refused below.
    with np.errstate(all="ignore"):
        if gains := design.loop.compensator:
            sizes, onward = _of_compensator(gains, y, r, u, span)
        else:
            sizes, onward = _of_estimator(design, y, r, u)
    if not np.isfinite(sizes).all():
        cause = "int16 needs a controller that is stable by itself, but for one integrator"
        raise InputError.at("target.precision", cause, "use float32, or damp its poles")
    return FieldSizes((1 + _HEADROOM) * np.maximum(sizes, 1e-30), onward)


def _of_compensator(
    gains: Compensator, y: Array, r: Array, u: Array, span: Array
) -> tuple[Array, Array]:
    given = np.append(y, r)
    of_given, of_filter = np.hsplit(gains.from_view @ gains.view + gains.from_signals, [len(given)])
    onward = np.eye(len(of_filter)) + of_filter
    columns = [of_given * given, gains.from_input * u]
    columns += [] if gains.from_w is None else [gains.from_w * span]
    starts = [gains.settled * given, *([] if gains.first is None else [gains.first * y])]
    filters = np.max([_reach(onward, np.hstack(columns), start) for start in starts], axis=0)
    signals = np.append(given, filters)
    # It grows only while the wanted input is within its limits.
    integral = u + abs(gains.feedback) @ signals
    integral = (
        integral[: len(gains.integration)] + 2 * abs(gains.integration @ gains.view) @ signals
    )
    return np.append(filters, integral), onward


def _of_estimator(design: FeedbackDesign, y: Array, r: Array, u: Array) -> tuple[Array, Array]:
    """Plus the steady state, the prediction does not depend on the setpoint."""
    wiring = design.wiring
    gains = design.loop.estimator
    count = design.estimator_size
    linear = replace(wiring, x_op=0 * wiring.x_op, u_op=0 * wiring.u_op, limits=None)
    feedback = feedback_of(
        Ports(design.spec, linear.u_op, np.inf), linear, design.loop.model, gains, False
    )
    of_y, onward, of_u, _ = np.hsplit(
        tick_maps(feedback, design.K).stored, np.cumsum([len(y), count, 2 * len(u)])
    )
    into = np.eye(count, design.n_states)
    steady = gains.per_setpoint.state * r
    start = into @ np.hstack([gains.first_guess * y, gains.unseen @ steady])
    sizes = _reach(onward, np.hstack([of_y * y, of_u * np.tile(u, 2)]), start)
    return sizes + abs(into @ steady).sum(axis=1), onward


def _reach(onward: Array, columns: Array, start: Array) -> Array:
    """What a start leaves is at most half of its size and of all its later steps."""
    steps = _summed(onward, (onward - np.eye(len(onward))) @ start)
    return np.asarray(_summed(onward, columns).sum(axis=1) + (abs(start) + steps).sum(axis=1) / 2)


def _summed(onward: Array, columns: Array) -> Array:
    if not columns.size:
        return columns
    with np.errstate(all="ignore"):
        return np.asarray(summed_sizes(onward[None], np.eye(len(onward)), columns[None], 64)[0])


def _farthest(ends: Ends, point: Array) -> Array:
    return np.asarray(np.maximum(point - ends.least, ends.most - point))
