"""Refuses formulas that break down in the level set, or right beside the operating point."""

from collections.abc import Sequence

import numpy as np
import sympy

from etmgen.errors import InputError
from etmgen.model import matrices
from etmgen.model.nonlinear.symbolic import Expr
from etmgen.numeric import Array
from etmgen.synthesis.nonlinear.closed_loop import ClosedLoop
from etmgen.synthesis.nonlinear.sampling import Box


def check_no_unstable_pole(closed: Array) -> None:
    """It would show only nearer to the operating point than any sample."""
    if not np.isfinite(closed).all():
        return
    pole = matrices.slowest_pole(closed)
    if pole.real > 1e-6 * np.linalg.norm(closed, 2) + 1e-12:
        cause = f"the linearised closed loop has a pole at {matrices.spell_pole(pole)}"
        cause += ", so V grows right beside the operating point"
        raise InputError.at("controller.feedback", cause, "add a linear term that outweighs it")


def _check_no_pole(model: ClosedLoop, x: Array, key: str, outputs: Sequence[Expr]) -> None:
    """A sample never lands on a pole, but a divisor with both signs has one."""
    nodes = {node for output in outputs for node in output.atoms(sympy.Pow, sympy.tan)}
    divisors = [
        n.base if n.is_Pow else sympy.cos(n.args[0]) for n in nodes if not n.is_Pow or n.exp < 0
    ]
    for divisor in sorted(divisors, key=str):
        function = model.on_states(model.under_feedback(divisor))
        values = function(x)[:, 0]
        if np.fmin.reduce(values) < 0 < np.fmax.reduce(values):
            # Between the first point, which is the operating point, and the lowest across the pole.
            across = x[values * (values[0] or 1.0) < 0]
            near = x[0]
            far = across[np.argmin(model.V(across))]
            for _ in range(60):
                middle = (near + far) / 2
                is_across = function(middle)[0] * function(far)[0] > 0
                near, far = (near, middle) if is_across else (middle, far)
            raise _refusal(model, key, "it divides by zero", near if values[0] else x[0])


def _refusal(model: ClosedLoop, key: str, cause: str, x: Array) -> InputError:
    fix = "correct the formula"
    if (x != model.rest).any():
        fix += "; untried: narrow lyapunov.region to leave that point out"
    return InputError.at(key, f"{cause} at {model.spell(x)}", fix)


def _check_finite(model: ClosedLoop, x: Array, key: str, values: Array, cause: str) -> None:
    if (bad := ~np.isfinite(values).all(axis=1)).any():
        raise _refusal(model, key, cause, x[np.argmax(bad)])


def check_level_defined(model: ClosedLoop, box: Box) -> None:
    """In the whole region, because V is what tells the level set from the rest."""
    x = np.vstack([box.centre, box.samples()])
    _check_no_pole(model, x, "lyapunov.V", [model.level])
    values = model.on_states(model.level, *model.gradient)(x)
    _check_finite(model, x, "lyapunov.V", values, "is not defined, or has no gradient,")


def check_loop_defined(model: ClosedLoop, box: Box, level: float) -> None:
    x = np.vstack([box.centre, box.samples()])
    x = x[(model.V(x) <= level) & (box.distance(x) <= 1)]
    _check_no_pole(model, x, "controller.feedback", model.feedback)
    _check_no_pole(model, x, "plant.dynamics", model.plant.rates)
    u = model.k(x)
    _check_finite(model, x, "controller.feedback", u, "is not defined")
    _check_finite(model, x, "plant.dynamics", model.plant.f(x, u), "is not defined")
