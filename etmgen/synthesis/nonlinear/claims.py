"""Checks what a spec claims of its plant and its functions. A false claim gets a counterexample."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import sympy
from numpy.typing import NDArray

from etmgen.errors import InputError
from etmgen.formats import Bounded, FloatFormat
from etmgen.model.nonlinear.dynamics import RADIUS, Dynamics, of_radius, spell_point
from etmgen.model.nonlinear.symbolic import Expr, exact, fabs
from etmgen.numeric import Array, at_most
from etmgen.synthesis.nonlinear import proofs
from etmgen.synthesis.nonlinear.closed_loop import ClosedLoop
from etmgen.synthesis.nonlinear.sampling import Box, minimise, seeded_shares

# Relative to the terms involved, anything smaller counts as zero.
_ZERO = 1e-9
# An inequality may be tight, so only more than rounding refutes it.
_SLACK = 1e-7


@dataclass(frozen=True)
class Claim:
    subject: str
    standing: Literal["proved", "checked numerically"]
    where: str

    @classmethod
    def checked(cls, subject: str, is_proved: bool, where: str) -> "Claim":
        return cls(subject, "proved" if is_proved else "checked numerically", where)


def in_level_set(level: float) -> str:
    return f"in the region where V <= {at_most(level)}"


def check_equilibrium(plant: Dynamics, x: Array, u: Array, size: Array) -> Claim:
    """`size` is a distance from the point, to tell a rate that is zero from one that is small."""
    rates = plant.f(x, u)
    place = spell_point(plant.x + plant.u, np.append(x, u))
    nearby = plant.f(
        x + size * np.vstack([np.eye(len(x)), -np.eye(len(x))]), np.tile(u, (2 * len(x), 1))
    )
    nearby, B = (np.where(np.isfinite(M), abs(M), 0.0) for M in (nearby, plant.jacobians(x, u)[1]))
    scale = nearby.max(axis=0) + B @ abs(u)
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
    is_proved = all(rate.xreplace(point) == 0 for rate in plant.rates)
    return Claim.checked("the equilibrium", is_proved, "at the operating point")


def check_k_infinity(function: Expr, key: str) -> Claim:
    subject = f"{key.partition('.')[2]} is K-infinity"
    fix = "use a rising function such as 0.5*r^2"
    if proofs.is_sum_of_rising_powers(function, RADIUS):
        return Claim(subject, "proved", "for every r")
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
    return Claim(subject, "checked numerically", "for r from 1e-4 to 1e18")


def check_positive(model: ClosedLoop, box: Box) -> Claim:
    centre = Bounded(box.centre, 1e-7 * abs(box.centre), np.array(False))
    found = model.on_states(model.level).bounded(FloatFormat("float64"), centre)
    if not abs(at_rest := float(found.value[0])) <= 10 * found.error[0]:
        cause = f"is {at_rest:.6g} at {model.spell(box.centre)}, not 0"
        raise InputError.at("lyapunov.V", cause, "subtract that value")
    is_proved = _is_positive(model, model.level, box)
    if not is_proved:

        def share(x: Array) -> Array:
            slope = abs(model.on_states(*model.gradient)(x)) @ box.size
            return np.asarray(model.V(x) / (slope * box.distance(x) + 1e-300))

        least, x = box.least(share)
        if least <= _SLACK:
            cause = f"is not positive definite: at {model.spell(x)} it is {model.V(x):.6g}"
            fix = "correct V" + _narrowing(model, box, lambda x: ~(share(x) > _SLACK))
            raise InputError.at("lyapunov.V", cause, fix)
    return Claim.checked("V is positive definite", is_proved, "in the region")


def check_decrease(model: ClosedLoop, box: Box, level: float) -> Claim:
    is_proved = _is_positive(model, model.decrease, box)

    def cosine(x: Array) -> Array:
        slope = np.linalg.norm(model.on_states(*model.gradient)(x) * box.size, axis=1)
        speed = np.linalg.norm(model.on_states(*model.closed_rates)(x) / box.size, axis=1)
        return np.where(model.V(x) > level, np.inf, model.D(x) / (slope * speed + 1e-300))

    if not is_proved and (worst := box.least(cosine))[0] <= _ZERO:
        x = worst[1]
        fix = "correct V or the feedback"
        fix += _narrowing(model, box, lambda x: ~(cosine(x) > _ZERO))
        if worst[0] >= -_ZERO:
            fix += "; if V is an energy that only stalls there, add a small cross term"
        raise InputError.at(
            "lyapunov.V",
            f"does not decrease under the feedback: at {_spelt_to_find(model, x)}, "
            f"dV/dt = {0.0 - model.D(x):.6g}",
            f"{fix}; untried: remove V, to get one from the linearised loop",
        )
    return Claim.checked("V decreases", is_proved, in_level_set(level))


def _spelt_to_find(model: ClosedLoop, x: Array) -> str:
    """With the digits that it takes to land on a narrow feature."""
    for digits in range(6, 18):
        rounded = np.array([float(f"{value:.{digits}g}") for value in x])
        if np.isclose(model.D(rounded), model.D(x), rtol=1e-3, atol=1e-12):
            break
    return model.spell(x, digits)


def _narrowing(model: ClosedLoop, box: Box, fails: Callable[[Array], NDArray[np.bool]]) -> str:
    """Advice, unless the claim also fails right beside the operating point."""
    _, x = box.least(lambda x: np.where(fails(x), box.distance(x), np.inf))
    if box.distance(x) < 3 * box.nearest:
        return ""
    nearest = model.spell(x, 3)
    return f"; untried: narrow lyapunov.region to leave out {nearest}, the nearest failure found"


def iss_margin(model: ClosedLoop, x: Array, held: Array) -> Array:
    """Negative where the inequality fails by more than rounding."""
    terms, alpha, gamma = _iss_sides(model, x, held)
    scale = abs(terms).sum(axis=-1) + alpha + gamma + 1e-300
    return np.asarray((gamma - alpha - terms.sum(axis=-1)) / scale + _SLACK)


def _iss_sides(model: ClosedLoop, x: Array, held: Array) -> tuple[Array, Array, Array]:
    terms = model.on_states(*model.gradient)(x) * model.plant.f(x, model.k(held))
    gamma = of_radius(model.gamma, np.linalg.norm(held - x, axis=-1))
    return terms, model.assured_decrease(x), gamma


def check_iss(model: ClosedLoop, box: Box, level: float) -> Claim:
    """dV/dt <= -alpha(|x|) + gamma(|e|), where x and the held sample x + e are in the level set."""
    is_proved = _is_iss_proved(model, box)
    n = len(box.low)

    def pair(shares: Array) -> tuple[Array, Array]:
        x = box.at(shares[..., :n])
        return x, np.clip(x + 2 * shares[..., n:] * box.size, box.low, box.high)

    def margin(shares: Array) -> Array:
        x, held = pair(shares)
        outside = np.maximum(model.V(x), model.V(held)) > level
        return np.where(outside, np.inf, iss_margin(model, x, held))

    if (
        not is_proved
        and (worst := minimise(margin, 2 * n, box.nearest, 1.0, _pairs(model, box)))[0] < 0
    ):
        check_decrease(model, box, level)  # then no alpha or gamma could help
        x, held = pair(worst[1])
        terms, alpha, gamma = _iss_sides(model, x, held)
        without_error = model.D(x) < alpha * (1 - _SLACK)
        raise InputError.at(
            "lyapunov.alpha" if without_error else "lyapunov.gamma",
            f"the ISS inequality fails at {_spelt_to_find(model, x)} with the error "
            f"e = ({', '.join(f'{value:.6g}' for value in held - x)}): "
            f"dV/dt = {terms.sum():.6g}, but -alpha + gamma = {gamma - alpha:.6g}",
            f"{'lower alpha' if without_error else 'raise gamma'}, or remove both to use V alone",
        )
    return Claim.checked("the ISS inequality", is_proved, in_level_set(level))


def _pairs(model: ClosedLoop, box: Box) -> Array:
    """Each seed as the state, as the held sample and as both, in the shares of `check_iss`."""
    seeds = box.seeds
    log = model.log
    errors = np.resize(seeded_shares(len(box.low), box.nearest)[::-1], seeds.shape) * box.size
    others = np.clip(seeds + errors, box.low, box.high)
    x = np.vstack([seeds, seeds, others, *log.counterexamples])
    held = np.vstack([seeds, others, seeds, *log.held])
    return np.hstack([box.shares(x), (held - x) / (2 * box.size)])


def _centred(model: ClosedLoop, expression: Expr) -> Expr:
    pairs = zip(model.plant.x, model.rest, strict=True)
    return expression.xreplace({state: state + exact(value) for state, value in pairs})


def _ends(box: Box) -> list[tuple[float, float]]:
    return list(zip(box.low - box.centre, box.high - box.centre, strict=True))


def _is_positive(model: ClosedLoop, expression: Expr, box: Box) -> bool:
    return proofs.is_positive(_centred(model, expression), model.plant.x, _ends(box), True)


def _is_iss_proved(model: ClosedLoop, box: Box) -> bool:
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
