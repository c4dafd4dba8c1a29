"""Finds a sampled certificate, and the step in floats that it is about."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.linalg

from etmgen.design.bounds.estimator_error import ErrorSystem
from etmgen.design.bounds.region import find_unclamped
from etmgen.design.bounds.true_state import RoundingTerms
from etmgen.design.certificates import tolerance
from etmgen.design.certificates.base import Certified, SetCoverage
from etmgen.design.certificates.float_lowering import FloatLowering
from etmgen.design.certificates.sampled.bounds import SetAnalysis
from etmgen.design.certificates.sampled.certificate import SampledCertificate
from etmgen.design.certificates.sampled.problem import SampledProblem
from etmgen.design.certificates.sampled.refusal import no_certificate, too_imprecise, too_large
from etmgen.design.certificates.sampled.search import Found, most_states, needs_solver
from etmgen.design.loop.closed_loop import close_loop, with_mean_of_w
from etmgen.design.loop.feedback_loop import FeedbackLoop
from etmgen.design.loop.instability import unstable
from etmgen.design.search.budget import Budget, OutOfTime
from etmgen.errors import InputError
from etmgen.formats import FloatFormat, PrecisionLimit
from etmgen.model.matrices import EPS
from etmgen.numeric import Array
from etmgen.spec import Spec
from etmgen.spec.usual_offers import is_step_fixed
from etmgen.step.constants import rounded_constants
from etmgen.synthesis.certificate import RuleForms
from etmgen.synthesis.power_law import PowerLaw
from etmgen.synthesis.sampled.certificate import LoopForms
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


def certify_sampled(spec: Spec, budget: Budget, first_rates: Sequence[float] = ()) -> Certified:
    """`first_rates` are tried before the default ones, unless the spec asks for its own."""
    loop = close_loop(spec)
    problem = SampledProblem(loop)
    asked = spec.lyapunov.decay_rate
    if loop.nominal_decay <= 0:
        raise unstable(loop)
    if needs_solver(loop.closed) and loop.closed.size > most_states(spec):
        raise too_large(loop)
    try:
        solved = problem.solve(
            [asked] if asked else [*first_rates, *problem.default_rates()], budget
        )
    except OutOfTime:
        cause = f"no certificate was found within {budget.seconds:g} s"
        fix = "raise it, or give fewer ranges"
        if spec.plant.dead_time:
            longer = "" if is_step_fixed(spec) else "a longer step, or "
            fix += f"; or use {longer}`rule: deadband`"
        raise InputError.at("lyapunov.time_limit", cause, fix) from None
    if solved is None:
        raise no_certificate(problem)
    if smoothed := _with_mean_of_w(loop, solved, budget):
        return smoothed
    try:
        certified = _certified(problem, solved)
    except PrecisionLimit as limit:
        raise too_imprecise(spec, limit) from None
    if budget.is_spent:
        return replace(certified, notes=(*certified.notes, _CUT_SHORT))
    return certified


def _with_mean_of_w(plain: FeedbackLoop, found: Found, budget: Budget) -> Certified | None:
    """A derivative fills w with noise that the plant averages away. So may the rule.

    The mean gets the price that w had. A P or PI controller does without, and stays small.
    """
    pids = plain.spec.controller.pids.values()
    m = plain.closed.inputs
    room = _SHARE_FOR_TWO_SEARCHES * most_states(plain.spec)
    if not plain.compensator or plain.closed.size + m > room:
        return None
    if (pids and not any(pid.gains[2] for pid in pids)) or not len(plain.compensator.settled):
        return None
    problem = SampledProblem(with_mean_of_w(plain))
    with suppress(OutOfTime, PrecisionLimit, ArithmeticError, np.linalg.LinAlgError):
        rate = found.forms.promise.decay / plain.step
        if smoothed := problem.solve([rate], budget, -found.forms.M[-m:, -m:]):
            return _certified(problem, smoothed)
    return None


def retuned(certificate: SampledCertificate, spec: Spec) -> Certified:
    """For a spec with another rule, theta or tolerance. V and the increment depend on none."""
    loop = close_loop(spec)
    compensator = certificate.loop.compensator
    if compensator and compensator.from_w is not None:
        loop = with_mean_of_w(loop)
    return _certified(SampledProblem(loop), certificate.found)


def _certified(problem: SampledProblem, found: Found) -> Certified:
    loop = problem.loop
    spec = loop.spec
    forms = found.forms
    format = FloatFormat(spec.target.precision)
    rate = spec.lyapunov.decay_rate or forms.promise.decay / loop.step
    theta = problem.theta(rate)
    eta0 = problem.trigger.eta0
    of_rule = _of_the_rule(forms, loop.rule_gain, loop.step)
    state_ball = forms.loop.state[:, : forms.loop.size]
    sizes = np.linalg.norm(loop.wiring.watched @ state_ball, axis=1)
    level = tolerance.tolerance_level(spec, sizes)
    constants = rounded_constants(spec, of_rule, format, theta, eta0)
    state_root = scipy.linalg.qr(forms.root @ loop.initial_maps.known, mode="economic")[1]
    lead = loop.lead(state_root.astype(float))
    lowering = FloatLowering(loop, constants, level, forms.promise.decay, lead)

    unclamped = None
    if not loop.compensator:
        K = loop.rule_gain
        gain_error = format.row_errors(K, of_rule.sizes, constants.counts.gain)
        reach = np.linalg.norm(forms.loop.input[:, : forms.loop.size], axis=1) + 2 * gain_error
        unclamped = find_unclamped(K, reach, state_ball, loop.wiring, loop.estimator, format)

    def excess(terms: RoundingTerms) -> float:
        if not loop.compensator:
            return terms.per_level / _MOST_PLAIN_SHARE
        move = np.linalg.norm(forms.root @ loop.initial_maps.setpoint, axis=0)
        fine = math.sqrt(level) or _FINE_SHARE_OF_A_MOVE * float(move @ loop.usual_sizes.setpoint)
        share = float(terms.at(loop.usual_sizes)) / fine / _MOST_PLAIN_SHARE
        return max(share, float(terms.at(loop.largest_sizes)) / fine)

    analysis = SetAnalysis(loop, found, unclamped) if spec.features or spec.effects else None
    parts, bounds = lowering.lowered(_explanation(rate, theta, spec), analysis, excess)
    noise = _level_for_noise(loop, forms, state_root.astype(float))
    suggested = tolerance.sizes_at(noise, sizes)
    certificate = SampledCertificate(
        loop=loop,
        source="from a semidefinite program" if needs_solver(loop.closed) else "from the cost",
        coverage=SetCoverage(found.cover.pieces, len(found.cover.moves), found.worst),
        a=loop.speed,
        P=forms.root.T @ forms.root,
        state_root=state_root.astype(float),
        state_ball=state_ball,
        constants=lowering.constants,
        unclamped=unclamped,
        bounds=bounds,
        analysis=analysis,
        suggested_tolerance=suggested,
        found=found,
    )
    return Certified(
        certificate=certificate,
        parts=parts,
        sigma=problem.trigger.fixed_sigma,
        lambda_=rate,
        theta=theta,
        eta0=eta0,
        lead=lead,
        bound=PowerLaw(rate) if bounds or parts.feedback.is_plain else None,
        floor=constants.floor,
        tolerance_level=level,
        sample_limit=constants.sample_limit,
        advised_tolerance=suggested if level < noise / 2 else None,
        notes=tuple(problem.notes),
    )


def _level_for_noise(loop: FeedbackLoop, forms: LoopForms, root: Array) -> float:
    """An estimate of the level at which the scenario's noise seldom causes an update."""
    if not (variance := tolerance.noise_variance(loop.spec)).any():
        return 0.0
    if not loop.compensator:
        interval = loop.step * longest_period(forms.loop, forms.promise.decay) / 2
        errors = ErrorSystem(loop.model, loop.wiring, loop.estimator)
        return tolerance.level_for_noise(loop.spec, loop.system, root, interval, errors)
    passed = loop.compensator.feedback[:, : len(variance)]
    m = len(passed)
    price = -np.trace(forms.M[-m:, -m:] @ passed @ variance @ passed.T)
    return float(_ALLOWANCE_OVER_NOISE * price / forms.promise.leak)


def _of_the_rule(certificate: LoopForms, K: Array, step: float) -> RuleForms:
    """The increment, in terms of v in which its length is at most sqrt(V)."""
    m, n = K.shape
    promise = certificate.promise
    ball = scipy.linalg.rq(certificate.loop.view, mode="economic")[0].astype(float)
    to_seen = scipy.linalg.block_diag(ball, np.eye(m))
    return RuleForms(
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
    tuning = f" and theta = {theta:.6g} s" if spec.trigger.traits.has_eta else ""
    terms = "wanted and z = (v, w)" if spec.controller.own_state else "Kx and z = (x, w)"
    return (
        f"With w = u_held - {terms}, the rule looks one tick ahead through the increment "
        f"z'Mz. For {plants}, V falls in a tick by at least that and its share at the rate lambda, "
        f"and by at least that and the tick's cost. Here lambda = {rate:.6g} 1/s{tuning}."
    )
