"""How times are read: seconds, or a number with a unit such as 10 ms or 1 kHz."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Annotated

from etmgen.errors import InputError
from etmgen.spec import json_types
from etmgen.spec.expression import MAX_CHARACTERS
from etmgen.spec.values import NON_NEGATIVE, PASTED, POSITIVE, Parameters, read_number

_WITH_UNIT = re.compile(
    r"(.*(?:[0-9.)]|\w\s))\s*([A-Za-z\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]+)"
)
_SECONDS = {
    "ns": "1e-9",
    "us": "1e-6",
    "ms": "1e-3",
    "s": "1",
    "sec": "1",
    "min": "60",
    "h": "3600",
}
_SECONDS |= {"\N{MICRO SIGN}s": "1e-6", "\N{GREEK SMALL LETTER MU}s": "1e-6"}
_HERTZ = {"Hz": "1", "hz": "1", "kHz": "1e3", "KHz": "1e3", "khz": "1e3", "MHz": "1e6"}


def _with_unit(value: object, units: Mapping[str, str], parameters: Parameters) -> Decimal | None:
    """In decimal, so that 10 ms is the very same number as 0.01."""
    is_short = isinstance(value, str) and len(value) <= MAX_CHARACTERS
    match = _WITH_UNIT.fullmatch(str(value).translate(PASTED).strip()) if is_short else None
    if not match or match[2] not in units:
        return None
    return Decimal(repr(read_number(match[1], parameters))) * Decimal(units[match[2]])


def _read_time(value: object, parameters: Parameters) -> float:
    seconds = _with_unit(value, _SECONDS, parameters)
    return read_number(value if seconds is None else float(seconds), parameters)


def _read_period(value: object, parameters: Parameters) -> float:
    if (hertz := _with_unit(value, _HERTZ, parameters)) is not None:
        return read_number(float(1 / hertz) if hertz else 0.0, parameters)
    try:
        return _read_time(value, parameters)
    except InputError as error:
        problem = error.problems[0]
        fix = "write seconds with a decimal point, as 0.01, or add a unit, as 10 ms or 100 Hz"
        raise InputError.at("", problem.cause, fix) from None


Duration = Annotated[float, POSITIVE.validator(_read_time), json_types.NUMBER]
Time = Annotated[float, NON_NEGATIVE.validator(_read_time), json_types.NUMBER]
Period = Annotated[float, POSITIVE.validator(_read_period), json_types.NUMBER]
