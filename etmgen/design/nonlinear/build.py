"""Runs the steps of a nonlinear design in order."""

import math
from dataclasses import replace

import numpy as np

from etmgen.design.nonlinear.advice import step_refusal
from etmgen.design.nonlinear.design import NonlinearDesign
from etmgen.design.nonlinear.floor import rounding_level
from etmgen.design.nonlinear.timing import Timing
from etmgen.errors import InputError
from etmgen.formats import FloatFormat
from etmgen.model.nonlinear.dynamics import RADIUS, comparison_function, jacobian
from etmgen.numeric import Array, at_least, at_most
from etmgen.offers import rising
from etmgen.spec import Spec
from etmgen.spec.usual_offers import scaled_tolerance, wider_float
from etmgen.step.constants import filter_constants
from etmgen.step.formula import plan_routines
from etmgen.step.nonlinear import NonlinearStep
from etmgen.step.ports import Ports
from etmgen.step.rules import FLOAT_RULES, RuleConstants
from etmgen.synthesis.nonlinear import decay
from etmgen.synthesis.nonlinear.checked_loop import CheckedLoop, close_loop
from etmgen.synthesis.nonlinear.claims import check_k_infinity
from etmgen.synthesis.nonlinear.levels import Levels
from etmgen.synthesis.nonlinear.review import core_notes, review, until_unrefuted
from etmgen.synthesis.nonlinear.visits import Visits
from etmgen.synthesis.power_law import PowerLaw
from etmgen.synthesis.tuning import default_theta, overrides_in_use

# The look-ahead is numerical, so the C claims only this share of the continuous rule's decay.
CLAIMED_SHARE = 0.95
_LONG_RUN = 200


def design_nonlinear(spec: Spec, ideal: bool, advise: bool = True) -> NonlinearDesign:
    def attempt(log: Visits) -> NonlinearDesign:
        loop = close_loop(spec, log)
        least = decay.least_decrease(loop.model, loop.levels.box, loop.levels.top)
        review(loop, least)
        try:
            design = _design(spec, loop, least, ideal, advise)
        finally:
            # Also before a refusal, whose true cause this may be.
            review(loop, least)
        return replace(design, notes=(*design.notes, *core_notes(loop)))

    return until_unrefuted(attempt)


