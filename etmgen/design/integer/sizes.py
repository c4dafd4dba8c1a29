"""How large a controller's fields can get, whatever samples, setpoints and inputs it is given."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from etmgen.design.linear.design import FeedbackDesign
from etmgen.errors import InputError
from etmgen.model.wiring import Ends, Wiring
from etmgen.numeric import Array
from etmgen.step.controllers import feedback_of
from etmgen.step.maps import tick_maps
from etmgen.step.ports import Ports
from etmgen.synthesis.compensator import Compensator, Integral
from etmgen.synthesis.sampled.peaks import summed_sizes

# What rounding may add to a field's size.
_HEADROOM = 0.05


@dataclass(frozen=True, eq=False)
class FieldSizes:
    sizes: Array
    """With headroom, so that no field ever reaches its end, unless that is a cap."""
    onward: Array
    """From tick to tick, of the stable part of the filter. That comes first among the fields."""

    def has_room_for(self, errors: Array) -> bool:
        """`errors` has a column for each that a tick can add to the fields."""
        count = len(self.onward)
        drift = _summed(self.onward, errors[:count]).sum(axis=1)
        return bool((drift <= _HEADROOM / (1 + _HEADROOM) * self.sizes[:count]).all())


class _Given(NamedTuple):
    """The largest size of each signal, from the operating point."""

    y: Array
    r: Array
    u: Array
    span: Array
    """Of the input's limits."""
    feedback: Array
    """The most that the controller's own terms add up to while the input is within its limits."""


def field_sizes(design: FeedbackDesign, wiring: Wiring) -> FieldSizes:
    assert wiring.ranges and wiring.limits
    y = _farthest(wiring.ranges.samples, wiring.C @ wiring.x_op) + half_turns(wiring)
    r = _farthest(wiring.ranges.setpoints, wiring.first_setpoint)
    u = _farthest(wiring.limits, wiring.u_op)
    span = wiring.limits.most - wiring.limits.least
    given = _Given(y, r, u, span, feedback=u + span if design.spec.controller.feedforward else u)
    # An unstable filter has infinite sums, which are refused below.
    with np.errstate(all="ignore"):
        if gains := design.loop.compensator:
            sizes, onward = _of_compensator(design, gains, given)
        else:
            sizes, onward = _of_estimator(design, given)
    if not np.isfinite(sizes).all():
        cause = "int16 needs a controller that is stable by itself, but for one integrator"
        raise InputError.at("target.precision", cause, "use float32, or damp its poles")
    return FieldSizes((1 + _HEADROOM) * np.maximum(sizes, 1e-30), onward)


def half_turns(wiring: Wiring) -> Array:
    """By how much an angle, taken the short way from its steady state, can leave its range."""
    if angles := wiring.angles:
        return np.where(angles.is_angle, angles.periods / 2, 0.0)
    return np.zeros(len(wiring.C))


