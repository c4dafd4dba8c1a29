"""The spec's formulas over the uncertain parameters: at many points, or over boxes."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from etmgen.model.enclosures import Jet, enclosed
from etmgen.numeric import Array
from etmgen.spec import Spec
from etmgen.spec.dependence import names_behind
from etmgen.spec.expression import CONSTANTS, Expression, Operation, evaluate

_ON_ARRAYS = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide", "^": "power"}
_ON_ARRAYS |= {"unary -": "negative", "asin": "arcsin", "acos": "arccos", "atan": "arctan"}
_MOST_HALVINGS = 40
_MOST_BOXES = 4096


def on_arrays(name: str, *operands: Any) -> Any:
    return getattr(np, _ON_ARRAYS.get(name, name))(*operands)


class FormulaValues:
    """`values` are those of uncertain parameters, and `operate` computes with their kind."""

    def __init__(self, spec: Spec, values: Mapping[str, Any], operate: Callable[..., Any]) -> None:
        self._operate = operate
        self._known = {**CONSTANTS, **spec.parameters, **values}
        for name, expression in spec.dependence.derived.items():
            self._known[name] = self.of(expression)

    def of(self, expression: Expression) -> Any:
        if not isinstance(expression, Operation):
            return self._known[expression] if isinstance(expression, str) else expression
        operands = tuple(map(self.of, expression.operands))
        if all(isinstance(operand, float) for operand in operands):
            return evaluate(Operation(expression.name, operands), {})
        return self._operate(expression.name, *operands)


@np.errstate(all="ignore")
def upper_bound(spec: Spec, formula: Expression, slack: float) -> float:
    """Proved over the parameters' ranges, and infinite if no bound is found.

    Boxes are halved until the bound is within `slack` of a value that the formula takes.
    """
    assert spec.uncertain
    used = names_behind([formula], spec.dependence.derived)
    spreads = {name: each for name, each in spec.uncertain.parameters.items() if name in used}
    ends = np.array([each.ends(spec.parameters[name]) for name, each in spreads.items()])

    def bounds(least: Array, most: Array) -> Array:
        jets = {name: Jet.along(axis, least, most) for axis, name in enumerate(spreads)}
        highest = FormulaValues(spec, jets, enclosed).of(formula).value.most
        return np.where(np.isnan(highest), np.inf, highest).ravel()

    def largest(points: Array) -> float:
        values = dict(zip(spreads, points.T, strict=True))
        return float(np.fmax.reduce(FormulaValues(spec, values, on_arrays).of(formula)))

    least, most = ends.T[:, None]
    reached = settled = -np.inf
    for halving in range(_MOST_HALVINGS):
        highest = bounds(least, most)
        reached = max(reached, largest(np.vstack([least, most])))
        is_loose = highest > reached + slack
        bound = max(settled, highest.max())
        if not 0 < is_loose.sum() <= _MOST_BOXES:
            break
        settled = highest[~is_loose].max(initial=settled)
        low = least[is_loose]
        high = most[is_loose]
        is_halved = np.arange(len(ends)) == halving % len(ends)
        least = np.vstack([low, np.where(is_halved, (low + high) / 2, low)])
        most = np.vstack([np.where(is_halved, (low + high) / 2, high), high])
    return float(bound)
