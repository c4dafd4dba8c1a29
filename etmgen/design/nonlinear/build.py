"""Runs the steps of a nonlinear design in order."""

import math

import numpy as np

from etmgen.design.arithmetic import Arithmetic, PrecisionLimit
from etmgen.design.constants import filter_constants
from etmgen.design.nonlinear import decay
from etmgen.design.nonlinear.claims import check_k_infinity
from etmgen.design.nonlinear.features import nonlinear_features
from etmgen.design.nonlinear.levels import Levels, rounding_level
from etmgen.design.nonlinear.loop import Loop, close_loop
from etmgen.design.nonlinear.model import RADIUS, comparison_function, jacobian
from etmgen.design.nonlinear.routines import Routine, plan_routines
from etmgen.design.nonlinear.timing import Timing
from etmgen.design.power_law import PowerLaw
from etmgen.design.result import NonlinearDesign
from etmgen.design.tuning import default_theta, overrides_in_use
from etmgen.errors import InputError
from etmgen.numeric import Array, at_most
from etmgen.spec import Spec

# The look-ahead is numerical, so the C claims only this share of the continuous rule's decay.
CLAIMED_SHARE = 0.95


def design_nonlinear(spec: Spec, ideal: bool) -> NonlinearDesign:
    loop, (trigger, notes) = close_loop(spec), overrides_in_use(spec.trigger)
    model, sigma, step = loop.model, trigger.fixed_sigma, spec.target.step
    levels, states = loop.levels, loop.levels.states
    least = decay.least_decrease(model, levels.box, levels.top)
    law = best_law = least.scaled(1 - sigma)
    slope = needed_slope = decay.least_slope(law, levels.top)
    checked, beta = loop.claims, comparison_function(trigger.beta, "trigger.beta")
    if beta is not None:
        checked += (check_k_infinity(beta, "trigger.beta"),)
        law = decay.allowed_by(beta, law, levels.top)
        if (ratio := beta / RADIUS).is_number:
            slope, beta = float(ratio), None
    if law.factor < best_law.factor * (1 - 1e-9):
        notes.append(
            "beta does not meet the paper's condition, so less decay is guaranteed. "
            f"`beta: {needed_slope * 1.001:.4g}*r` meets it."
        )

    a, speed = _speeds(loop, states)
    slope = slope or speed
    theta = default_theta(a, slope) if trigger.theta is None else trigger.theta
    routines = plan_routines(model, sigma, beta)
    arithmetic = Arithmetic("float64" if ideal else spec.target.precision)
    claimed = law.scaled(CLAIMED_SHARE)
    spare = (1 - CLAIMED_SHARE) / 2
    floor = levels.unchecked
    floor += rounding_level(model, routines["supply"], states, claimed, spare, arithmetic)
    _require_room(spec, levels, claimed, floor)

    aim = max(levels.tolerance - floor, 0.0)
    timing = Timing(model, routines, states, speed, slope, claimed, floor, aim)
    rule_theta = theta if trigger.rule == "dynamic" else math.inf
    max_step = timing.longest_step(rule_theta) if ideal else _checked_step(timing, step, rule_theta)
    shortest, worst_state = timing.first_event(rule_theta)
    try:
        rho, weight = filter_constants(arithmetic, slope * step, theta / step, trigger.rule)
        _require_constants(routines, step, arithmetic)
    except PrecisionLimit as limit:
        raise limit.refusal(arithmetic) from None
    real_loop = nonlinear_features(spec, loop, timing.allowance(step))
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
        eta0=arithmetic.rounded_down(trigger.eta0),
        tau_exact=shortest,
        max_step=max_step,
        decay_rate=claimed.factor if claimed.power == 1 and claimed.factor else None,
        worst_direction=worst_state - loop.point.x,
        notes=(*notes, *real_loop.notes),
        real_loop=real_loop,
        loop=loop,
        claims=checked,
        least_decrease=least,
        continuous_law=law,
        law=claimed,
        needed_slope=needed_slope,
        routines=routines,
        rho=rho,
        weight=weight,
        rounding_floor=floor,
    )


def _speeds(loop: Loop, states: Array) -> tuple[float, float]:
    """The largest norm of the closed loop's Jacobian, and the largest rate of any mode."""
    model = loop.model
    closed = jacobian(model.closed_rates, model.plant.x, states)
    both = np.concatenate([closed, model.plant.jacobians(states, model.k(states))[0]])
    closed, both = (np.nan_to_num(each, posinf=0.0, neginf=0.0) for each in (closed, both))
    a = float(np.linalg.norm(closed, 2, axis=(1, 2)).max())
    return a, float(abs(np.linalg.eigvals(both)).max()) or a or 1.0


def _checked_step(timing: Timing, step: float, theta: float) -> float:
    """max_step, once the spec's step is known to be within it."""
    longest = timing.longest_step(theta)
    if step <= longest and timing.keeps(step, theta, ticks=200):
        return longest
    while longest >= step or (longest and not timing.keeps(longest, theta, ticks=200)):
        longest = 0.8 * min(longest, step) * (longest > 1e-4 * step)
    shorter = f"use a step of {at_most(longest, 3)} s or less, " if longest else ""
    raise InputError.at(
        "target.step",
        f"at {step:g} s the rule does not keep its bound on the whole level set; "
        + (f"max_step is {at_most(longest, 3)} s (estimated)" if longest else "no step was found"),
        f"{shorter}raise sigma, or narrow lyapunov.region; if the plant or the feedback is not "
        "smooth at rest, set trigger.tolerance",
    )


def _require_constants(routines: dict[str, Routine], step: float, arithmetic: Arithmetic) -> None:
    numbers = [n for routine in routines.values() for n in routine.numbers() if n]
    arithmetic.require_normal(np.array([step / 2, *numbers]))


def _require_room(spec: Spec, levels: Levels, law: PowerLaw, floor: float) -> None:
    wider = "" if spec.target.precision == "float64" else "use float64, or "
    if levels.tolerance and not law.factor:
        cause = "it needs a guaranteed decay, and this design has none"
        raise InputError.at("trigger.tolerance", cause, "remove it, or remove trigger.beta")
    if floor > levels.top / 10:
        cause = f"rounding can hold V at {floor:.2g}, and the level set ends at {levels.top:.2g}"
        fix = f"{wider}widen the region, or write the formulas so that nothing large cancels"
        raise InputError.at("target.precision", cause, fix)
    if 0 < levels.tolerance <= 2 * floor:
        cause = f"it is finer than the design resolves: V = {levels.tolerance:.2g}, and {floor:.2g}"
        raise InputError.at("trigger.tolerance", cause, f"{wider}widen it")