def _of_compensator(
    design: FeedbackDesign, gains: Compensator, given: _Given
) -> tuple[Array, Array]:
    """The filter has stable entries, ones with a bound of their own, and at most one free integral.

    The stable ones are counted from where that integral would bring them to rest. Only its change
    in a tick then drives them, and that has a bound before the integral has.
    """
    outside = np.append(given.y, given.r)
    count = len(gains.settled)
    caps = np.full(count + len(gains.integration), np.inf)
    if ends := gains.caps(design.wiring):
        caps = abs(np.array(ends)).max(axis=0)
    own = caps[:count].copy()
    if design.wiring.angles and gains.outer_derivative is not None:
        # It is brought to within half a turn of what it filters, and then moves towards that.
        filtered = abs(gains.view[gains.outer_derivative, : len(outside)]) @ outside
        own[0] = filtered + half_turns(design.wiring).max()
    is_bounded = np.isfinite(own)
    free = [each for entry, each in gains.outer_integrals.items() if not is_bounded[entry]]
    is_free = np.isin(np.arange(count), [*gains.outer_integrals]) & ~is_bounded
    is_stable = ~is_bounded & ~is_free
    if len(free) > 1:
        raise _unbounded(design, free[0])

    change = gains.from_view @ gains.view + gains.from_signals
    of_outside, of_filter = np.hsplit(change, [len(outside)])
    onward = (np.eye(count) + of_filter) * np.outer(is_stable, is_stable)
    columns = [of_outside * outside, gains.from_input * given.u]
    columns += [] if gains.from_w is None else [gains.from_w * given.span]
    columns.append(of_filter[:, is_bounded] * own[is_bounded])
    starts = [gains.settled * outside, *([] if gains.first is None else [gains.first * given.y])]
    at_rest = np.zeros(count)  # the filter, per unit of the free integral
    if free:
        driven = of_filter[:, is_free][:, 0] * is_stable
        at_rest = np.linalg.solve(np.eye(count) - onward, driven) + is_free

    def signals(free_step: float) -> Array:
        """Without what the free integral adds at rest."""
        drives = np.column_stack([*columns, at_rest * free_step]) if free else np.hstack(columns)
        reaches = []
        for start in starts:
            from_rest = start - np.outer(at_rest, is_free @ start)
            reaches.append(
                _reach(onward, is_stable[:, None] * drives, is_stable[:, None] * from_rest)
            )
        return np.append(outside, np.where(is_bounded, own, np.max(reaches, axis=0)))

    # Only loops further out move the free integral, so its step does not depend on itself.
    free_step = float(abs(is_free @ change) @ signals(0.0))
    sizes = signals(free_step)
    filters = sizes[len(outside) :]
    additions = gains.integration @ gains.view
    # The integral grows only while the wanted input is within its limits.
    others = given.feedback + abs(gains.feedback) @ sizes
    integral = others[: len(additions)] + 2 * abs(additions) @ sizes
    if not free:
        return np.append(filters, np.minimum(integral, caps[count:])), onward

    on_input = float(gains.feedback[0, len(outside) :] @ at_rest)
    on_addition = float(additions[0, len(outside) :] @ at_rest)
    integral = caps[count:]
    if on_addition and on_input / on_addition >= 1:
        # The wanted input is the integral, that ratio times its addition, and a rest without the
        # free integral. So an addition that the gate lets pass ends within the limits less that.
        rest = abs(gains.feedback - on_input / on_addition * additions) @ sizes
        settled = np.vstack([np.eye(len(outside)), gains.settled])
        taken_over = abs(gains.feedback @ settled) @ outside
        if is_bounded.any():
            taken_over += abs(gains.feedback[:, len(outside) :]) @ _cut_off(gains, outside, caps)
        integral = np.minimum(integral, given.feedback + np.maximum(rest, taken_over))
    if not (np.isfinite(integral).all() and on_input * free[0].sign > 0):
        raise _unbounded(design, free[0])
    # With that bounded, the free integral's own gate bounds it.
    most = float((others + integral)[0]) / abs(on_input) + free_step
    most = max(most, float(abs(is_free @ gains.settled) @ outside))
    return np.append(filters + abs(at_rest) * most, integral), onward


def _cut_off(gains: Compensator, outside: Array, caps: Array) -> Array:
    """The most that the caps take off each entry of the filter, on taking over."""
    return np.where(np.isfinite(caps[: len(gains.settled)]), abs(gains.settled) @ outside, 0.0)


def _unbounded(design: FeedbackDesign, integral: Integral) -> InputError:
    pids = design.spec.controller.pids
    key = next(key for key, pid in pids.items() if pid.measures == integral.name)
    return InputError.at(
        f"{key}.integral_limits",
        f"int16 needs a bound on the integral of the loop on {integral.name}, and in this cascade "
        "the input's limits give none",
        "give the least and the most that it may add to the next loop's setpoint, or use float32",
    )


def _of_estimator(design: FeedbackDesign, given: _Given) -> tuple[Array, Array]:
    """Plus the steady state, the prediction does not depend on the setpoint."""
    y = given.y
    wiring = design.wiring
    gains = design.loop.estimator
    count = design.estimator_size
    linear = wiring.linear
    feedback = feedback_of(
        Ports(design.spec, linear.u_op, np.inf), linear, design.loop.model, gains, False
    )
    of_y, onward, of_u, _ = np.hsplit(
        tick_maps(feedback, design.K).stored, np.cumsum([len(y), count, 2 * len(given.u)])
    )
    into = np.eye(count, design.n_states)
    steady = gains.per_setpoint.state * given.r
    start = into @ np.hstack([gains.first_guess * y, gains.unseen @ steady])
    of_u = of_u * np.tile(given.u, 2)
    if not (wiring.angles and count):
        sizes = _reach(onward, np.hstack([of_y * y, of_u]), start)
        return sizes + abs(into @ steady).sum(axis=1), onward

    # Each angle of the prior is its sample less an innovation of up to half a turn. Whole turns
    # leave the rest of the prior alone, so that rest is a filter of those two.
    turned = into @ wiring.angles.directions
    without_angles = np.eye(count) - turned @ wiring.C @ into.T
    half = half_turns(wiring)
    columns = np.hstack([(of_y + onward @ turned) * y, onward @ turned * half, of_u])
    of_rest = without_angles @ onward @ without_angles
    rest = _reach(of_rest, without_angles @ columns, without_angles @ start)
    if not np.isfinite(rest).all():
        cause = (
            "int16 needs a bound on the observer's state, and by this model the angle could turn "
            "ever faster"
        )
        raise InputError.at("plant.wrap", cause, "give the plant its friction, or use float32")
    prior = rest + abs(turned) @ (y + half)
    stored = abs(onward @ without_angles) @ rest + abs(columns).sum(axis=1)
    sizes = np.max([prior, stored, abs(start).sum(axis=1)], axis=0)
    return sizes + abs(into @ steady).sum(axis=1), of_rest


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
