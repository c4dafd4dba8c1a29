"""Runs the steps of a linear design in order."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from etmgen.design.bounds.estimator_error import ErrorSystem
from etmgen.design.bounds.misreading import Misreading
from etmgen.design.bounds.region import find_unclamped
from etmgen.design.bounds.true_state import Analysis
from etmgen.design.linear import tolerance
from etmgen.design.linear.design import LinearDesign
from etmgen.design.linear.lowering import Lowering
from etmgen.design.linear.notes import linear_notes
from etmgen.design.search.budget import Budget
from etmgen.design.search.candidate import Candidate
from etmgen.design.search.choice import choose
from etmgen.formats import FloatFormat
from etmgen.model.sampled import SampledModel
from etmgen.model.system import System
from etmgen.model.wiring import Wiring
from etmgen.spec import Spec
from etmgen.spec.sections import Target
from etmgen.spec.signals import spread
from etmgen.step.rules import RULES
from etmgen.synthesis import paper
from etmgen.synthesis.estimator import find_estimator
from etmgen.synthesis.gain import find_gain
from etmgen.synthesis.intervals import first_loss
from etmgen.synthesis.power_law import PowerLaw

# Of the bound on sqrt(V), what plain sums may add.
_MOST_PLAIN_SHARE = 0.05
_EXACT_MODEL = (
    "These guarantees are for the exact model, and the trigger uses up margin that the gain had: "
    "a plant that is a little off can do far worse than with an update at every tick. Add a range, "
    "such as `uncertain: {input_gain: 20%}`, and they hold for every plant in it."
)


def design_linear(spec: Spec, budget: Budget, ideal: bool, advise: bool) -> LinearDesign:
    A = np.array(spec.plant.A)
    B = np.array(spec.plant.B)
    point = spec.plant.operating_point
    gain = find_gain(A, B, spec.controller)
    choice = choose(System(A, B, gain.K), spec, budget, must_fit=not ideal, advise=advise)
    candidate = choice.candidate
    tuning = choice.candidate.tuning
    if ideal and not candidate.fits(spec.target.step, spec.target.precision):
        roomy = Target(step=min(candidate.max_step / 2, 1 / tuning.lambda_), precision="float64")
        spec = spec.model_copy(update={"target": roomy})
    step = spec.target.step
    format = FloatFormat(spec.target.precision)
    constants = candidate.fit(spec.target)
    certificate = candidate.certificate(step)

    x_op = np.array(spread(point.x, spec.states))
    u_op = np.array(spread(point.u, spec.inputs))
    wiring = Wiring.of(spec, x_op, u_op)
    model = SampledModel.of(A, B, step, wiring.delay)
    estimator = find_estimator(spec, wiring, model, certificate.sizes)
    extent = np.linalg.norm(wiring.watched @ certificate.inverse_root, axis=1)
    level = tolerance.tolerance_level(spec, extent)
    lowering = Lowering(spec, wiring, model, estimator, constants, level, certificate.rate * step)
    gain_error = format.row_errors(gain.K, certificate.sizes, constants.counts.gain)
    ball = certificate.inverse_root
    reach = np.linalg.norm(gain.K @ ball, axis=1) + 2 * gain_error
    unclamped = find_unclamped(gain.K, reach, ball, wiring, estimator, format)
    analysis = None
    if tuning.decays and (spec.features or spec.effects):
        misreading = Misreading(certificate, model, gain_error, RULES[spec.trigger.rule].restarts)
        analysis = Analysis(certificate, model, wiring, estimator, unclamped, misreading)
    parts, bounds = lowering.lowered(
        _explanation(candidate), analysis, lambda terms: terms.per_level / _MOST_PLAIN_SHARE
    )
    is_bounded = tuning.decays and (bounds is not None or parts.feedback.is_plain)
    interval = min(candidate.max_step, 1 / tuning.lambda_)
    errors = ErrorSystem(model, wiring, estimator)
    noise = tolerance.level_for_noise(spec, candidate.system, certificate.root, interval, errors)
    suggested = tolerance.sizes_at(noise, extent)
    design = LinearDesign(
        spec=spec,
        A=A,
        B=B,
        K=gain.K,
        gain_source=gain.source,
        **_paper_figures(candidate),
        notes=gain.notes + choice.notes + tuning.notes,
        wiring=wiring,
        program=parts.program,
        bound=PowerLaw(tuning.lambda_) if is_bounded else None,
        floor=constants.floor,
        tolerance_level=level,
        sample_limit=constants.sample_limit,
        advised_tolerance=suggested if level < noise / 2 else None,
        model=model,
        gains=estimator,
        per_setpoint=estimator.per_setpoint,
        constants=lowering.constants,
        state_root=certificate.root,
        state_ball=ball,
        parts=parts,
        unclamped=unclamped,
        bounds=bounds,
        analysis=analysis,
        suggested_tolerance=suggested,
    )
    exact = [_EXACT_MODEL] if is_bounded and not spec.plant.dynamics else []
    return replace(design, notes=(*design.notes, *linear_notes(design, tuning.decays), *exact))


def _paper_figures(candidate: Candidate) -> dict[str, Any]:
    A, B, K = candidate.system
    lyapunov = candidate.lyapunov
    tuning = candidate.tuning
    sigma = candidate.sigma
    rule = candidate.spec.trigger.rule
    norms = paper.Norms.of(A, B @ K, lyapunov)
    theta, cost_bound = {
        "dynamic": (
            tuning.theta,
            paper.cost_bound(sigma, tuning.kappa, lyapunov.chi, tuning.theta),
        ),
        "envelope": (0.0, lyapunov.chi / tuning.lambda_),
    }.get(rule, (math.inf, 1 / (1 - sigma)))
    shortest = first_loss(candidate.loop, theta) if theta else candidate.longest
    direction = lyapunov.inverse_root @ shortest.direction
    return {
        **{name: getattr(lyapunov, name) for name in ("P", "Q", "chi")},
        **{name: getattr(tuning, name) for name in ("kappa", "lambda_", "theta", "eta0")},
        **vars(norms),
        "lyapunov_source": lyapunov.source,
        "sigma": sigma,
        "tau_static": paper.tau_static(norms, sigma),
        "tau_dynamic": paper.tau_dynamic(norms, sigma, tuning.lambda_, tuning.theta),
        "tau_exact": shortest.time,
        "max_step": candidate.max_step,
        "cost_bound": cost_bound,
        "tight_cost_bound": None if rule == "envelope" else 1 / (1 - sigma),
        "worst_direction": direction * np.sign(direction[np.argmax(abs(direction))]) + 0.0,
    }


def _explanation(candidate: Candidate) -> str:
    rule = candidate.spec.trigger.rule
    tuning = candidate.tuning
    meaning = (
        "increment over one step of Girard's filter, d(eta)/dt = -lambda eta + sigma x'Qx - "
        f"2 x'PBw. Here sigma = {candidate.sigma:.6g}"
        + (f", theta = {tuning.theta:.6g} s" if rule == "dynamic" else "")
        + " and"
    )
    if rule == "envelope":
        meaning = "amount by which the next V falls short of exp(-lambda step) V. Here"
    return (
        "With w = u_held - Kx and z = (x, w), the rule looks one tick ahead through z'Mz, the "
        f"exact {meaning} lambda = {tuning.lambda_:.6g} 1/s."
    )
