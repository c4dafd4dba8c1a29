"""The scenario that `auto` chooses on: the spec's, with a default for what that leaves out."""

import math
from dataclasses import replace

import numpy as np
import scipy.linalg

from etmgen.design.linear.design import FeedbackDesign
from etmgen.design.loop.held_model import HeldModel
from etmgen.numeric import Array, two_digits
from etmgen.spec.sections import Disturbance, Scenario, SetpointChange

# In tolerances.
_NOISE = 0.05
_SETPOINT_STEP = 10
_LOAD_EFFECT = 5
# Of the room that the limits and the ranges leave.
_MOST_OF_THE_ROOM = 0.3
_MOST_OF_A_TURN = 0.25
# After each event, in time constants of the slowest mode.
_SETTLING = 5
_FEWEST_TICKS = 200
_STARTS = 12
_SEED = 1


def scenario_to_choose_on(design: FeedbackDesign) -> tuple[Scenario, str]:
    """With words for it. It has a duration."""
    given = design.spec.scenario
    settling = max(math.ceil(2 * _SETTLING / design.loop.nominal_decay), _FEWEST_TICKS)
    events = [each.time for each in given.disturbances]
    events += [each.time for each in (*given.setpoints, *given.feedforward)]
    if given.log:
        return given, "the scenario, with its log shifted in time"
    if events or given.initial:
        duration = given.duration or max(events, default=0.0) + settling * design.step
        return given.model_copy(update={"duration": duration}), "the scenario"
    if not (design.spec.trigger.tolerance or design.spec.trigger.deadband):
        # With no tolerance it is a rule for settling, and any noise keeps it sending.
        starts = design.starts(_STARTS, np.random.default_rng(_SEED))
        duration = given.duration or 10 / design.usual_rate
        update = {"initial": starts.tolist(), "duration": duration}
        return given.model_copy(update=update), "seeded starts"
    return _default(design, given.duration or 2 * settling * design.step)


def with_scenario(design: FeedbackDesign, scenario: Scenario) -> FeedbackDesign:
    return replace(design, spec=design.spec.model_copy(update={"scenario": scenario}))


def _default(design: FeedbackDesign, duration: float) -> tuple[Scenario, str]:
    spec = design.spec
    wiring = design.wiring
    given = spec.scenario
    noise = given.noise
    words = "the scenario's noise"
    if not (given.noise or given.quantisation):
        noise = _rounded(_NOISE * _sizes(design, wiring.C))
        words = f"noise of {_listed(noise)}"
    load = _rounded(_load(design, _sizes(design, wiring.watched)))
    setpoints: tuple[SetpointChange, ...] = ()
    if spec.tracked:
        step = _rounded(_within_room(design, _setpoint_step(design)))
        value = tuple(wiring.first_setpoint + step)
        setpoints = (SetpointChange.model_construct(time=0.0, value=value),)
        loads = (Disturbance.model_construct(time=duration / 2, input=load),)
        words += f", a setpoint step of {_listed(step)} and a load of {_listed(load)}"
    else:
        loads = (Disturbance.model_construct(time=0.0, duration=duration / 2, input=load),)
        words += f", and a load of {_listed(load)} that comes and goes"
    update = {"duration": duration, "noise": noise, "setpoints": setpoints, "disturbances": loads}
    return given.model_copy(update=update), f"a default scenario ({words})"


def _sizes(design: FeedbackDesign, rows: Array) -> Array:
    """Of those rows over the state, in a typical motion that just reaches the tolerance."""
    spec = design.spec
    variances = design.loop.variances
    allowed = np.array(spec.watched_tolerances) if spec.trigger.tolerance else design.band.strays
    scale = (allowed / np.sqrt(design.wiring.watched**2 @ variances)).min()
    return np.asarray(scale * np.sqrt(rows**2 @ variances))


def _setpoint_step(design: FeedbackDesign) -> Array:
    """To where the plant can rest, and well within half a turn of an angle."""
    wiring = design.wiring
    step = _SETPOINT_STEP * _sizes(design, wiring.tracked)
    if design.spec.has_reference:
        hold = design.loop.model.whole
        n = design.n_states
        rests = scipy.linalg.null_space(np.hstack([hold.transition - np.eye(n), hold.from_input]))
        in_steps = wiring.tracked @ rests[:n] / step[:, None]
        shares = in_steps @ np.linalg.lstsq(in_steps, np.ones(len(step)), rcond=None)[0]
        step = step * shares.round(6)
    if wiring.angles:
        turns = abs(wiring.C @ design.loop.per_setpoint.state @ step) / wiring.angles.periods
        step = step / max(turns.max() / _MOST_OF_A_TURN, 1.0)
    return step


def _load(design: FeedbackDesign, sizes: Array) -> Array:
    """On each input. Alone, each moves a watched signal by a few times its size."""
    closed = design.loop.closed
    model = HeldModel.of(closed)
    m = design.n_inputs
    first = model.change.shape[1] - design.n_states - m
    moved = model.change[:, first : first + m]
    onward = np.eye(closed.size) + model.change[:, : closed.size]
    outputs = design.wiring.watched @ closed.state[:, : closed.size] / sizes[:, None]
    peak = np.zeros(m)
    # The response to a step, after 1, 2, 4 and more ticks.
    for _ in range(2 + int(math.log2(1 + 2 * _SETTLING / design.loop.nominal_decay))):
        peak = np.maximum(peak, abs(outputs @ moved).max(axis=0))
        moved = moved + onward @ moved
        onward = onward @ onward
    load = _LOAD_EFFECT / np.where(peak > 0, peak, np.inf) / m
    if not design.wiring.limits:
        return np.asarray(load)
    # The controller answers it with the opposite input.
    below, above = _MOST_OF_THE_ROOM * abs(np.array(design.wiring.limits) - design.wiring.u_op)
    downwards = -np.minimum(load, above)
    return np.asarray(np.where(above >= below, downwards, np.minimum(load, below)))


def _within_room(design: FeedbackDesign, step: Array) -> Array:
    """The step or its opposite, cut down so that the input at rest stays well inside its limits."""
    if not design.wiring.limits:
        return step
    below, above = _MOST_OF_THE_ROOM * abs(np.array(design.wiring.limits) - design.wiring.u_op)
    needed = design.loop.per_setpoint.input @ np.column_stack([step, -step])
    room = np.where(needed > 0, above[:, None], below[:, None])
    shares = (room / np.maximum(abs(needed), 1e-300)).min(axis=0).clip(max=1.0)
    return np.asarray(step * (shares[0] if shares[0] >= shares[1] else -shares[1]))


def _rounded(values: Array) -> tuple[float, ...]:
    return tuple(map(two_digits, values))


def _listed(values: object) -> str:
    entries = [f"{value:g}" for value in np.ravel(np.asarray(values))]
    if len(entries) == 1:
        return entries[0]
    return f"[{', '.join([*entries[:4], '...'] if len(entries) > 4 else entries)}]"
