"""A linear design in words: its figures, and what it promises of the paper's loop."""

import math
from collections.abc import Iterator

import numpy as np

from etmgen.design.claims.features import (
    decay_behind_estimation,
    feature_guarantees,
    observer_guarantee,
)
from etmgen.design.common import statement
from etmgen.design.common.design import Design
from etmgen.design.common.statement import Guarantee, Wording, first_level, listed, proved
from etmgen.design.linear.design import FeedbackDesign
from etmgen.design.linear.views import LinearDesign
from etmgen.numeric import Array, at_least, at_most

_MOST_PRINTED_STATES = 6


def linear_wording(design: LinearDesign) -> Wording:
    spec = design.spec
    wiring = design.wiring
    interval = design.tau_dynamic if design.traits.has_eta else design.tau_static
    claims = [
        decay(design),
        *statement.of_any_loop(spec, wiring, fault(design), design.program.can_fault),
    ]
    claims += [*feature_guarantees(design), *observer_guarantee(design), *_linearised(design)]
    matrices = {name: getattr(design, name) for name in "ABKPQ"}
    return Wording(
        guarantees=statement.in_order([*claims, *_intervals(design, interval), _cost(design)]),
        assumptions=[
            *statement.loop_assumptions(spec, wiring, model_text(design)),
            *arithmetic_assumptions(design),
        ],
        definitions=definitions(design),
        figures=[*_figures(design)],
        matrices=matrices
        | ({"C": wiring.C, "L": design.loop.estimator.L} if spec.observer else {}),
        continuous_rule_applies=not spec.features,
        paper_interval=interval,
    )


def model_text(design: Design) -> str:
    plant = design.spec.plant
    if plant.dynamics:
        return "its linearisation"
    text = "x(k+1) = Ad x + Bd u" if plant.Ad else "num/den" if plant.num else "dx/dt = Ax + Bu"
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
    of_filter = f", theta = {design.theta:.4g} s, eta0 = {design.eta0:g}"
    text = f"sigma = {design.sigma:g}, lambda = {design.lambda_:.4g} 1/s"
    return text + of_filter * (design.traits.has_eta)


def _figures(design: LinearDesign) -> Iterator[tuple[str, str]]:
    intervals = f"tau_static = {_time(design.tau_static)}, "
    if design.traits.has_eta:
        intervals += f"tau_dynamic = {_time(design.tau_dynamic)}, "
    cost = f"cost_bound = {at_least(design.cost_bound)} (the paper's)"
    if design.tight_cost_bound:
        cost += f", tight_cost_bound = {at_least(design.tight_cost_bound)}"
    yield "gain", f"{design.gain_source}; {statement.gain_text(design.K)}"
    yield (
        "P",
        f"{design.lyapunov_source}; kappa = {design.kappa:.4g} 1/s, chi = {design.chi:.4g} 1/s",
    )
    yield "", definitions(design)
    yield (
        "norms",
        f"a = {design.a:.4g} 1/s, b = {design.b:.4g} 1/s, p = {design.p:.4g}, q = {design.q:.4g}",
    )
    yield "trigger", trigger_text(design)
    yield "step", f"{design.step:.15g} s; max_step = {_time(design.max_step)}"
    yield "intervals", f"{intervals}tau_exact = {_time(design.tau_exact)}"
    yield "cost", cost
    yield from feature_figures(design)


def feature_figures(design: FeedbackDesign) -> Iterator[tuple[str, str]]:
    spec = design.spec
    if counts := design.counts:
        sizes = [f"{size:.10g}" for size in (*counts.per_sample, *counts.per_input)]
        yield "a count", listed([*spec.outputs, *spec.inputs], sizes)
    if source := not design.loop.compensator and design.loop.estimator.source:
        yield "observer", f"{source}; measures {', '.join(each.name for each in spec.outputs)}"
    if spec.tracked:
        time = spec.controller.integral_time
        integral = f", with an integral time of {time:g} s" if time else ""
        yield "setpoint", ", ".join(signal.name for signal in spec.tracked) + integral


def _time(bound: float) -> str:
    return "unbounded" if math.isinf(bound) else f"{at_most(bound)} s"


def definitions(design: FeedbackDesign) -> str:
    if len(design.quadratic.P) > _MOST_PRINTED_STATES:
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


def envelope_text(design: FeedbackDesign) -> str:
    level = design.tolerance_level
    end = at_least(level) if level else at_least(design.floor, 1)
    return f"{first_level(design.eta0)} exp(-{at_most(design.lambda_)} t) + {end}"


def decay(design: FeedbackDesign) -> Guarantee:
    if design.decay_rate is None:
        text = "NO DECAY OR STABILITY IS GUARANTEED: a note says why."
        return Guarantee("G1", "code", "not claimed", text)
    level = design.tolerance_level
    bound = envelope_text(design)
    if design.has_preprocessing:
        return proved("G1", decay_behind_estimation(design, bound))
    until = "it nears that level" if level else f"{design.precision} underflows"
    text = (
        f"At every tick, V <= {bound}, where V = x'Px: the error's bound halves every "
        f"{statement.halving_time(design.decay_rate)} s until {until}."
    )
    return Guarantee("G1", "code", "proved", text)


def fault(design: FeedbackDesign) -> str:
    if not design.program.can_fault:
        return "No sample faults, and no value overflows for any sample, setpoint or input at all."
    if design.counts:
        return "No other does, and no value overflows for any sample, setpoint or input at all."
    if design.has_preprocessing and not design.checks_sample:
        return (
            "A sample that is NaN, infinite or large enough to overflow returns FAULT and keeps "
            "the input."
        )
    if design.has_preprocessing:
        return (
            f"A sample that is NaN, infinite, or {at_least(design.sample_limit, 3)} or more in "
            "size returns FAULT and keeps the input. So does any that would make the rule overflow."
        )
    return (
        "A sample that is NaN, infinite or large enough to overflow returns FAULT and keeps the "
        f"input. {'No other' if design.wiring.ranges else 'None'} under "
        f"{at_most(design.sample_limit, 3)} in size does."
    )


def _linearised(design: LinearDesign) -> list[Guarantee]:
    if design.decreasing_level is None:
        return []
    if not design.decreasing_level:
        text = (
            "G1 is about the linearised plant. On the nonlinear one V was found to rise even right "
            "beside the operating point."
        )
        return [Guarantee("G14", "code", "not claimed", text)]
    alone = [
        at_most(size, 3) for size in np.sqrt(design.decreasing_level / np.diag(design.quadratic.P))
    ]
    text = (
        "G1 is about the linearised plant. On the nonlinear one, under continuous feedback, V was "
        f"found to decrease wherever V <= {at_most(design.decreasing_level)}: with one state off, "
        f"{listed(design.spec.states, alone)}."
    )
    return [Guarantee("G14", "code", "checked numerically", text)]


def _intervals(design: LinearDesign, bound: float) -> list[Guarantee]:
    if math.isinf(design.tau_static):
        return [Guarantee("G4", "continuous rule", "proved", "No update follows the first.")]
    paper = f"Updates are at least {at_most(bound)} s apart, by the paper's bound."
    exact = f"Updates are at least {at_most(design.tau_exact)} s apart (tau_exact)."
    return [
        Guarantee("G4", "continuous rule", "proved", paper),
        Guarantee("G5", "continuous rule", "checked numerically", exact),
    ]


def _cost(design: LinearDesign) -> Guarantee:
    factor = design.tight_cost_bound or design.cost_bound
    text = f"The integral of x'Qx is at most {at_least(factor)} {first_level(design.eta0)}."
    return Guarantee("G6", "continuous rule", "proved", text)
