"""Advice for a polynomial that is written out, as 120s+1, where its coefficients belong."""

import re

import numpy as np
from numpy.polynomial import Polynomial

from etmgen.errors import InputError
from etmgen.spec.expression import (
    MAX_CHARACTERS,
    OPERATORS,
    Expression,
    Operation,
    parse_expression,
)
from etmgen.text import PASTED, excerpt

_VARIABLE = re.compile(r"(?<![A-Za-z_])[sz](?!\w)")
_UNWRITTEN_PRODUCT = re.compile(r"(?<=[0-9.)s])\s*(?=[s(])|(?<=\))\s*(?=[0-9])")
_POWERS = str.maketrans({"\N{SUPERSCRIPT TWO}": "^2", "\N{SUPERSCRIPT THREE}": "^3"})
_MOST_DEGREE = 20


def polynomial_refusal(value: object) -> InputError | None:
    """For a value that could not be read as coefficients."""
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    if not isinstance(value, str) or len(value) > MAX_CHARACTERS:
        return None
    text = value.translate(PASTED).translate(_POWERS).strip("[] ")
    if "," in text or not (variable := _VARIABLE.search(text)):
        return None
    cause = f"{excerpt(text)} is written in {variable[0]}, and only coefficients are read"
    fix = f"list them from the highest power of {variable[0]} down"
    if variable[0] == "z":
        fix += ", as [1, -0.9] for z - 0.9, and give sample_time beside them"
    elif coefficients := _coefficients(text):
        fix += f": [{', '.join(f'{each:.12g}' for each in coefficients)}]"
    else:
        fix += ", as [tau, 1] for tau*s + 1. A delay is plant.dead_time"
    return InputError.at("", cause, fix)


def _coefficients(text: str) -> list[float] | None:
    """None unless it is a polynomial with plain numbers."""
    try:
        with np.errstate(all="raise"):
            polynomial = _expanded(parse_expression(_UNWRITTEN_PRODUCT.sub("*", text)))
    except (ValueError, ArithmeticError):
        return None
    return [float(each) + 0.0 for each in polynomial.coef[::-1]]


def _expanded(expression: Expression) -> Polynomial:
    if isinstance(expression, float):
        return Polynomial([expression])
    if expression == "s":
        return Polynomial([0.0, 1.0])
    if not isinstance(expression, Operation) or expression.name not in OPERATORS:
        raise ValueError("it has a parameter or a function")
    first, *others = map(_expanded, expression.operands)
    if not others:
        return -first
    second = others[0]
    if expression.name == "+":
        return first + second
    if expression.name == "-":
        return first - second
    if expression.name == "*":
        return first * second
    number = float(second.coef[0])
    if second.degree():
        raise ValueError("s is in a divisor or an exponent")
    if expression.name == "/":
        return first * (1 / number)
    if not number.is_integer() or not 0 <= number * max(first.degree(), 1) <= _MOST_DEGREE:
        raise ValueError("the power is not a small whole number")
    return first ** int(number)
