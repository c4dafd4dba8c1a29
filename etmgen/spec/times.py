"""How times are read: seconds, or a number with a unit such as 10 ms or 1 kHz."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Annotated

from etmgen.errors import InputError
from etmgen.spec import json_types
from etmgen.spec.expression import MAX_CHARACTERS, NAME, NUMBER, Operation, Varying
from etmgen.spec.values import NON_NEGATIVE, POSITIVE, Parameters, read_number
from etmgen.text import PASTED, excerpt

_UNIT = r"[A-Za-z\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]+"
_WITH_UNIT = re.compile(rf"(.*(?:[0-9.)]|\w\s))\s*({_UNIT});?")
_ONE_QUANTITY = re.compile(rf"[+-]?(?:{NUMBER}|{NAME}|\([^()]*\))\s*")
_SECONDS = {
    "ns": "1e-9",
    "us": "1e-6",
    "ms": "1e-3",
    "s": "1",
    "sec": "1",
    "msec": "1e-3",
    "usec": "1e-6",
    "min": "60",
    "h": "3600",
}
_SECONDS |= {"\N{MICRO SIGN}s": "1e-6", "\N{GREEK SMALL LETTER MU}s": "1e-6"}
_HERTZ = {"Hz": "1", "hz": "1", "kHz": "1e3", "KHz": "1e3", "khz": "1e3", "MHz": "1e6"}
_NUMBER_AND_WORD = re.compile(rf"([+-]?(?>{NUMBER})|\([^()]*\)|{NAME}(?=\s))\s*({_UNIT})\.?")
_SPELLINGS = {
    "us": "microsecond microseconds micros",
    "ms": "ms millisecond milliseconds millis msecs",
    "s": "s sec secs second seconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
}


def _with_unit(
    value: object, units: Mapping[str, str], parameters: Parameters
) -> tuple[float, Decimal] | None:
    """The number, and the size of its unit."""
    is_short = isinstance(value, str) and len(value) <= MAX_CHARACTERS
    match = _WITH_UNIT.fullmatch(str(value).translate(PASTED).strip()) if is_short else None
    if not match or match[2] not in units or re.search(rf"(?<![\w.]){NAME}$", match[1]):
        return None
    if match[2] in parameters:
        fix = f"write {match[1].strip()}*{match[2]} for the parameter, or use another unit"
        raise InputError.at("", f"`{match[2]}` is both a unit and a parameter", fix)
    if not _ONE_QUANTITY.fullmatch(match[1]):
        fix = f"give it one number with a decimal point, or brackets: (1/3) {match[2]}"
        raise InputError.at("", f"it is not clear what `{match[2]}` is the unit of", fix)
    return read_number(match[1], parameters), Decimal(units[match[2]])


def _product(number: float, unit: Decimal) -> Decimal:
    """In decimal, so that 10 ms is the very same number as 0.01."""
    return Decimal(repr(number)) * unit


def _unknown_unit(value: object, parameters: Parameters) -> InputError | None:
    match = _NUMBER_AND_WORD.fullmatch(str(value)[:MAX_CHARACTERS].translate(PASTED).strip())
    if not match or match[2] in parameters or match[2] in _SECONDS:
        return None
    number, word = match.groups()
    fix = (
        "the units are ns, us, ms, s, min and h, as in 10 ms; the step may be in Hz, kHz or MHz too"
    )
    for unit, spellings in _SPELLINGS.items():
        if word.lower() in spellings.split():
            fix = f"write `{number} {unit}`: {fix}"
    return InputError.at("", f"{excerpt(word)} is not a unit that this time can have", fix)


def read_time(value: object, parameters: Parameters) -> float:
    if not (quantity := _with_unit(value, _SECONDS, parameters)):
        try:
            return read_number(value, parameters)
        except InputError as error:
            raise _unknown_unit(value, parameters) or error from None
    number, unit = quantity
    seconds = read_number(float(_product(number, unit)), parameters)
    if isinstance(number, Varying):
        return Varying(seconds).follows(Operation("*", (number.expression, float(unit))))
    return seconds


def read_period(value: object, parameters: Parameters) -> float:
    if quantity := _with_unit(value, _HERTZ, parameters):
        hertz = _product(*quantity)
        return read_number(float(1 / hertz) if hertz else 0.0, parameters)
    try:
        return read_time(value, parameters)
    except InputError as error:
        problem = error.problems[0]
        if "%" in str(value) or "unit" in problem.cause:
            raise
        fix = "write seconds with a decimal point, as 0.01, or add a unit, as 10 ms or 100 Hz"
        raise InputError.at("", problem.cause, fix) from None


Duration = Annotated[float, POSITIVE.validator(read_time), json_types.NUMBER]
Time = Annotated[float, NON_NEGATIVE.validator(read_time), json_types.NUMBER]
Period = Annotated[float, POSITIVE.validator(read_period), json_types.NUMBER]
