"""How text becomes the numbers and choices that a spec's fields hold.

Each reader raises InputError with a key relative to its field, such as `[2][1]`.
"""

import math
import numbers
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, TypeVar

from pydantic import BeforeValidator, PlainValidator, ValidationInfo

from etmgen.errors import MAX_PROBLEMS, InputError, Problem
from etmgen.spec import json_types
from etmgen.spec.expression import (
    MAX_CHARACTERS,
    NUMBER,
    Expression,
    Varying,
    evaluate,
    names_in,
    parse_expression,
)
from etmgen.text import PASTED, excerpt

MAX_DIMENSION = 128
MAX_RUNS = 10_000
# Products of several entries must stay inside the range of a double.
MAX_MAGNITUDE = 1e60

Parameters = Mapping[str, float]
_Item = TypeVar("_Item")

_PLAIN_NUMBER = re.compile(rf"[+-]?(?!0[0-9]){NUMBER}")
# How numpy prints the entries of a list.
NUMPY_SCALAR = re.compile(r"\bnp\.(?:float|int|complex)[0-9]+\(")


def read_number(value: object, parameters: Parameters) -> float:
    if isinstance(value, complex) and value.imag == 0:
        value = value.real
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        found = "nothing" if value is None else f"a {type(value).__name__}"
        raise InputError.at("", f"expected a number, found {found}", "write one real number here")
    if isinstance(value, str):
        value = value.translate(PASTED).strip().removesuffix(";")
        value = NUMPY_SCALAR.sub("(", value)
    expression: Expression = 0.0
    try:
        if isinstance(value, str) and not _is_plain(value):
            number = evaluate(expression := parse_expression(value), parameters)
        else:
            number = float(value)
    except InputError:
        raise
    except (ArithmeticError, ValueError):
        number = math.nan
    if not abs(number) <= MAX_MAGNITUDE:
        raise InputError.at(
            "",
            f"{excerpt(str(value))} is not a finite number of at most {MAX_MAGNITUDE:g}",
            "correct the value, or change its unit",
        )
    if any(isinstance(parameters.get(name), Varying) for name in names_in(expression)):
        return Varying(number).follows(expression)
    return number + 0.0  # -0.0 and 0.0 are one spec


def is_percentage(value: object) -> bool:
    return isinstance(value, str) and value.translate(PASTED).strip().endswith("%")


def read_share(value: object, parameters: Parameters) -> float:
    """5% or 0.05."""
    if is_percentage(value):
        return read_number(str(value).translate(PASTED).strip()[:-1], parameters) / 100
    return read_number(value, parameters)


def _is_plain(text: str) -> bool:
    return len(text) <= MAX_CHARACTERS and bool(_PLAIN_NUMBER.fullmatch(text))


def under(key: str, error: InputError) -> list[Problem]:
    return [replace(problem, key=key + problem.key) for problem in error.problems]


def each(
    value: object, read: Callable[[object], _Item], limit: int = MAX_DIMENSION
) -> tuple[_Item, ...]:
    if not isinstance(value, list | tuple) or not value:
        raise InputError.at("", "expected a list with entries", "write it as [1, 2]")
    if len(value) > limit:
        raise InputError.at("", f"more than {limit:,} entries", "make it smaller")
    items: list[_Item] = []
    problems: list[Problem] = []
    for index, entry in enumerate(value, 1):
        try:
            items.append(read(entry))
        except InputError as error:
            problems += under(f"[{index}]", error)
        if len(problems) > MAX_PROBLEMS:
            break
    if problems:
        raise InputError(*problems)
    return tuple(items)


@dataclass(frozen=True)
class Bound:
    holds: Callable[[float], bool]
    rule: str
    fix: str

    def check(self, number: float) -> float:
        if not self.holds(number):
            raise InputError.at("", f"must be {self.rule}, but is {number:g}", self.fix)
        return number

    def validator(
        self, reader: Callable[[object, Parameters], float] = read_number
    ) -> BeforeValidator:
        def read(value: object, info: ValidationInfo) -> float:
            return self.check(reader(value, info.context or {}))

        return BeforeValidator(read)


def _read_flag(value: object) -> bool:
    if str(value).lower() not in ("true", "false"):
        raise InputError.at("", f"{excerpt(str(value))} is not a choice", "use true or false")
    return str(value).lower() == "true"


def _read_law(value: object) -> str:
    match = re.fullmatch(
        r"u=([+-]?)[Kk][*\N{MIDDLE DOT}]?x;?", re.sub(r"\s", "", str(value).translate(PASTED))
    )
    if not match:
        raise InputError.at("", f"{excerpt(str(value))} is not a law", "write u = Kx or u = -Kx")
    return "u = -Kx" if match[1] == "-" else "u = Kx"


POSITIVE = Bound(lambda x: x > 0, "positive", "give a value above 0")
NON_NEGATIVE = Bound(lambda x: x >= 0, "0 or more", "drop the minus sign")
_SIGMA = Bound(
    lambda x: 0 < x < 1,
    "strictly between 0 and 1",
    "try 0.1; a larger sigma trades decay rate for fewer updates",
)
_SHARE = Bound(lambda x: 0 <= x <= 1, "from 0 to 1", "write 5% or 0.05")

Number = Annotated[float, Bound(math.isfinite, "finite", "").validator(), json_types.NUMBER]
Positive = Annotated[float, POSITIVE.validator(), json_types.NUMBER]
NonNegative = Annotated[float, NON_NEGATIVE.validator(), json_types.NUMBER]
Sigma = Annotated[float, _SIGMA.validator()]
Share = Annotated[float, _SHARE.validator(read_share), json_types.NUMBER]
Flag = Annotated[bool, PlainValidator(_read_flag), json_types.FLAG]
Law = Annotated[str, PlainValidator(_read_law), json_types.LAW]

_Value = TypeVar("_Value")
OrAuto = Annotated[
    _Value | None,
    BeforeValidator(lambda value: None if isinstance(value, str) and value == "auto" else value),
    json_types.NUMBER_OR_AUTO,
]
