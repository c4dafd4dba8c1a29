"""From a spec's formulas to sympy, node by node: no text ever reaches sympy's own parser."""

import math
from collections.abc import Mapping
from typing import Any

import sympy

from etmgen.errors import InputError
from etmgen.spec.expression import OPERATORS, Expression, Operation, evaluate
from etmgen.spec.formulas import Formula
from etmgen.spec.values import MAX_MAGNITUDE
from etmgen.text import excerpt

MAX_EXPONENT = 20

Expr = Any
"""A sympy expression. sympy has no usable annotations."""


class sign(sympy.Function):  # type: ignore[misc]
    """sympy's own sign and Abs allow for complex arguments, and their derivatives show it."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return sympy.S.Zero

    @classmethod
    def eval(cls, argument: Expr) -> Expr:
        return sympy.sign(argument) if argument.is_number else None


class fabs(sympy.Function):  # type: ignore[misc]
    def fdiff(self, argindex: int = 1) -> Expr:
        return sign(self.args[0])

    @classmethod
    def eval(cls, argument: Expr) -> Expr:
        return abs(argument) if argument.is_number else None


_PLAIN = "acos asin atan cos cosh exp log sin sinh tan tanh"
FUNCTIONS = {name: getattr(sympy, name) for name in _PLAIN.split()} | {"fabs": fabs, "sign": sign}
_BUILDERS = OPERATORS | FUNCTIONS | {"abs": fabs, "sqrt": sympy.sqrt}


def exact(value: float) -> Expr:
    """The decimal that the user would have typed, so that proofs can be exact."""
    return sympy.Rational(repr(float(value)))


def to_sympy(formula: Formula, symbols: Mapping[str, Expr], key: str) -> Expr:
    try:
        result = _convert(formula.tree, symbols)
    except InputError as error:
        raise InputError.at(key, error.problems[0].cause, error.problems[0].fix) from None
    except (ArithmeticError, ValueError):
        result = sympy.nan
    if result.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I):
        cause = f"{excerpt(formula.text)} is not a real, finite number"
        raise InputError.at(key, cause, "look for a division by zero, or a root of a negative")
    return result


def _convert(tree: Expression, symbols: Mapping[str, Expr]) -> Expr:
    if isinstance(tree, str) and tree in symbols:
        return symbols[tree]
    if not isinstance(tree, Operation):
        return _number(evaluate(tree, {}))
    operands = [_convert(operand, symbols) for operand in tree.operands]
    if tree.name not in "+-*/" and all(operand.is_number for operand in operands):
        # In doubles, because an exact 9^9^9 would never end.
        return _number(evaluate(Operation(tree.name, tuple(map(float, operands))), {}))
    result: Expr = _power(*operands) if tree.name == "^" else _BUILDERS[tree.name](*operands)
    if any(
        abs(power.exp) > MAX_EXPONENT for power in result.atoms(sympy.Pow) if power.exp.is_number
    ):
        raise _too_high()
    return result


def _number(value: float) -> Expr:
    if not abs(value) <= MAX_MAGNITUDE:
        raise OverflowError
    return exact(value)


def _power(base: Expr, exponent: Expr) -> Expr:
    if exponent.is_number:
        if abs(exponent) > MAX_EXPONENT:
            raise _too_high()
        # A long fraction would send sympy looking for exact roots of the base's coefficient.
        return base ** (exponent if exponent.q <= 100 else sympy.Float(exponent, 17))
    if not base.is_number:
        cause = "a power has states in both its base and its exponent"
        raise InputError.at("", cause, "write a^b as exp(b*log(a))")
    return sympy.exp(exponent * exact(math.log(base)))


def _too_high() -> InputError:
    return InputError.at("", f"it has an exponent beyond {MAX_EXPONENT}", "use a lower power")


def expanded_terms(expression: Expr) -> float:
    """An upper bound on the terms that expanding would give, to tell whether that is cheap."""
    if expression.is_Add:
        return sum(map(expanded_terms, expression.args))
    if expression.is_Mul:
        return min(math.prod(map(expanded_terms, expression.args)), 1e12)
    if expression.is_Pow and expression.exp.is_number:
        return float(min(expanded_terms(expression.base) ** math.ceil(abs(expression.exp)), 1e12))
    return max(map(expanded_terms, expression.args), default=1.0)


def expanded_if_cheap(expression: Expr) -> Expr:
    if expanded_terms(expression) > 500:
        return expression
    return sympy.expand(expression, power_exp=False, power_base=False, log=False)
