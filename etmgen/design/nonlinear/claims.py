"""Checks what a spec claims of its plant and its functions. A false claim gets a counterexample."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from etmgen.design.arithmetic import Arithmetic
from etmgen.design.nonlinear import proofs
from etmgen.design.nonlinear.model import RADIUS, Model, Plant, of_radius, spell_point
from etmgen.design.nonlinear.numeric import Bounded
from etmgen.design.nonlinear.sampling import Box, minimise
from etmgen.design.nonlinear.symbolic import Expr, exact, fabs
from etmgen.design.statement import Standing
from etmgen.errors import InputError
from etmgen.numeric import Array

# Relative to the terms involved, anything smaller counts as zero.
_ZERO = 1e-9
# An inequality may be tight, so only more than rounding refutes it.
_SLACK = 1e-7


@dataclass(frozen=True)
class Claim:
    subject: str
    standing: Standing

    @classmethod
    def checked(cls, subject: str, is_proved: bool) -> "Claim":
        return cls(subject, "proved" if is_proved else "checked numerically")


def check_equilibrium(plant: Plant, x: Array, u: Array, size: Array) -> Claim:
    """`size` is a distance from the point, to tell a rate that is zero from one that is small."""
    rates, place = plant.f(x, u), spell_point(plant.x + plant.u, np.append(x, u))
    nearby = plant.f(
        x + size * np.vstack([np.eye(len(x)), -np.eye(len(x))]), np.tile(u, (2 * len(x), 1))
    )
    scale = abs(np.nan_to_num(nearby)).max(axis=0) + abs(
        np.nan_to_num(plant.jacobians(x, u)[1])
    ) @ abs(u)
    if not np.isfinite(rates).all():
        cause = f"is not defined at the operating point, {place}"
        raise InputError.at(
            "plant.dynamics", cause, "write it, and the feedback, without 0/0 there"
        )
    if (moving := ~(abs(rates) <= _SLACK * scale)).any():
        index = int(np.argmax(moving))
        raise InputError.at(
            f"plant.dynamics[{index + 1}]",
            f"the operating point is no equilibrium: at {place} "
            f"this rate is {rates[index]:.6g}, not 0",
            "correct the formulas, or give plant.operating_point with enough digits",
        )
    point = dict(zip(plant.x + plant.u, map(exact, np.append(x, u)), strict=True))
    return Claim.checked("the equilibrium", all(rate.xreplace(point) == 0 for rate in plant.rates))


def check_k_infinity(function: Expr, key: str) -> Claim:
    subject, fix = f"{key.partition('.')[2]} is K-infinity", "use a rising function such as 0.5*r^2"
    if proofs.is_sum_of_rising_powers(function, RADIUS):
        return Claim(subject, "proved")
    radii = np.append(0.0, np.geomspace(1e-4, 1e18, 2201))
    values = of_radius(function, radii)
    if values[0] != 0:
        raise InputError.at(key, f"is not of class K-infinity: at r = 0 it is {values[0]:.6g}", fix)
    with np.errstate(invalid="ignore"):
        # Near zero, log(1 + r^4) and its like move only in steps of one rounding.
        rounds = (values[1:] == values[:-1]) & (values[1:] < 1e-12) & (radii[1:] < 0.1)
        stalls = ~(values[1:] > values[:-1]) & ~np.isposinf(values[1:]) & ~rounds
    stalls[-1] |= values[-1] < 1.2 * values[-501]
    if stalls.any():
        i = int(np.argmax(stalls))
        cause = f"it is {values[i]:.6g} at r = {radii[i]:.4g} and {values[i + 1]:.6g} at r = "
        cause += f"{radii[i + 1]:.4g}, where it must rise, and without bound"
        raise InputError.at(key, f"is not of class K-infinity: {cause}", fix)
    return Claim(subject, "checked numerically")


def check_positive(model: Model, box: Box) -> Claim:
    centre = Bounded(box.centre, 1e-7 * abs(box.centre), np.array(False))
    found = model.on_states(model.level).bounded(Arithmetic("float64"), centre)
    if abs(at_rest := float(found.value[0])) > 10 * found.error[0]:
        cause = f"is {at_rest:.6g} at {spell_point(model.plant.x, box.centre)}, not 0"
        raise InputError.at("lyapunov.V", cause, "subtract that value")
    is_proved = _is_positive(model, model.level, box)
    if not is_proved:

        def share(shares: Array) -> Array:
            x = box.at(shares)
            slope = abs(model.on_states(*model.gradient)(x)) @ box.size
            return np.asarray(model.V(x) / (slope * abs(shares).max(axis=1) + 1e-300))

        least, shares = minimise(share, len(box.low), box.nearest)
        if least <= _SLACK:
            x = box.at(shares)
            place = spell_point(model.plant.x, x)
            cause = f"is not positive definite: at {place} it is {model.V(x):.6g}"
            raise InputError.at("lyapunov.V", cause, "correct V, or narrow lyapunov.region")
    return Claim.checked("V is positive definite", is_proved)


def check_decrease(model: Model, box: Box) -> Claim:
    is_proved = _is_positive(model, model.decrease, box)
    if not is_proved:

        def cosine(shares: Array) -> Array:
            x = box.at(shares)
            slope = np.linalg.norm(model.on_states(*model.gradient)(x) * box.size, axis=1)
            speed = np.linalg.norm(model.on_states(*model.closed_rates)(x) / box.size, axis=1)
            return np.asarray(model.D(x) / (slope * speed + 1e-300))

        least, shares = minimise(cosine, len(box.low), box.nearest)
        if least <= _ZERO:
            x = box.at(shares)
            raise InputError.at(
                "lyapunov.V",
                f"does not decrease under the feedback: at {spell_point(model.plant.x, x)}, "
                f"dV/dt = {0.0 - model.D(x):.6g}",
                "correct V or the feedback, narrow lyapunov.region, or remove V to get one; "
                "if V is an energy that only stalls there, add a small cross term",
            )
    return Claim.checked("V decreases", is_proved)


def check_iss(model: Model, box: Box) -> Claim:
    """dV/dt <= -alpha(|x|) + gamma(|e|), where x and the held sample x + e are in the region."""
    is_proved, n = _is_iss_proved(model, box), len(box.low)

    def sides(shares: Array) -> tuple[Array, Array, Array, Array, Array]:
        x = box.at(shares[..., :n])
        held = np.clip(x + 2 * shares[..., n:] * box.size, box.low, box.high)
        terms = model.on_states(*model.gradient)(x) * model.plant.f(x, model.k(held))
        gamma = of_radius(model.gamma, np.linalg.norm(held - x, axis=-1))
        return x, held - x, terms, model.assured_decrease(x), gamma

    def margin(shares: Array) -> Array:
        _, _, terms, alpha, gamma = sides(shares)
        scale = abs(terms).sum(axis=-1) + alpha + gamma + 1e-300
        return np.asarray((gamma - alpha - terms.sum(axis=-1)) / scale)

    if not is_proved and (worst := minimise(margin, 2 * n, box.nearest))[0] < -_SLACK:
        x, e, terms, alpha, gamma = sides(worst[1])
        without_error = model.D(x) < alpha * (1 - _SLACK)
        raise InputError.at(
            "lyapunov.alpha" if without_error else "lyapunov.gamma",
            f"the ISS inequality fails at {spell_point(model.plant.x, x)} with the error "
            f"e = ({', '.join(f'{value:.6g}' for value in e)}): dV/dt = {terms.sum():.6g}, but "
            f"-alpha + gamma = {gamma - alpha:.6g}",
            f"{'lower alpha' if without_error else 'raise gamma'}, or remove both to use V alone",
        )
    return Claim.checked("the ISS inequality", is_proved)


def _centred(model: Model, expression: Expr) -> Expr:
    pairs = zip(model.plant.x, model.rest, strict=True)
    return expression.xreplace({state: state + exact(value) for state, value in pairs})


def _ends(box: Box) -> list[tuple[float, float]]:
    return list(zip(box.low - box.centre, box.high - box.centre, strict=True))


def _is_positive(model: Model, expression: Expr, box: Box) -> bool:
    return proofs.is_positive(_centred(model, expression), model.plant.x, _ends(box), True)


def _is_iss_proved(model: Model, box: Box) -> bool:
    plant = model.plant
    errors = [sympy.Dummy(real=True) for _ in plant.x]
    stale = {state: state + error for state, error in zip(plant.x, errors, strict=True)}
    inputs = {u: k.xreplace(stale) for u, k in zip(plant.u, model.feedback, strict=True)}
    change = model.change_along(rate.xreplace(inputs) for rate in plant.rates)
    margin = at_norm(model.gamma, errors) - at_norm(model.alpha, plant.x) - _centred(model, change)
    least = proofs.least_over(margin, errors, plant.x)
    if least is not None:
        return proofs.is_positive(least, plant.x, _ends(box), False)
    return proofs.is_positive(margin, [*plant.x, *errors], [], False)


def at_norm(function: Expr, entries: Sequence[Expr]) -> Expr:
    """Through a symbol for the square, so that even powers need no root."""
    square = sympy.Dummy(positive=True)
    in_square = function.xreplace({RADIUS: sympy.sqrt(square)})
    result = in_square.xreplace({square: sum(entry**2 for entry in entries)})
    return result.replace(sympy.Abs, fabs)
