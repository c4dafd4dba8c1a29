"""Runs the steps of a sampled design in order."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.linalg

from etmgen.design.bounds.estimator_error import ErrorSystem
from etmgen.design.bounds.region import find_unclamped
from etmgen.design.bounds.true_state import RoundingTerms
from etmgen.design.linear import tolerance
from etmgen.design.linear.lowering import Lowering
from etmgen.design.linear.notes import linear_notes
from etmgen.design.sampled.bounds import SetAnalysis
from etmgen.design.sampled.design import SampledDesign
from etmgen.design.sampled.instability import unstable
from etmgen.design.sampled.loop_design import loop_fields
from etmgen.design.sampled.problem import SampledProblem
from etmgen.design.sampled.refusal import no_certificate, too_imprecise, too_large
from etmgen.design.sampled.search import Found, most_states, needs_solver
from etmgen.design.search.budget import Budget, OutOfTime
from etmgen.errors import InputError
from etmgen.formats import FloatFormat, PrecisionLimit
from etmgen.model.matrices import EPS
from etmgen.numeric import Array
from etmgen.spec import Spec
from etmgen.step.constants import rounded_constants
from etmgen.synthesis.certificate import Certificate
from etmgen.synthesis.compensator import Compensator
from etmgen.synthesis.estimator import Estimator
from etmgen.synthesis.power_law import PowerLaw
from etmgen.synthesis.sampled.certificate import SampledCertificate
from etmgen.synthesis.sampled.holding import longest_period

# Of the bound at rest, what plain sums may add before the C keeps what they drop.
_MOST_PLAIN_SHARE = 0.2
# With no tolerance, this share of a move of the setpoint stands in for it.
_FINE_SHARE_OF_A_MOVE = 0.01
# w is the difference of two noisy inputs, and the rule must afford it with room to spare.
_ALLOWANCE_OVER_NOISE = 3
# Of the most states. The time grows with about their fifth power.
_SHARE_FOR_TWO_SEARCHES = 0.87
_CUT_SHORT = (
    "lyapunov.time_limit ran out before the rule was tuned to ignore noise. The guarantees hold, "
    "but a faster machine would write other C. Raise it."
)


def design_sampled(spec: Spec, budget: Budget, first_rates: Sequence[float] = ()) -> SampledDesign:
    """`first_rates` are tried before the default ones, unless the spec asks for its own."""
    problem = SampledProblem(spec)
    asked = spec.lyapunov.decay_rate
    if problem.nominal_decay <= 0:
        raise unstable(problem)
    if needs_solver(problem.loop) and problem.loop.size > most_states(spec):
        raise too_large(problem)
    try:
        solved = problem.solve(
            [asked] if asked else [*first_rates, *problem.default_rates()], budget
        )
    except OutOfTime:
        cause = f"no certificate was found within {budget.seconds:g} s"
        fix = "raise it, or give fewer ranges"
        if spec.plant.dead_time:
            fix += "; or use a longer step, or `rule: deadband`"
        raise InputError.at("lyapunov.time_limit", cause, fix) from None
    if solved is None:
        raise no_certificate(problem)
    if smoothed := _with_mean_of_w(problem, solved, budget):
        return smoothed
    try:
        design = _design(problem, solved)
    except PrecisionLimit as limit:
        raise too_imprecise(spec, limit) from None
    return replace(design, notes=(*design.notes, *([_CUT_SHORT] if budget.is_spent else [])))


def _with_mean_of_w(plain: SampledProblem, found: Found, budget: Budget) -> SampledDesign | None:
    """A derivative fills w with noise that the plant averages away. So may the rule.

    The mean gets the price that w had. A P or PI controller does without, and stays small.
    """
    controller = plain.spec.controller
    m = plain.loop.inputs
    room = _SHARE_FOR_TWO_SEARCHES * most_states(plain.spec)
    if not isinstance(plain.gains, Compensator) or plain.loop.size + m > room:
        return None
    if (controller.pid and not controller.pid.gains[2]) or not len(plain.gains.settled):
        return None
    problem = SampledProblem(plain.spec, sees_mean_of_w=True)
    certificate = found.certificate
    with suppress(OutOfTime, PrecisionLimit, ArithmeticError, np.linalg.LinAlgError):
        rate = certificate.promise.decay / plain.step
        if smoothed := problem.solve([rate], budget, -certificate.M[-m:, -m:]):
            return _design(problem, smoothed)
    return None


def retuned(design: SampledDesign, spec: Spec) -> SampledDesign:
    """For a spec with another rule, theta or tolerance. The certificate depends on none."""
    sees_mean_of_w = design.compensator is not None and design.compensator.from_w is not None
    return _design(SampledProblem(spec, sees_mean_of_w), design.found)


def _design(problem: SampledProblem, found: Found) -> SampledDesign:
    spec = problem.spec
    wiring = problem.wiring
    gains = problem.gains
    step = problem.step
    certificate = found.certificate
    K = problem.rule_gain
    format = FloatFormat(spec.target.precision)
    loop = certificate.loop
    promise = certificate.promise
    rate = spec.lyapunov.decay_rate or promise.decay / step
    theta = problem.theta(rate)
    eta0 = problem.trigger.eta0
    of_rule = _of_the_rule(certificate, K, step)
    state_ball = loop.state[:, : loop.size]
    sizes = np.linalg.norm(wiring.watched @ state_ball, axis=1)
    level = tolerance.tolerance_level(spec, sizes)
    constants = rounded_constants(spec, of_rule, format, theta, eta0)
    lowering = Lowering(spec, wiring, problem.model, gains, constants, level, promise.decay)
    state_root = scipy.linalg.qr(certificate.root @ problem.entrances.known, mode="economic")[1]

    unclamped = None
    usual = None if isinstance(gains, Estimator) else problem.usual_sizes
    if isinstance(gains, Estimator):
        gain_error = format.row_errors(K, of_rule.sizes, constants.counts.gain)
        reach = np.linalg.norm(loop.input[:, : loop.size], axis=1) + 2 * gain_error
        unclamped = find_unclamped(K, reach, state_ball, wiring, gains, format)
    move = np.linalg.norm(certificate.root @ problem.entrances.setpoint, axis=0)

    def excess(terms: RoundingTerms) -> float:
        if usual is None:
            return terms.per_level / _MOST_PLAIN_SHARE
        fine = math.sqrt(level) or _FINE_SHARE_OF_A_MOVE * float(move @ usual.setpoint)
        share = float(terms.at(usual)) / fine / _MOST_PLAIN_SHARE
        return max(share, float(terms.at(problem.largest_sizes)) / fine)

    analysis = SetAnalysis(problem, found, unclamped) if spec.features or spec.effects else None
    parts, bounds = lowering.lowered(_explanation(rate, theta, spec), analysis, excess)
    noise = _level_for_noise(problem, certificate, state_root.astype(float))
    suggested = tolerance.sizes_at(noise, sizes)
    design = SampledDesign(
        **loop_fields(problem),
        lyapunov_source="from a semidefinite program"
        if needs_solver(problem.loop)
        else "from the cost",
        sigma=problem.trigger.fixed_sigma,
        lambda_=rate,
        theta=theta,
        eta0=eta0,
        notes=(*problem.gain.notes, *problem.notes),
        program=parts.program,
        bound=PowerLaw(rate) if bounds or parts.feedback.is_plain else None,
        floor=constants.floor,
        tolerance_level=level,
        sample_limit=constants.sample_limit,
        advised_tolerance=suggested if level < noise / 2 else None,
        P=certificate.root.T @ certificate.root,
        state_root=state_root.astype(float),
        state_ball=state_ball,
        constants=lowering.constants,
        parts=parts,
        unclamped=unclamped,
        bounds=bounds,
        analysis=analysis,
        suggested_tolerance=suggested,
        found=found,
        pieces=found.cover.pieces,
        plants_tried=len(found.cover.moves),
        worst_plant=found.worst,
    )
    return replace(design, notes=(*design.notes, *linear_notes(design, True)))


def _level_for_noise(
    problem: SampledProblem, certificate: SampledCertificate, root: Array
) -> float:
    """An estimate of the level at which the scenario's noise seldom causes an update."""
    spec = problem.spec
    gains = problem.gains
    promise = certificate.promise
    if not (variance := tolerance.noise_variance(spec)).any():
        return 0.0
    if isinstance(gains, Estimator):
        interval = problem.step * longest_period(certificate.loop, promise.decay) / 2
        errors = ErrorSystem(problem.model, problem.wiring, gains)
        return tolerance.level_for_noise(spec, problem.system, root, interval, errors)
    passed = gains.feedback[:, : len(variance)]
    m = len(gains.gain)
    price = -np.trace(certificate.M[-m:, -m:] @ passed @ variance @ passed.T)
    return float(_ALLOWANCE_OVER_NOISE * price / promise.leak)


