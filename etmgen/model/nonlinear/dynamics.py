"""A nonlinear plant, as expressions and as functions."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from etmgen.model.nonlinear.evaluation import Compiled, compiled
from etmgen.model.nonlinear.symbolic import Expr, exact, to_sympy
from etmgen.numeric import Array
from etmgen.spec import Spec
from etmgen.spec.formulas import ARGUMENT, Formula
from etmgen.spec.signals import Signal

RADIUS = sympy.Symbol(ARGUMENT, nonnegative=True)


def symbols_for(prefix: str, signals: Sequence[Signal]) -> tuple[Expr, ...]:
    """The prefix keeps a state apart from an input, and both from a part that they share."""
    return tuple(sympy.Symbol(f"{prefix}_{signal.name}", real=True) for signal in signals)


def signal_name(symbol: Expr) -> str:
    """The user's name, without the prefix."""
    return str(symbol.name.partition("_")[2])


@dataclass(frozen=True)
class Dynamics:
    x: tuple[Expr, ...]
    u: tuple[Expr, ...]
    rates: tuple[Expr, ...]

    @classmethod
    def of(cls, spec: Spec, true: bool = False) -> "Dynamics":
        """`true` takes the scenario's plant, where it has one."""
        x = symbols_for("x", spec.states)
        u = symbols_for("u", spec.inputs)
        key = "plant.dynamics"
        formulas = spec.plant.dynamics
        if true and spec.scenario.plant and spec.scenario.plant.dynamics:
            key = "scenario.plant.dynamics"
            formulas = spec.scenario.plant.dynamics
        return cls(x, u, converted(formulas or (), x + u, key))

    @property
    def f(self) -> Compiled:
        return compiled(self.rates, self.x, self.u)

    def deviations(self, rest: Iterable[float]) -> list[Expr]:
        return [state - exact(value) for state, value in zip(self.x, rest, strict=True)]

    def jacobians(self, x: Array, u: Array) -> tuple[Array, Array]:
        both = jacobian(self.rates, self.x + self.u, np.concatenate([x, u], axis=-1))
        return both[..., : len(self.x)], both[..., len(self.x) :]


def converted(formulas: Sequence[Formula], symbols: Sequence[Expr], key: str) -> tuple[Expr, ...]:
    known = {signal_name(symbol): symbol for symbol in symbols}
    keys = [f"{key}[{index + 1}]" for index in range(len(formulas))]
    return tuple(to_sympy(f, known, k) for f, k in zip(formulas, keys, strict=True))


def comparison_function(formula: Formula | None, key: str) -> Expr | None:
    return formula and to_sympy(formula, {ARGUMENT: RADIUS}, key)


def of_radius(function: Expr, radius: Array) -> Array:
    return compiled((function,), (RADIUS,))(np.asarray(radius)[..., None])[..., 0]


def jacobian(outputs: Sequence[Expr], symbols: tuple[Expr, ...], points: Array) -> Array:
    entries = tuple(output.diff(symbol) for output in outputs for symbol in symbols)
    shape = (*points.shape[:-1], len(outputs), len(symbols))
    return compiled(entries, symbols)(points).reshape(shape) + 0.0


def spell_point(symbols: Sequence[Expr], values: Array, digits: int = 6) -> str:
    names = map(signal_name, symbols)
    return ", ".join(
        f"{name} = {value + 0.0:.{digits}g}" for name, value in zip(names, values, strict=True)
    )
