"""How far a number may be from its nominal value: 15%, [-10%, 20%] or [0.25, 0.35]."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated

from pydantic import PlainSerializer, PlainValidator, ValidationInfo

from etmgen.errors import InputError, Problem
from etmgen.spec import json_types, matrices, times, values
from etmgen.text import PASTED

_FIX = "write a share with its sign, as in 15%, or the two ends, as in [0.25, 0.35]"
_BOTH_WAYS = ("\N{PLUS-MINUS SIGN}", "+/-", "+-")

_Reader = Callable[[object, values.Parameters], float]


@dataclass(frozen=True)
class Spread:
    least: float
    most: float
    is_share: bool

    def ends(self, nominal: float) -> tuple[float, float]:
        if not self.is_share:
            return self.least, self.most
        first = nominal * (1 + self.least)
        second = nominal * (1 + self.most)
        return min(first, second), max(first, second)


def _share(value: object, parameters: values.Parameters) -> float | None:
    if not values.is_percentage(value):
        return None
    text = str(value).translate(PASTED).strip()
    for sign in _BOTH_WAYS:
        text = text.removeprefix(sign)
    return values.read_share(text, parameters)


def _spread(value: object, parameters: values.Parameters, read: _Reader) -> Spread:
    if (share := _share(value, parameters)) is not None:
        return Spread(-values.NON_NEGATIVE.check(share), share, True)
    # An end such as `5 ms` has a space in it, which in a matrix would part two entries.
    is_pair = isinstance(value, list) and [isinstance(end, list) for end in value] == [False] * 2
    pair = value if is_pair else matrices.flattened(value)
    if not (isinstance(pair, list | tuple) and len(pair) == 2):
        raise InputError.at("", "is neither a percentage nor a pair of ends", _FIX)
    least, most = (_share(end, parameters) for end in pair)
    if least is not None and most is not None:
        return Spread(least, most, True)
    if least is not None or most is not None:
        raise InputError.at("", "only one of its ends is a percentage", _FIX)
    least, most = values.each(pair, lambda end: read(end, parameters))
    return Spread(least, most, False)


def _by_name(value: object, info: ValidationInfo) -> dict[str, Spread]:
    if not isinstance(value, Mapping):
        raise InputError.at("", "expected names with ranges", "write {m: 15%, l: [0.25, 0.35]}")
    found = {}
    problems = list[Problem]()
    for name, entry in value.items():
        try:
            found[str(name)] = _spread(entry, info.context or {}, values.read_number)
        except InputError as error:
            problems += values.under(f".{name}", error)
    if problems:
        raise InputError(*problems)
    return found


def _validator(read: _Reader) -> PlainValidator:
    return PlainValidator(lambda value, info: _spread(value, info.context or {}, read))


_AS_IT_IS = PlainSerializer(lambda value: value)
OfNumber = Annotated[Spread, _validator(values.read_number), _AS_IT_IS, json_types.NUMBERS]
OfTime = Annotated[Spread, _validator(times.read_time), _AS_IT_IS, json_types.NUMBERS]
ByName = Annotated[Mapping[str, Spread], PlainValidator(_by_name), _AS_IT_IS, json_types.RANGES]
