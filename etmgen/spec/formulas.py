"""Expressions over states and inputs, as a nonlinear spec has them."""

import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated

from pydantic import PlainValidator, ValidationInfo

from etmgen.errors import InputError
from etmgen.spec import json_types, matrices, values
from etmgen.spec.expression import Expression, Operation, names_in, parse_expression
from etmgen.text import PASTED

ARGUMENT = "r"
"""What alpha, beta and gamma are written in."""


@dataclass(frozen=True)
class Formula:
    tree: Expression
    """With each parameter replaced by its value."""
    text: str = field(repr=False, compare=False)

    def names(self) -> set[str]:
        return names_in(self.tree)


def _filled(tree: Expression, parameters: values.Parameters) -> Expression:
    if isinstance(tree, Operation):
        return Operation(tree.name, tuple(_filled(each, parameters) for each in tree.operands))
    return parameters.get(tree, tree) if isinstance(tree, str) else tree


def _formula(value: object, parameters: values.Parameters) -> Formula:
    if isinstance(value, Formula):
        return value
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        raise InputError.at("", "expected a formula", "write one, such as sin(q) + u")
    text = " ".join(str(value).translate(PASTED).split())
    return Formula(_filled(parse_expression(text), parameters), text)


def _read_formulas(value: object, info: ValidationInfo) -> tuple[Formula, ...]:
    if isinstance(value, str) and value.startswith("["):
        value = [text for text in re.split("[;,]", value.strip("[]' ")) if text.strip()]
    entries = value if isinstance(value, list | tuple) else [value]
    return values.each(entries, lambda entry: _formula(entry, info.context or {}))


def _reader(*own_names: str) -> PlainValidator:
    def read(value: object, info: ValidationInfo) -> Formula:
        parameters = (info.context or {}).items()
        return _formula(value, {name: v for name, v in parameters if name not in own_names})

    return PlainValidator(read)


def _read_region(value: object, info: ValidationInfo) -> dict[str, tuple[float, float]]:
    fix = "give each state its range, as in {q: [-3, 3], v: [-5, 5]}"
    if not isinstance(value, Mapping):
        raise InputError.at("", "expected states with ranges", fix)
    region = {}
    for name, entry in value.items():
        try:
            ends = values.each(
                matrices.flattened(entry), lambda end: values.read_number(end, info.context or {})
            )
        except InputError as error:
            raise InputError.at(f".{name}", error.problems[0].cause, fix) from None
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise InputError.at(f".{name}", "is not a range from a lower to a higher value", fix)
        region[str(name)] = ends[0], ends[1]
    return region


OfStates = Annotated[Formula, _reader(), json_types.NUMBER]
OfArgument = Annotated[Formula, _reader(ARGUMENT), json_types.NUMBER]
Formulas = Annotated[tuple[Formula, ...], PlainValidator(_read_formulas), json_types.NUMBERS]
Region = Annotated[
    Mapping[str, tuple[float, float]], PlainValidator(_read_region), json_types.RANGES
]