def _design(
    spec: Spec, loop: CheckedLoop, least: PowerLaw, ideal: bool, advise: bool
) -> NonlinearDesign:
    trigger, notes = overrides_in_use(spec.trigger)
    model = loop.model
    sigma = trigger.fixed_sigma
    step = spec.target.step
    levels = loop.levels
    states = loop.levels.states
    law = best_law = least.scaled(1 - sigma)
    slope = needed_slope = decay.least_slope(law, levels.top)
    checked = loop.claims
    beta = comparison_function(trigger.beta, "trigger.beta")
    if beta is not None:
        checked += (check_k_infinity(beta, "trigger.beta"),)
        law = decay.allowed_by(beta, law, levels.top)
        if (ratio := beta / RADIUS).is_number:
            slope = float(ratio)
            beta = None
    if law.factor < best_law.factor * (1 - 1e-9):
        notes.append(
            "beta does not meet the paper's condition, so less decay is guaranteed. "
            f"`beta: {at_least(needed_slope)}*r` meets it."
        )

    a, speed = _speeds(loop, states)
    slope = slope or speed
    theta = default_theta(a, slope) if trigger.theta is None else trigger.theta
    routines = plan_routines(model, sigma, beta)
    format = FloatFormat("float64" if ideal else spec.target.precision)
    claimed = law.scaled(CLAIMED_SHARE)
    spare = (1 - CLAIMED_SHARE) / 2
    floor = levels.unchecked
    floor += rounding_level(model, routines["supply"], states, claimed, spare, format)
    _require_room(spec, levels, least, claimed, floor)

    aim = max(levels.tolerance - floor, 0.0)
    timing = Timing(
        spec, model, routines, states, levels.seam_states, speed, slope, claimed, floor, aim
    )
    rule_theta = theta if trigger.traits.has_eta else math.inf
    max_step = (
        timing.longest_step(rule_theta)
        if ideal
        else _checked_step(spec, loop, timing, rule_theta, advise)
    )
    shortest, worst_state = timing.first_event(rule_theta)
    rho, weight = filter_constants(format, slope * step, theta / step, trigger.traits)
    format.require_normal(
        np.array([step / 2, *(n for r in routines.values() for n in r.numbers() if n)])
    )
    eta0, allowance = map(format.rounded_down, (trigger.eta0, timing.allowance(step)))
    # Products of two values under this limit cannot overflow.
    limit = float(2.0 ** (int(np.log2(FloatFormat(spec.target.precision).huge)) // 2 - 4))
    ports = Ports(spec, loop.point.wiring.first_input, limit)
    rule = FLOAT_RULES[trigger.rule](ports, RuleConstants(rho, weight, eta0, allowance))
    parts = NonlinearStep(ports, routines, rule)
    if not levels.tolerance and (spec.scenario.noise or spec.scenario.quantisation):
        notes.append("The scenario's noise will cause updates at rest. Set trigger.tolerance.")
    return NonlinearDesign(
        spec=spec,
        A=loop.system.A,
        B=loop.system.B,
        K=loop.system.K,
        gain_source=loop.gain_source,
        lyapunov_source=loop.lyapunov_source,
        sigma=sigma,
        a=a,
        lambda_=slope,
        theta=theta,
        eta0=eta0,
        tau_exact=shortest,
        max_step=max_step,
        worst_direction=worst_state - loop.point.x,
        notes=tuple(notes),
        wiring=loop.point.wiring,
        program=parts.program(
            loop.point.wiring, _explanation(spec, model.alpha is not None, theta)
        ),
        bound=claimed,
        floor=floor,
        tolerance_level=levels.tolerance,
        sample_limit=limit,
        loop=loop,
        claims=checked,
        least_decrease=least,
        continuous_law=law,
        needed_slope=needed_slope,
        beta=beta,
        allowance=allowance,
        parts=parts,
    )


def _speeds(loop: CheckedLoop, states: Array) -> tuple[float, float]:
    """The largest norm of the closed loop's Jacobian, and the largest rate of any mode."""
    model = loop.model
    closed = jacobian(model.closed_rates, model.plant.x, states)
    both = np.concatenate([closed, model.plant.jacobians(states, model.k(states))[0]])
    closed, both = (np.nan_to_num(each, posinf=0.0, neginf=0.0) for each in (closed, both))
    a = float(np.linalg.norm(closed, 2, axis=(1, 2)).max())
    return a, float(abs(np.linalg.eigvals(both)).max()) or a or 1.0


def _checked_step(
    spec: Spec, loop: CheckedLoop, timing: Timing, theta: float, advise: bool
) -> float:
    """max_step, once the spec's step is known to be within it."""
    step = spec.target.step
    breach = timing.breach(step, theta, _LONG_RUN)
    longest = timing.longest_step(theta) if advise or not breach else 0.0
    if step <= longest and not breach:
        return longest
    if not advise:
        raise InputError.at("target.step", "is too long", "shorten it")
    shorter = float(at_most(longest if longest < step else 0.8 * step, 3))
    while shorter and timing.breach(shorter, theta, _LONG_RUN):
        shorter = float(at_most(0.8 * shorter, 3)) if shorter > 1e-4 * step else 0.0
    raise step_refusal(spec, loop, breach, shorter)


def _explanation(spec: Spec, is_the_papers: bool, theta: float) -> str:
    supply = "sigma D(x) - grad V . (f(x, u) - f(x, k(x))), where D = -grad V . f(x, k(x))"
    if is_the_papers:
        supply = "sigma alpha(|x|) - gamma(|x_held - x|), as in Girard's paper"
    text = f"The supply is s = {supply}. The rule looks one tick ahead through its integral over "
    text += f"the step. Here sigma = {spec.trigger.fixed_sigma:.6g}."
    feeds = f" It feeds the filter d(eta)/dt = -beta(eta) + s, and theta = {theta:.6g} s."
    return text + feeds * (spec.trigger.traits.has_eta)


def _require_room(spec: Spec, levels: Levels, least: PowerLaw, law: PowerLaw, floor: float) -> None:
    is_rounding = floor > 2 * levels.unchecked
    offers = [wider_float(spec)] if is_rounding else []
    if levels.tolerance and not law.factor:
        cause = "it needs a guaranteed decay, and this design has none"
        fix = "remove it, or remove trigger.beta" if least.factor else "remove it"
        raise InputError.at("trigger.tolerance", cause, fix)
    if floor > levels.top / 10 and not is_rounding:
        cause = f"is {levels.unchecked:.2g} nearer to the operating point than any sample, "
        cause += f"and the level set ends at {levels.top:.2g}"
        raise InputError.at("lyapunov.V", cause, "untried: use a V that is flatter there")
    if floor > levels.top / 10:
        cause = f"rounding can hold V at {floor:.2g}, and the level set ends at {levels.top:.2g}"
        fix = "widen the region, or write the formulas so that nothing large cancels"
        raise InputError.at("target.precision", cause, fix, wider_float(spec))
    if 0 < levels.tolerance <= 2 * floor:
        cause = f"it gives V = {levels.tolerance:.2g}, which is finer than the "
        cause += f"{at_least(2 * floor, 2)} that the design resolves"
        # Exact for a quadratic V.
        least_factor = 1.05 * math.sqrt(2 * floor / levels.tolerance)
        factors = rising(least_factor, 10 * least_factor, digits=6)
        offers.append(scaled_tolerance(spec, factors))
        raise InputError.at("trigger.tolerance", cause, "remove it", *offers)
