"""Words that all linear designs share: the model, the arithmetic, the trigger and P."""

from collections.abc import Iterator

import numpy as np

from etmgen.design.common.design import Design
from etmgen.design.common.statement import listed
from etmgen.design.linear.design import FeedbackDesign
from etmgen.numeric import Array
from etmgen.spec.integers import gives_zeros

MOST_PRINTED_STATES = 6


def model_text(design: Design) -> str:
    plant = design.spec.plant
    if plant.dynamics:
        return "its linearisation"
    text = "num/den" if plant.num else "x(k+1) = Ad x + Bd u" if plant.Ad else "dx/dt = Ax + Bu"
    if design.spec.dependence.dead_time is not None:
        text += f" behind a dead time that follows its parameters (nominally {plant.dead_time:g} s)"
    elif plant.dead_time:
        text += f" behind a dead time of {plant.dead_time:.10g} s"
    is_offset = design.wiring.x_op.any() or design.wiring.u_op.any()
    return text + (" about its operating point" if is_offset else "")


def arithmetic_assumptions(design: Design) -> list[str]:
    floats = (
        f"the target has IEEE 754 {design.precision} (its rounding is covered) and no -ffast-math"
    )
    counts = (
        "each sample is the true value to the nearest count, and the setpoint and the input are "
    )
    counts += "their counts exactly (that quantisation and all rounding are covered)"
    if design.counts and design.estimator_size:
        counts += ", and each field of the struct counts with its remainder"
    return [
        counts if design.counts else floats,
        "the design's own rounding, in doubles, stays within its estimated allowance",
    ]


def trigger_text(design: FeedbackDesign) -> str:
    text = f"sigma = {design.sigma:g}, lambda = {design.lambda_:.4g} 1/s"
    if design.traits.has_eta:
        text += f", theta = {design.theta:.4g} s, eta0 = {design.eta0:g}"
    return text


def feature_figures(design: FeedbackDesign) -> Iterator[tuple[str, str]]:
    spec = design.spec
    if spec.trigger.lead and design.lead:
        yield "lead", f"{spec.trigger.lead.text}: an update sends the input to come"
    if counts := design.counts:
        sizes = [f"{size:.10g}" for size in (*counts.per_sample, *counts.per_input)]
        yield "a count", listed([*spec.outputs, *spec.inputs], sizes)
        if gives_zeros(spec):
            zeros = [f"{zero:.10g}" for zero in (*counts.sample_zero, *counts.input_zero)]
            yield "0 counts", listed([*spec.outputs, *spec.inputs], zeros)
    if source := not design.loop.compensator and design.loop.estimator.source:
        yield "observer", f"{source}; measures {', '.join(each.name for each in spec.outputs)}"
    if spec.tracked:
        time = spec.controller.integral_time
        integral = f", with an integral time of {time:g} s" if time else ""
        yield "setpoint", ", ".join(signal.name for signal in spec.tracked) + integral


def definitions(design: FeedbackDesign) -> str:
    if len(design.quadratic.P) > MOST_PRINTED_STATES:
        return "P and the steady state are in the design record"
    # As many digits as give V to a part in a million.
    ball = np.linalg.inv(np.linalg.cholesky(design.quadratic.P))
    for digits in range(6, 18):
        rows = [[f"{entry:.{digits}g}" for entry in row] for row in design.quadratic.P]
        if (
            np.linalg.norm(ball @ (np.array(rows, dtype=float) - design.quadratic.P) @ ball.T, 2)
            < 1e-6
        ):
            break
    text = f"P = [{'; '.join(map(' '.join, rows))}]"
    steady = design.loop.per_setpoint
    if design.wiring.x_op.any():
        text += f"; the operating point is x = {_vector(design.wiring.x_op)}"
    for signal, column in zip(design.spec.tracked, steady.state.T, strict=True):
        text += f"; a unit of {signal.name}'s setpoint moves the steady state by {_vector(column)}"
    return text


def _vector(values: Array) -> str:
    return f"[{' '.join(f'{value:.15g}' for value in values)}]"
