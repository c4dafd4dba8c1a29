"""Runs the steps of a nonlinear design in order."""

import math

import numpy as np

from etmgen.design.arithmetic import Arithmetic, PrecisionLimit
from etmgen.design.constants import filter_constants
from etmgen.design.nonlinear import decay
from etmgen.design.nonlinear.claims import check_k_infinity
from etmgen.design.nonlinear.features import nonlinear_features
from etmgen.design.nonlinear.loop import Loop, close_loop
from etmgen.design.nonlinear.model import RADIUS, comparison_function, jacobian
from etmgen.design.nonlinear.routines import Routine, plan_routines
from etmgen.design.nonlinear.sampling import seeded_shares
from etmgen.design.nonlinear.timing import Timing
from etmgen.design.result import NonlinearDesign, PowerLaw
from etmgen.design.tuning import default_theta, overrides_in_use
from etmgen.errors import InputError
from etmgen.numeric import Array, at_most
from etmgen.spec import Spec

# The look-ahead is numerical, so the C claims only this share of the continuous rule's decay.
CLAIMED_SHARE = 0.95
_STATES = 1500


def design_nonlinear(spec: Spec, ideal: bool) -> NonlinearDesign:
    loop, (trigger, notes) = close_loop(spec), overrides_in_use(spec.trigger)
    model, sigma, step = loop.model, trigger.fixed_sigma, spec.target.step
    least = decay.least_decrease(model, loop.box, loop.level)
    law = best_law = least.scaled(1 - sigma)
    slope = needed_slope = decay.least_slope(law, loop.level)
    checked, beta = loop.claims, comparison_function(trigger.beta, "trigger.beta")
    if beta is not None:
        checked += (check_k_infinity(beta, "trigger.beta"),)
        law = decay.allowed_by(beta, law, loop.level)
        if (ratio := beta / RADIUS).is_number:
            slope, beta = float(ratio), None
    if law.factor < best_law.factor * (1 - 1e-9):
        notes.append(
            "beta does not meet the paper's condition, so less decay is guaranteed. "
            f"`beta: {needed_slope * 1.001:.4g}*r` meets it."
        )

    states = _states_in_level(loop)
    a, speed = _speeds(loop, states)
    slope = slope or speed
    theta = default_theta(a, slope) if trigger.theta is None else trigger.theta
    routines = plan_routines(model, sigma, beta)
    timing, claimed = Timing(model, routines, states, speed, slope), law.scaled(CLAIMED_SHARE)
    rule_theta = theta if trigger.rule == "dynamic" else math.inf
    max_step = timing.longest_step(rule_theta, claimed)
    if not ideal:
        _require_step(timing, step, max_step, rule_theta, claimed)
    shortest, worst_state = timing.first_event(rule_theta)

    arithmetic = Arithmetic("float64" if ideal else spec.target.precision)
    try:
        rho, weight = filter_constants(arithmetic, slope * step, theta / step, trigger.rule)
        _require_constants(routines, step, arithmetic)
    except PrecisionLimit as limit:
        raise limit.refusal(arithmetic) from None
    floor = _floor(loop, arithmetic)
    real_loop = nonlinear_features(spec, loop, claimed, floor)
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
        states=states,
        rho=rho,
        weight=weight,
        rounding_floor=floor,
    )


def _states_in_level(loop: Loop) -> Array:
    """Those outside it are drawn in along their rays, so that many lie on its edge."""
    shares = seeded_shares(len(loop.point.x))
    shares = shares[np.random.default_rng(0).permutation(len(shares))[:_STATES]]
    for _ in range(400):
        outside = ~(loop.model.V(loop.box.at(shares)) <= loop.level)
        if not outside.any():
            break
        shares[outside] *= 0.97
    return loop.box.at(shares)


def _speeds(loop: Loop, states: Array) -> tuple[float, float]:
    """The largest norm of the closed loop's Jacobian, and the largest rate of any mode."""
    model = loop.model
    closed = jacobian(model.closed_rates, model.plant.x, states)
    both = np.concatenate([closed, model.plant.jacobians(states, model.k(states))[0]])
    closed, both = (np.nan_to_num(each, posinf=0.0, neginf=0.0) for each in (closed, both))
    a = float(np.linalg.norm(closed, 2, axis=(1, 2)).max())
    return a, float(abs(np.linalg.eigvals(both)).max()) or a or 1.0


def _require_step(timing: Timing, step: float, longest: float, theta: float, law: PowerLaw) -> None:
    if step <= longest and timing.keeps(step, theta, law, ticks=200):
        return
    shorter = longest if step > longest else step / 2
    raise InputError.at(
        "target.step",
        f"at {step:g} s the rule does not keep its bound on the whole region; max_step is "
        f"{at_most(longest, 3)} s (estimated)",
        (f"use a step of {at_most(shorter, 3)} s or less, " if longest else "")
        + "raise sigma, or narrow lyapunov.region",
    )


def _require_constants(routines: dict[str, Routine], step: float, arithmetic: Arithmetic) -> None:
    numbers = [n for routine in routines.values() for n in routine.numbers() if n]
    arithmetic.require_normal(np.array([step / 2, *numbers]))


def _floor(loop: Loop, arithmetic: Arithmetic) -> float:
    """An estimate of the V below which rounding, and not the rule, decides."""
    rest = loop.point.x
    coarse = rest + np.diag(1000 * arithmetic.unit * abs(rest))
    return max(
        20 * arithmetic.unit * loop.level, 1e-12 * loop.level, float(loop.model.V(coarse).sum())
    )
