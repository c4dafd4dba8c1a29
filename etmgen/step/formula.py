"""The routines that the C of a nonlinear rule computes."""

import sympy

from etmgen.model.nonlinear.dynamics import RADIUS, signal_name
from etmgen.model.nonlinear.routine import Routine
from etmgen.model.nonlinear.symbolic import Expr, exact
from etmgen.synthesis.nonlinear.claims import at_norm
from etmgen.synthesis.nonlinear.closed_loop import ClosedLoop


def plan_routines(model: ClosedLoop, sigma: float, beta: Expr | None) -> dict[str, Routine]:
    """`beta` is None where it is linear, or the rule has no filter."""
    plant = model.plant
    supply = _supply_from_v if model.alpha is None else _supply_from_iss
    routines = {
        "feedback": Routine({"x": plant.x}, model.feedback),
        "dynamics": Routine({"x": plant.x, "u": plant.u}, plant.rates),
        "supply": supply(model, exact(sigma)),
    }
    if beta is not None:
        routines["beta"] = Routine({"r": (RADIUS,)}, (beta,))
    return routines


def _renamed(prefix: str, symbols: tuple[Expr, ...]) -> tuple[Expr, ...]:
    return tuple(sympy.Symbol(f"{prefix}_{signal_name(s)}", real=True) for s in symbols)


def _supply_from_iss(model: ClosedLoop, sigma: Expr) -> Routine:
    x = model.plant.x
    held = _renamed("held", model.plant.x)
    earned = at_norm(model.alpha, model.plant.deviations(model.rest))
    spent = at_norm(model.gamma, [old - new for old, new in zip(held, x, strict=True)])
    return Routine({"x": x, "x_held": held}, (sigma * earned - spent,))


def _supply_from_v(model: ClosedLoop, sigma: Expr) -> Routine:
    plant = model.plant
    wanted = _renamed("wanted", model.plant.u)
    rate = model.change_along(plant.rates)
    slopes = [rate.diff(u) for u in plant.u]
    if any(slope.has(*plant.u) for slope in slopes) or _jumps_with(rate, plant.u):
        spent = rate - rate.xreplace(dict(zip(plant.u, wanted, strict=True)))
    else:
        # Affine in u: the difference of the inputs is taken first, so that nothing large cancels.
        spent = sum(slope * (u - k) for slope, u, k in zip(slopes, plant.u, wanted, strict=True))
    inputs = {"x": plant.x, "u": plant.u, "wanted": wanted}
    return Routine(inputs, (sigma * model.decrease - spent,))


def _jumps_with(expression: Expr, inputs: tuple[Expr, ...]) -> bool:
    """sign(u) has a slope of zero, and yet is not affine."""
    return any(call.has(*inputs) for call in expression.atoms(sympy.Function))
