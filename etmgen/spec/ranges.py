"""A range for each signal: [least, most], or one number for plus and minus."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated

from pydantic import PlainValidator, ValidationInfo

from etmgen.errors import InputError, Problem
from etmgen.spec import json_types, matrices, values
from etmgen.spec.signals import Signal, misfits

_Entry = float | tuple[float, ...]
Given = float | tuple[_Entry, ...] | Mapping[str, _Entry]

_FIX = "write [least, most] or one number for plus and minus, as in [[0, 100], 3.2]"


def _read(value: object, info: ValidationInfo) -> Given:
    def number(entry: object) -> float:
        return values.read_number(entry, info.context or {})

    def entry(item: object) -> _Entry:
        item = matrices.unpacked(item)
        numbers = values.each(item, number) if isinstance(item, list | tuple) else (number(item),)
        return numbers[0] if len(numbers) == 1 else numbers

    value = matrices.unpacked(value)
    if isinstance(value, Mapping):
        return dict(zip(map(str, value), values.each([*value.values()], entry), strict=True))
    return values.each(value, entry) if isinstance(value, list | tuple) else number(value)


def _read_one(value: object, info: ValidationInfo) -> tuple[float, ...]:
    given = _read(value, info)
    ends = [] if isinstance(given, Mapping) else ends_of(given, [Signal("")])
    if len(ends) != 1 or len(ends[0]) != 2 or ends[0][0] >= ends[0][1]:
        fix = "write [least, most], or one number for plus and minus"
        raise InputError.at("", "is not a range", fix)
    return ends[0]


Ranges = Annotated[Given, PlainValidator(_read), json_types.RANGE_PER_SIGNAL]
Range = Annotated[tuple[float, ...], PlainValidator(_read_one), json_types.MATRIX]


def _entries(given: Given, signals: Sequence[Signal]) -> Sequence[_Entry]:
    if isinstance(given, Mapping):
        return [given.get(signal.name, math.inf) for signal in signals]
    if not isinstance(given, tuple):
        return [given] * len(signals)
    # A flat pair is one range for all, unless it can be a size for each of two.
    pair = tuple(entry for entry in given if isinstance(entry, float))
    if len(pair) == len(given) == 2 and (len(signals) != 2 or pair[0] <= 0):
        return [pair] * len(signals)
    return given


def ends_of(given: Given, signals: Sequence[Signal]) -> list[tuple[float, ...]]:
    """[least, most] for each signal, infinite for one that has no range."""
    entries = _entries(given, signals)
    return [entry if isinstance(entry, tuple) else (-entry, entry) for entry in entries]


def range_problems(key: str, given: Given, signals: Sequence[Signal]) -> Iterator[Problem]:
    ends = ends_of(given, signals)
    shape = dict.fromkeys(given, 0.0) if isinstance(given, Mapping) else (0.0,) * len(ends)
    if problems := [*misfits(key, shape, signals)]:
        yield from (Problem(p.key, p.cause, p.fix.replace("number", "range")) for p in problems)
        return
    for signal, pair in zip(signals, ends, strict=True):
        if len(pair) != 2 or pair[0] >= pair[1]:
            shown = ", ".join(f"{value:g}" for value in pair)
            yield Problem(key, f"[{shown}], for {signal.name}, is not a range", _FIX)
