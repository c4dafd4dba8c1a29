"""Arithmetic such as `-b/J`, parsed to a small tree. Nothing here reaches eval."""

import math
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from etmgen.errors import InputError
from etmgen.text import excerpt

MAX_CHARACTERS = 4000
MAX_TOKENS = 400
MAX_NESTING = 40

NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_TOKEN = re.compile(rf"{NUMBER}|{NAME}|\*\*|\S")

CONSTANTS = {"pi": math.pi}
FUNCTIONS: dict[str, Callable[[float], float]] = {
    "abs": abs,
    "acos": math.acos,
    "asin": math.asin,
    "atan": math.atan,
    "cos": math.cos,
    "cosh": math.cosh,
    "exp": math.exp,
    "log": math.log,
    "sign": lambda value: float((value > 0) - (value < 0)),
    "sin": math.sin,
    "sinh": math.sinh,
    "sqrt": math.sqrt,
    "tan": math.tan,
    "tanh": math.tanh,
}
OPERATORS: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "unary -": operator.neg,
}
_HINTS = {
    ",": "use a decimal point, and put lists in [brackets]",
    "%": "start a comment with #, and write a share as 0.05",
    ".": "write * and ^ without a dot; a file is NAME.csv, or NAME.mat or NAME.npz with :VARIABLE",
    "\N{PLUS-MINUS SIGN}": "write both values; for input_limits, one number stands for both",
}


@dataclass(frozen=True)
class Operation:
    name: str
    operands: tuple["Expression", ...]


Expression = float | str | Operation


class Varying(float):
    """A number that follows from uncertain parameters, with how it does."""

    expression: Expression
    replaces: Expression | None = None
    """For an uncertain parameter that is computed from others: the formula that its range hides."""

    def follows(self, expression: Expression) -> "Varying":
        self.expression = expression
        return self


class Withheld(float):
    """A parameter that cannot be read, to find out which keys use it."""


def names_in(expression: Expression) -> set[str]:
    if isinstance(expression, Operation):
        return {name for operand in expression.operands for name in names_in(operand)}
    return {expression} if isinstance(expression, str) else set()


def parse_expression(text: str) -> Expression:
    return _Parser(text).parse()


def evaluate(expression: Expression, values: Mapping[str, float]) -> float:
    """May raise ArithmeticError, or ValueError outside a function's domain."""
    if isinstance(expression, Operation):
        function = OPERATORS.get(expression.name) or FUNCTIONS[expression.name]
        return function(*(evaluate(operand, values) for operand in expression.operands))
    if isinstance(expression, str):
        known = {**CONSTANTS, **values}
        if expression not in known:
            raise InputError.at(
                "",
                f"{excerpt(expression)} is neither a number nor a parameter",
                "write a finite number, or define it under `parameters` before its use",
            )
        if isinstance(known[expression], Withheld):
            raise InputError.at("", f"{excerpt(expression)} is withheld", "write a number")
        return known[expression]
    return expression


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        tokens = [
            "^" if token == "**" else token for token in _TOKEN.findall(text[:MAX_CHARACTERS])
        ]
        if len(tokens) > MAX_TOKENS or len(text) > MAX_CHARACTERS:
            raise self._refusal("it is too long", "name parts of it under `parameters`")
        self._pending = tokens[::-1]
        self._nesting = 0

    def parse(self) -> Expression:
        expression = self._sum()
        if self._pending:
            raise self._unexpected()
        return expression

    def _take(self, *choices: str) -> str | None:
        return self._pending.pop() if self._pending and self._pending[-1] in choices else None

    def _sum(self) -> Expression:
        result = self._product()
        while sign := self._take("+", "-"):
            result = Operation(sign, (result, self._product()))
        return result

    def _product(self) -> Expression:
        result = self._signed()
        while sign := self._take("*", "/"):
            result = Operation(sign, (result, self._signed()))
        return result

    def _signed(self) -> Expression:
        self._nesting += 1
        if self._nesting > MAX_NESTING:
            raise self._refusal("it nests too deeply", "name parts of it under `parameters`")
        result: Expression
        if sign := self._take("+", "-"):
            result = self._signed() if sign == "+" else Operation("unary -", (self._signed(),))
        else:
            result = self._atom()
            if self._take("^"):
                result = Operation("^", (result, self._signed()))
        self._nesting -= 1
        return result

    def _atom(self) -> Expression:
        if self._take("("):
            return self._bracketed()
        token = self._pending[-1] if self._pending else ""
        if re.fullmatch(NUMBER, token):
            if re.match(r"0[0-9]", token):
                cause = "a leading zero means octal to YAML and decimal to people"
                raise self._refusal(cause, "drop the zero")
            return float(self._pending.pop())
        if not re.fullmatch(NAME, token):
            raise self._unexpected()
        self._pending.pop()
        if not self._take("("):
            return token
        if token not in FUNCTIONS:
            raise self._refusal(f"{excerpt(token)} is no function", f"use {', '.join(FUNCTIONS)}")
        return Operation(token, (self._bracketed(),))

    def _bracketed(self) -> Expression:
        inner = self._sum()
        if not self._take(")"):
            raise self._unexpected()
        return inner

    def _unexpected(self) -> InputError:
        if not self._pending:
            return self._refusal("it ends too early", "complete it, and close every bracket")
        token = self._pending[-1]
        fix = "write one number, such as 0.5 or -1/50, and separate entries with commas"
        if token in _HINTS:
            fix = _HINTS[token]
        elif token[0].isalpha():
            fix = "write * for a product; only times take a unit, so put any other in a # comment"
        return self._refusal(f"{excerpt(token)} is not expected there", fix)

    def _refusal(self, cause: str, fix: str) -> InputError:
        return InputError.at("", f"cannot read {excerpt(self._text)}: {cause}", fix)
