"""Finds the paper's certificate, and the step in floats that it is about."""

import math
from typing import Any

import numpy as np

from etmgen.design.bounds.estimator_error import ErrorSystem
from etmgen.design.bounds.misreading import Misreading
from etmgen.design.bounds.region import find_unclamped
from etmgen.design.bounds.true_state import Analysis
from etmgen.design.certificates import tolerance
from etmgen.design.certificates.base import Certified, SetCoverage
from etmgen.design.certificates.float_lowering import FloatLowering
from etmgen.design.certificates.paper.certificate import PaperCertificate
from etmgen.design.loop.closed_loop import wiring_of
from etmgen.design.loop.feedback_loop import FeedbackLoop
from etmgen.design.search.budget import Budget
from etmgen.design.search.candidate import Candidate
from etmgen.design.search.choice import choose
from etmgen.formats import FloatFormat
from etmgen.model.sampled import SampledModel
from etmgen.model.system import System
from etmgen.spec import Spec
from etmgen.spec.sections import Target
from etmgen.synthesis import paper
from etmgen.synthesis.estimator import find_estimator
from etmgen.synthesis.gain import find_gain
from etmgen.synthesis.intervals import first_loss
from etmgen.synthesis.power_law import PowerLaw

# Of the bound on sqrt(V), what plain sums may add.
_MOST_PLAIN_SHARE = 0.05


def certify_paper(spec: Spec, budget: Budget, ideal: bool, advise: bool) -> Certified:
    A = np.array(spec.plant.A)
    B = np.array(spec.plant.B)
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
    forms = candidate.certificate(step)

    wiring = wiring_of(spec)
    model = SampledModel.of(A, B, step, wiring.delay)
    estimator = find_estimator(spec, wiring, model, forms.sizes)
    extent = np.linalg.norm(wiring.watched @ forms.inverse_root, axis=1)
    level = tolerance.tolerance_level(spec, extent)
    loop = FeedbackLoop(spec, wiring, model, gain, estimator)
    lead = loop.lead(forms.root)
    lowering = FloatLowering(loop, constants, level, forms.rate * step, lead)
    gain_error = format.row_errors(gain.K, forms.sizes, constants.counts.gain)
    ball = forms.inverse_root
    reach = np.linalg.norm(gain.K @ ball, axis=1) + 2 * gain_error
    unclamped = find_unclamped(gain.K, reach, ball, wiring, estimator, format)
    analysis = None
    if tuning.decays and (spec.features or spec.effects):
        fresh = [(gain.K, gain_error)]
        if lead and lead.gain is not None:
            count = constants.counts.gain
            fresh.append((lead.gain, format.row_errors(lead.gain, forms.sizes, count)))
        misreading = Misreading(forms, model, fresh, spec.trigger.traits.restarts)
        analysis = Analysis(forms, model, wiring, estimator, unclamped, misreading)
    parts, bounds = lowering.lowered(
        _explanation(candidate), analysis, lambda terms: terms.per_level / _MOST_PLAIN_SHARE
    )
    is_bounded = tuning.decays and (bounds is not None or parts.feedback.is_plain)
    interval = min(candidate.max_step, 1 / tuning.lambda_)
    errors = ErrorSystem(model, wiring, estimator)
    noise = tolerance.level_for_noise(spec, candidate.system, forms.root, interval, errors)
    suggested = tolerance.sizes_at(noise, extent)
    certificate = PaperCertificate(
        **_paper_figures(candidate),
        loop=loop,
        coverage=SetCoverage(1, 1, np.zeros(0)),
        state_root=forms.root,
        state_ball=ball,
        constants=lowering.constants,
        unclamped=unclamped,
        bounds=bounds,
        analysis=analysis,
        suggested_tolerance=suggested,
        is_rate_provable=tuning.decays,
    )
    return Certified(
        certificate=certificate,
        parts=parts,
        sigma=candidate.sigma,
        lambda_=tuning.lambda_,
        theta=tuning.theta,
        eta0=tuning.eta0,
        lead=lead,
        bound=PowerLaw(tuning.lambda_) if is_bounded else None,
        floor=constants.floor,
        tolerance_level=level,
        sample_limit=constants.sample_limit,
        advised_tolerance=suggested if level < noise / 2 else None,
        notes=choice.notes + tuning.notes,
    )


def _paper_figures(candidate: Candidate) -> dict[str, Any]:
    A, B, K = candidate.system
    lyapunov = candidate.lyapunov
    tuning = candidate.tuning
    sigma = candidate.sigma
    rule = candidate.spec.trigger.traits
    norms = paper.Norms.of(A, B @ K, lyapunov)
    # The static rule is the dynamic one with an infinite theta.
    theta = math.inf
    cost_bound = 1 / (1 - sigma)
    if rule.has_eta:
        theta = tuning.theta
        cost_bound = paper.cost_bound(sigma, tuning.kappa, lyapunov.chi, tuning.theta)
    elif rule.restarts:
        theta = 0.0
        cost_bound = lyapunov.chi / tuning.lambda_
    shortest = first_loss(candidate.loop, theta) if theta else candidate.longest
    direction = lyapunov.inverse_root @ shortest.direction
    return {
        **vars(norms),
        "P": lyapunov.P,
        "Q": lyapunov.Q,
        "chi": lyapunov.chi,
        "kappa": tuning.kappa,
        "source": lyapunov.source,
        "tau_static": paper.tau_static(norms, sigma),
        "tau_dynamic": paper.tau_dynamic(norms, sigma, tuning.lambda_, tuning.theta),
        "tau_exact": shortest.time,
        "max_step": candidate.max_step,
        "cost_bound": cost_bound,
        "tight_cost_bound": None if rule.restarts else 1 / (1 - sigma),
        "worst_direction": direction * np.sign(direction[np.argmax(abs(direction))]) + 0.0,
    }


def _explanation(candidate: Candidate) -> str:
    rule = candidate.spec.trigger.traits
    tuning = candidate.tuning
    meaning = (
        "increment over one step of Girard's filter, d(eta)/dt = -lambda eta + sigma x'Qx - "
        f"2 x'PBw. Here sigma = {candidate.sigma:.6g}"
        + (f", theta = {tuning.theta:.6g} s" if rule.has_eta else "")
        + " and"
    )
    if rule.restarts:
        meaning = "amount by which the next V falls short of exp(-lambda step) V. Here"
    return (
        "With w = u_held - Kx and z = (x, w), the rule looks one tick ahead through z'Mz, the "
        f"exact {meaning} lambda = {tuning.lambda_:.6g} 1/s."
    )
