"""How counts, seeds and CAN identifiers are read."""

import re
from collections.abc import Mapping
from typing import Annotated

from etmgen.errors import InputError, Problem
from etmgen.spec import json_types
from etmgen.spec.expression import NAME
from etmgen.spec.values import MAX_RUNS, Bound, Parameters, read_number
from etmgen.text import excerpt

_HEXADECIMAL = re.compile("0[xX][0-9A-Fa-f]{1,8}")
# As CAN tools and data sheets print it: 7FF, 080, 7E0h, $7E0 or 16#7E0.
_UNMARKED_HEXADECIMAL = re.compile(r"(?:\$|16#|[xX])?([0-9A-Fa-f]{1,8})[hH]?")
_LIKE_A_POWER_OF_TEN = re.compile(r"(?<![\w.])[0-9]+[eE][0-9]+\b")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}\.000")


def _read_whole(value: object, parameters: Parameters) -> float:
    if isinstance(value, str) and _THOUSANDS.fullmatch(text := value.strip()):
        cause = f"the point in {excerpt(text)} may be a thousands separator"
        raise InputError.at("", cause, f"write {text.replace('.', '')} or {text[:-4]}")
    return read_number(value, parameters)


def _read_identifier(value: object, parameters: Parameters) -> float:
    """CAN identifiers are mostly written in hexadecimal."""
    text = value.strip() if isinstance(value, str) else ""
    if _HEXADECIMAL.fullmatch(text):
        return float(int(text, 16))
    is_plain = re.fullmatch("0|[1-9][0-9]*", text) or text in parameters
    if not is_plain and (match := _UNMARKED_HEXADECIMAL.fullmatch(text)):
        raise InputError(_unmarked("", text, match[1]))
    if match := _LIKE_A_POWER_OF_TEN.search(text):
        raise InputError(_unmarked("", match[0], match[0]))
    return _read_whole(value, parameters)


def _unmarked(key: str, text: str, digits: str) -> Problem:
    cause = f"{excerpt(text)} looks hexadecimal, but does not start with 0x"
    return Problem(key, cause, f"write `can_id: 0x{digits}`, or a plain decimal number")


def identifier_problems(data: Mapping[str, object]) -> list[Problem]:
    """A parameter reads 7E0 as 7, which is wrong once it stands for an identifier."""
    link = data.get("link")
    parameters = data.get("parameters")
    if not (isinstance(link, Mapping) and isinstance(parameters, Mapping)):
        return []
    for name in re.findall(rf"\b{NAME}", str(link.get("can_id", ""))):
        value = parameters.get(name)
        if isinstance(value, str) and _LIKE_A_POWER_OF_TEN.fullmatch(value):
            return [_unmarked("link.can_id", f"{name}: {value}", value)]
    return []


_SEED = Bound(lambda x: 0 <= x < 2**32 and x == int(x), "a whole number under 2^32", "try 1")
_COUNT = Bound(lambda x: 1 <= x <= MAX_RUNS and x == int(x), f"1, 2, ... {MAX_RUNS}", "try 20")
_REPEATS = Bound(lambda x: x in range(101), "0, 1, ... 100", "try 2, or remove it")

Seed = Annotated[int, _SEED.validator(_read_whole), json_types.NUMBER]
Identifier = Annotated[int, _SEED.validator(_read_identifier), json_types.NUMBER]
Count = Annotated[int, _COUNT.validator(_read_whole), json_types.NUMBER]
Repeats = Annotated[int, _REPEATS.validator(_read_whole), json_types.NUMBER]
