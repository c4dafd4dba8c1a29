"""Names and units of states, inputs and outputs, and values given per signal."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, NamedTuple

from pydantic import PlainValidator, ValidationInfo

from etmgen.errors import InputError, Problem
from etmgen.spec import json_types, matrices, values
from etmgen.spec.names import YAML_WORDS
from etmgen.text import excerpt

MAX_NAME_LENGTH = 31
MAX_UNIT_LENGTH = 24
_NAME = r"[A-Za-z][A-Za-z0-9_]*"


class Signal(NamedTuple):
    name: str
    unit: str = ""

    def __str__(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


Amounts = float | tuple[float, ...] | Mapping[str, float]
"""One number for all signals, one for each, or some by name."""


def numbered(letter: str, count: int) -> tuple[Signal, ...]:
    return tuple(Signal(f"{letter}{index + 1}") for index in range(count))


def spread(amounts: Amounts | None, signals: Sequence[Signal], missing: float = 0.0) -> list[float]:
    if isinstance(amounts, tuple):
        return list(amounts)
    if isinstance(amounts, Mapping):
        return [amounts.get(signal.name, missing) for signal in signals]
    return [missing if amounts is None else amounts] * len(signals)


def misfits(key: str, amounts: Amounts | None, signals: Sequence[Signal]) -> Iterator[Problem]:
    names = [signal.name for signal in signals]
    listed = ", ".join(names if len(names) <= 12 else [*names[:11], "..."])
    if isinstance(amounts, tuple) and len(amounts) != len(names):
        cause = f"has length {len(amounts)}, but needs length {len(names)}"
        yield Problem(key, cause, f"give one number for each of {listed}")
    for name in amounts if isinstance(amounts, Mapping) else ():
        if name not in names:
            yield Problem(f"{key}.{name}", "is not a name here", f"use one of {listed}")


def _read_signal(entry: object) -> Signal:
    name, unit = entry if isinstance(entry, tuple) else (entry, "")
    if not isinstance(name, str) or not re.fullmatch(_NAME, name) or len(name) > MAX_NAME_LENGTH:
        raise InputError.at(
            "",
            f"{excerpt(str(name))} is not a name",
            f"use up to {MAX_NAME_LENGTH} ASCII letters, digits and underscores, a letter first; "
            "for units, write {position: m, speed: m/s}",
        )
    if name.lower() in YAML_WORDS.split():
        cause = f"`{name}` means true, false or nothing to other YAML readers"
        raise InputError.at("", cause, "choose another name")
    unit = "" if unit is None else unit
    if not isinstance(unit, str) or not unit.isprintable() or len(unit) > MAX_UNIT_LENGTH:
        cause = f"the unit of {name} is not one line of up to {MAX_UNIT_LENGTH} characters"
        raise InputError.at("", cause, "write a short unit, such as rad/s")
    return Signal(name, unit)


def _read_signals(value: object) -> tuple[Signal, ...]:
    entries = list(value.items()) if isinstance(value, Mapping) else value
    signals = values.each([entries] if isinstance(entries, str) else entries, _read_signal)
    names = [signal.name.upper() for signal in signals]
    for index, name in enumerate(names):
        if name in names[:index]:
            cause = f"`{signals[index].name}` is given twice, if case is ignored as in C's macros"
            raise InputError.at("", cause, "rename one of the two")
    return signals


def _amounts(bound: values.Bound | None = None) -> PlainValidator:
    def read(value: object, info: ValidationInfo) -> Amounts:
        def number(entry: object) -> float:
            found = values.read_number(entry, info.context or {})
            return bound.check(found) if bound else found

        value = matrices.flattened(value)
        if isinstance(value, Mapping):
            return dict(zip(map(str, value), values.each([*value.values()], number), strict=True))
        return values.each(value, number) if isinstance(value, list | tuple) else number(value)

    return PlainValidator(read)


def _read_text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise InputError.at("", "expected one name or number", "write it in quotes")
    return str(value)


def _read_tracked(value: object, info: ValidationInfo) -> tuple[str, ...] | matrices.Rows:
    """Names of states, or rows that combine them."""
    entries = [value] if isinstance(value, str) else value
    if isinstance(entries, list | tuple) and all(
        isinstance(entry, str) and re.fullmatch(_NAME, entry) for entry in entries
    ):
        return values.each(entries, str)
    return matrices.read_rows(value, info)


Text = Annotated[str, PlainValidator(_read_text), json_types.NUMBER]
SignalName = Annotated[str, PlainValidator(lambda value: _read_signal(value).name), json_types.NAME]
Signals = Annotated[tuple[Signal, ...], PlainValidator(_read_signals), json_types.SIGNALS]
PerSignal = Annotated[Amounts, _amounts(), json_types.PER_SIGNAL]
PositivePerSignal = Annotated[Amounts, _amounts(values.POSITIVE), json_types.PER_SIGNAL]
NonNegativePerSignal = Annotated[Amounts, _amounts(values.NON_NEGATIVE), json_types.PER_SIGNAL]
Tracked = Annotated[
    tuple[str, ...] | matrices.Rows, PlainValidator(_read_tracked), json_types.MATRIX
]