def _of_the_rule(certificate: SampledCertificate, K: Array, step: float) -> Certificate:
    """The increment, in terms of v in which its length is at most sqrt(V)."""
    m, n = K.shape
    promise = certificate.promise
    ball = scipy.linalg.rq(certificate.loop.view, mode="economic")[0].astype(float)
    to_seen = scipy.linalg.block_diag(ball, np.eye(m))
    return Certificate(
        K,
        scipy.linalg.solve_triangular(ball, np.eye(n)),
        ball,
        M=to_seen.T @ certificate.M @ to_seen,
        rate=promise.decay / step,
        step=step,
        spare=promise.spare * promise.leak,
        own_error=1e-10,
        own_error_by_size=n * EPS * abs(certificate.M[:n, :n]),
        most_w=1 / np.sqrt(-np.diag(certificate.M)[n:]),
    )


def _explanation(rate: float, theta: float, spec: Spec) -> str:
    plants = "every plant of the set" if spec.uncertain else "the plant"
    tuning = f" and theta = {theta:.6g} s" if spec.trigger.rule == "dynamic" else ""
    terms = "wanted and z = (v, w)" if spec.controller.own_state else "Kx and z = (x, w)"
    return (
        f"With w = u_held - {terms}, the rule looks one tick ahead through the increment "
        f"z'Mz. For {plants}, V falls in a tick by at least that and its share at the rate lambda, "
        f"and by at least that and the tick's cost. Here lambda = {rate:.6g} 1/s{tuning}."
    )
