"""How far a linear controller's C may be from the reference ahead of its rule, in one tick."""

from dataclasses import replace

import numpy as np

from etmgen.design import FeedbackDesign
from etmgen.formats import FloatFormat
from etmgen.model.run_time_signals import SETPOINT, RunTimeSignal
from etmgen.numeric import Array
from etmgen.reference.assessment import Before
from etmgen.reference.estimator import View
from etmgen.reference.interface import Marks
from etmgen.sim.loop import Trace, signals_in
from etmgen.step.run import BoundedRun
from etmgen.verify.margins import TickErrors


def feedback_errors(
    design: FeedbackDesign, before: Before, trace: Trace, old_setpoint: Array
) -> TickErrors:
    """Carries error bounds through the program's own statements."""
    format = FloatFormat(design.precision)
    feedback = design.parts.feedback
    shift = 0 * before.estimator
    ports = feedback.ports
    layout = design.program.estimator_layout
    if not design.has_preprocessing and design.parts.decision.covers_feedback:
        return TickErrors(0 * trace.y, 0 * trace.u, shift, shift)

    def stored(signal: RunTimeSignal, value: Array) -> tuple[Array, Array]:
        origin = feedback.stored[signal].origin
        return value - origin, format.error(2) * (abs(value) + abs(origin))

    if feedback.fields and design.spec.tracked and not design.loop.compensator:
        old, old_error = stored(SETPOINT, old_setpoint)
        prediction = feedback.fields[0]
        values = {ports.setpoint: trace.setpoint, feedback.setpoint: old}
        errors = {ports.setpoint: stored(SETPOINT, trace.setpoint)[1], feedback.setpoint: old_error}
        values[prediction] = trace.estimator[:-1, ..., : prediction.length]
        run = BoundedRun(format, values, errors).execute(feedback.on_setpoint)
        moved = (trace.setpoint != old_setpoint).any(axis=-1, keepdims=True)
        shift[..., : prediction.length] = moved * run.error(prediction)

    values = {ports.sample: trace.y, ports.u_held: before.u_last}
    errors = {ports.sample: format.unit * abs(trace.y) + format.tiny}
    values[feedback.started] = before.started[..., None].astype(float)
    for signal, value in signals_in(trace).items():
        field = feedback.stored[signal].field
        values[field], errors[field] = stored(signal, value)
    for field, start in layout:
        part = slice(start, start + field.length)
        values[field] = before.estimator[..., part]
        errors[field] = shift[..., part]
    run = BoundedRun(format, values, errors).execute(feedback.sense)
    state_error = run.error(feedback.state)
    input_error = 0 * trace.u
    if (steady := feedback.steady_input) or not design.parts.decision.covers_feedback:
        sizes = abs(run[feedback.state]) @ abs(design.loop.rule_gain.T) + (
            abs(run[steady]) if steady else 0
        )
        share = format.error(feedback.state.length + 3)
        input_error += share * sizes + (run.error(steady) if steady else 0) + format.tiny
    run.execute([design.parts.decision.feedback])
    limits = design.wiring.limits_after(before.u_last) or (-np.inf, np.inf)
    run.values[ports.wanted] = np.clip(run[ports.wanted], *limits)
    run.values[ports.u_held] = trace.u
    run.execute(feedback.remember)
    of_estimator = np.concatenate([shift[..., :0], *map(run.error, feedback.fields)], axis=-1)
    return TickErrors(state_error, input_error, of_estimator, shift)


def at_the_limits(
    design: FeedbackDesign, before: Before, view: View, of_input: Array, errors: TickErrors
) -> tuple[Marks, TickErrors]:
    """Where rounding decides whether the input is clamped; and the errors, with what that does."""
    if not (design.clamps_first and (limits := design.wiring.limits_after(before.u_last))):
        return np.full(of_input.shape[:-1], False), errors
    wanted = view.steady_input + view.state @ design.loop.rule_gain.T
    is_near = np.minimum(abs(wanted - limits.least), abs(wanted - limits.most)) < of_input
    if (gains := design.loop.compensator) and gains.integrates:
        of_fields = errors.estimator.copy()
        of_fields[..., -design.n_inputs :] += is_near * abs(view.state @ gains.integration.T)
        for entry in gains.outer_integrals:
            of_fields[..., entry] += is_near[..., 0] * abs(view.state @ gains.from_view[entry])
        errors = replace(errors, estimator=of_fields)
    return np.asarray(is_near.any(axis=-1)), errors
