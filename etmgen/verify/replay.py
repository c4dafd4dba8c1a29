"""What the checked controller knew at each tick, rebuilt from its trace, and how exactly.

Traces here always have a run axis. The first one starts from a reset.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from etmgen.design import Design
from etmgen.design.arithmetic import Arithmetic
from etmgen.numeric import Array
from etmgen.sim.controller import Marks, Status
from etmgen.sim.front import View
from etmgen.sim.loop import Trace
from etmgen.sim.reference import ReferenceController

# The design and the reference each take their own matrix exponentials. This is an estimate.
_MODEL_ROUNDING = 1e-12


@dataclass(frozen=True)
class Rounding:
    """Bounds on the errors that the C makes ahead of the rule. All zero for the paper's loop."""

    state: Array
    input: Array
    estimator: Array
    shift: Array
    """Of the estimator, where the setpoint moved."""


@dataclass(frozen=True)
class Ticks:
    trace: Trace
    u_held: Array
    """Before each tick."""
    estimator: Array
    """Before each tick, but after its setpoint was set."""
    must_update: Marks
    silence: Array
    """Ticks since the last update."""
    view: View
    rounding: Rounding
    at_limit: Marks


class Replay:
    def __init__(self, design: Design) -> None:
        self._design = design
        self.reference = ReferenceController(design)
        self._last: Ticks | None = None
        self._started: Marks | bool = False

    def see(self, trace: Trace) -> Ticks:
        loop, last = self._design.real_loop, self._last
        fault, updated = trace.status == Status.FAULT, trace.status == Status.UPDATE
        first_u, first_fault, silence = loop.first_input, np.array(True), np.array(0.0)
        first_setpoint = loop.front.first_setpoint
        if last is not None:
            first_setpoint = last.trace.setpoint[-1]
            first_u, first_fault = last.trace.u[-1], last.trace.status[-1] == Status.FAULT
            silence = np.where(last.trace.status[-1] == Status.UPDATE, 1, last.silence[-1] + 1)
        u_held, after_fault = _shifted(trace.u, first_u), _shifted(fault, first_fault)
        ticks = np.arange(len(fault), dtype=float)[:, None]
        last_update = _shifted(np.where(updated, ticks, -np.inf), -silence)
        silences = ticks - np.maximum.accumulate(last_update)
        started = np.logical_or.accumulate(_shifted(~fault, self._started))
        self._started = started[-1] | ~fault[-1]

        at_limit = np.full(fault.shape, False)
        if loop.limits:
            reached = (trace.u <= loop.limits.least) | (trace.u >= loop.limits.most)
            # An input that nothing moves may rest on its limit without being clamped.
            moves = np.hstack(
                [self._design.K, loop.front.per_setpoint.input, loop.front.per_load.input]
            )
            at_limit |= (reached & moves.any(axis=1)).any(axis=-1)
        front, old_setpoint = self.reference.front, _shifted(trace.setpoint, first_setpoint)
        estimator = front.shifted(trace.estimator[:-1], trace.setpoint - old_setpoint)
        view = front.view(trace.y, estimator, started, trace.setpoint, u_held)
        must_update = after_fault | trace.forced | (silences >= (loop.silent_ticks or np.inf))
        shift_error = self._shift_error(trace, old_setpoint)
        rounding = _rounding(self._design, trace, started, u_held, estimator, shift_error)
        self._last = Ticks(
            trace, u_held, estimator, must_update, silences, view, rounding, at_limit
        )
        return self._last

    def _shift_error(self, trace: Trace, old_setpoint: Array) -> Array:
        front, before = self._design.real_loop.front, trace.estimator[:-1]
        if not (front.predicts and len(front.tracked)):
            return np.zeros_like(before)
        sizes = abs(trace.setpoint) + abs(old_setpoint) + 2 * abs(front.first_setpoint)
        padding = ((0, before.shape[-1] - self._design.n_states), (0, 0))
        sizes = abs(before) + sizes @ np.pad(abs(front.per_setpoint.state), padding).T
        moved = (trace.setpoint != old_setpoint).any(axis=-1, keepdims=True)
        relative = Arithmetic(self._design.precision).error(len(front.tracked) + 6)
        return np.asarray(relative * sizes * moved)


def _shifted(values: NDArray[Any], first: object) -> NDArray[Any]:
    shifted = np.roll(values, 1, axis=0)
    shifted[0] = first
    return shifted


def _rounding(
    design: Design, trace: Trace, started: Marks, u_held: Array, estimator: Array, shift: Array
) -> Rounding:
    """Carries sizes and error bounds through the C's own stages."""
    loop, n, arithmetic = design.real_loop, design.n_states, Arithmetic(design.precision)
    no_input_error = np.zeros_like(trace.u)
    if not loop.stages.by_name:
        return Rounding(np.zeros_like(trace.y), no_input_error, estimator, shift)
    first_setpoint = loop.front.first_setpoint
    values = {"sample": trace.y, "u_held": u_held, "old_load": estimator[..., n:]}
    values["setpoint"] = trace.setpoint - first_setpoint
    errors = {name: np.zeros_like(value) for name, value in values.items()}
    errors["sample"] = arithmetic.unit * abs(trace.y) + arithmetic.tiny
    errors["setpoint"] = arithmetic.error(2) * (abs(trace.setpoint) + abs(first_setpoint))
    for name, stage in loop.stages.by_name.items():
        if name == "prediction":
            values["u_held"] = trace.u
        value = np.broadcast_to(stage.constant, (*started.shape, len(stage.constant)))
        operations = 3 + sum(rows.shape[1] for rows in stage.terms.values())
        relative = arithmetic.error(operations) + _MODEL_ROUNDING
        error = relative * abs(value) + operations * arithmetic.tiny
        for source, rows in stage.terms.items():
            value = value + values[source] @ rows.T
            uncertain = errors[source] * (1 + relative) + relative * abs(values[source])
            error = error + uncertain @ abs(rows).T
            # A constant under the least normal number was dropped.
            error += arithmetic.tiny * abs(values[source]).sum(axis=-1, keepdims=True)
        values[name], errors[name] = value, error
        if name == "first_guess":
            values["prior"] = np.where(started[..., None], estimator[..., :n], value)
            errors["prior"] = np.where(started[..., None], shift[..., :n], error)
    input_error = no_input_error
    if "steady_input" in values:
        sizes = abs(values["steady_input"]) + abs(values[loop.stages.rule_state] @ design.K.T)
        input_error = errors["steady_input"] + arithmetic.error(2) * sizes
    kept = [errors[name] for name in ("prediction", "load") if name in errors]
    estimator_error = np.concatenate(kept, axis=-1) if kept else estimator
    return Rounding(errors[loop.stages.rule_state], input_error, estimator_error, shift)
