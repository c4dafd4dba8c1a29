"""Evaluates sympy expressions on arrays, by walking them: no code is generated or executed."""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from etmgen.errors import InputError
from etmgen.formats import Bounded, FloatFormat
from etmgen.model.nonlinear.symbolic import FUNCTIONS, Expr
from etmgen.numeric import Array

# What a C library's function may err by, in roundings. This is an assumption.
_LIBM_ROUNDINGS = 6
_NUMPY: dict[str, Callable[..., Any]] = {name: getattr(np, name) for name in FUNCTIONS}
_NUMPY["Abs"] = np.fabs  # what sympy makes of sqrt(x^2)


@dataclass(frozen=True)
class _Step:
    kind: str
    operands: tuple[int, ...]
    number: float
    apply: Callable[..., Any]


class Compiled:
    """A function of arrays, each with one group of symbols along its last axis."""

    def __init__(self, outputs: tuple[Expr, ...], groups: tuple[tuple[Expr, ...], ...]) -> None:
        self._slots = {symbol: i for i, symbol in enumerate(s for group in groups for s in group)}
        self._steps: list[_Step] = []
        self._outputs = [self._slot(output) for output in outputs]

    def _slot(self, node: Expr) -> int:
        if node not in self._slots:
            self._steps.append(self._step(node))
            self._slots[node] = len(self._slots)
        return self._slots[node]

    def _step(self, node: Expr) -> _Step:
        if node.is_number:
            number = float(node)
            return _Step("number", (), number, lambda: number)
        if node.is_Pow and node.exp.is_number:
            power = float(node.exp)
            return _Step("power", (self._slot(node.base),), power, lambda base: base**power)
        operands = tuple(map(self._slot, node.args))
        name = type(node).__name__
        if name in ("Add", "Mul"):
            join = operator.add if name == "Add" else operator.mul
            return _Step(name, operands, 0.0, lambda *values: reduce(join, values))
        if name not in _NUMPY:
            cause = f"its formulas lead to {name}, which C cannot compute"
            raise InputError.at("plant", cause, "write them with other functions")
        return _Step(name, operands, 0.0, _NUMPY[name])

    def __call__(self, *arrays: Array) -> Array:
        """Outside a function's domain the result is NaN."""
        values = [array[..., i] for array in arrays for i in range(array.shape[-1])]
        with np.errstate(all="ignore"):
            for step in self._steps:
                values.append(step.apply(*[values[i] for i in step.operands]))
        return self._gathered(values, arrays)

    def bounded(self, format: FloatFormat, *inputs: Bounded) -> Bounded:
        values = [each.value[..., i] for each in inputs for i in range(each.value.shape[-1])]
        errors = [each.error[..., i] for each in inputs for i in range(each.value.shape[-1])]
        doubt = reduce(operator.or_, (each.doubt for each in inputs))
        with np.errstate(all="ignore"):
            for step in self._steps:
                given = [values[i] for i in step.operands], [errors[i] for i in step.operands]
                value = step.apply(*given[0])
                error, unsure = _error(step, value, *given, format)
                doubt = doubt | unsure | (abs(value) + error > format.huge / 4)
                values.append(value)
                errors.append(error)
        arrays = [each.value for each in inputs]
        return Bounded(self._gathered(values, arrays), self._gathered(errors, arrays), doubt)

    def _gathered(self, values: Sequence[Any], arrays: Sequence[Array]) -> Array:
        result = np.empty((*arrays[0].shape[:-1], len(self._outputs)))
        for column, slot in enumerate(self._outputs):
            result[..., column] = values[slot]
        return result


def _error(
    step: _Step, value: Any, operands: list[Any], errors: list[Any], format: FloatFormat
) -> tuple[Any, Any]:
    if step.kind == "number":
        return format.unit * abs(value), False
    rounding = format.error(len(operands) + 1)
    if step.kind == "Add":
        return sum(errors) + rounding * sum(map(abs, operands)) + format.tiny, False
    if step.kind == "Mul":
        # Any part of the product may be formed first, and underflow or overflow.
        largest = math.prod(abs(v) + e for v, e in zip(operands, errors, strict=True))
        growth = math.prod(np.maximum(abs(operand), 1.0) for operand in operands)
        error = largest - abs(value) + rounding * largest + len(errors) * format.tiny * growth
        return error, growth > format.huge / 4
    (operand,) = operands
    (spread,) = errors
    ends = step.apply(operand - spread), step.apply(operand + spread)
    moved = spread if step.kind in ("sin", "cos") else np.fmax(*(abs(e - value) for e in ends))
    unsure = np.isfinite(ends[0]) != np.isfinite(ends[1])
    if step.number < 0 or step.kind == "tan":
        unsure |= ~(moved < abs(value) + 1)  # a pole may be near
    roundings = _LIBM_ROUNDINGS + abs(step.number) * (
        1 + abs(np.log(abs(operand) + 1e-300)) * (step.number % 1 > 0)
    )
    return moved + roundings * format.unit * abs(value) + format.tiny, unsure


@lru_cache(maxsize=256)
def compiled(outputs: tuple[Expr, ...], *groups: tuple[Expr, ...]) -> Compiled:
    return Compiled(outputs, groups)
