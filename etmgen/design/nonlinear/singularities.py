"""Refuses formulas that break down in the region, or right beside the operating point."""

from collections.abc import Sequence

import numpy as np
import sympy

from etmgen.design import matrices
from etmgen.design.nonlinear.model import Model, spell_point
from etmgen.design.nonlinear.symbolic import Expr
from etmgen.errors import InputError
from etmgen.numeric import Array


def check_no_unstable_pole(closed: Array) -> None:
    """It would show only nearer to the operating point than any sample."""
    if not np.isfinite(closed).all():
        return
    pole = matrices.slowest_pole(closed)
    if pole.real > 1e-6 * np.linalg.norm(closed, 2) + 1e-12:
        cause = f"the linearised closed loop has a pole at {matrices.spell_pole(pole)}"
        cause += ", so V grows right beside the operating point"
        raise InputError.at("controller.feedback", cause, "add a linear term that outweighs it")


def _check_no_pole(model: Model, x: Array, key: str, outputs: Sequence[Expr]) -> None:
    """A sample never lands on a pole, but a divisor with both signs has one."""
    inputs = dict(zip(model.plant.u, model.feedback, strict=True))
    nodes = {node for output in outputs for node in output.atoms(sympy.Pow, sympy.tan)}
    divisors = [
        n.base if n.is_Pow else sympy.cos(n.args[0]) for n in nodes if not n.is_Pow or n.exp < 0
    ]
    for divisor in sorted(divisors, key=str):
        function = model.on_states(divisor.xreplace(inputs))
        values = function(x)[:, 0]
        if values.min() < 0 < values.max():
            below, above = x[values.argmin()], x[values.argmax()]
            for _ in range(40):
                middle = (below + above) / 2
                below, above = (middle, above) if function(middle)[0] < 0 else (below, middle)
            cause = f"it divides by zero at {spell_point(model.plant.x, below)}"
            raise InputError.at(key, cause, "narrow lyapunov.region, or correct the formula")


def check_defined(model: Model, x: Array) -> None:
    _check_no_pole(model, x, "controller.feedback", model.feedback)
    _check_no_pole(model, x, "plant.dynamics", model.plant.rates)
    _check_no_pole(model, x, "lyapunov.V", [model.level])
    for key, outputs in (
        ("controller.feedback", model.feedback),
        ("plant.dynamics", model.closed_rates),
        ("lyapunov.V", (model.level, *model.gradient)),
    ):
        if (bad := ~np.isfinite(model.on_states(*outputs)(x)).all(axis=1)).any():
            cause = f"is not defined at {spell_point(model.plant.x, x[np.argmax(bad)])}"
            cause += ", or has no gradient there" * (key == "lyapunov.V")
            raise InputError.at(key, cause, "narrow lyapunov.region, or correct the formula")
