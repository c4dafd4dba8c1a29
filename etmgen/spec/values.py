"""How text becomes the numbers, matrices and choices that a spec's fields hold.

Each reader raises InputError with a key relative to its field, such as `[2][1]`.
"""

import cmath
import math
import numbers
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, TypeVar

from pydantic import BeforeValidator, PlainValidator, ValidationInfo

from etmgen.errors import InputError, Problem
from etmgen.spec.expression import NAME, NUMBER, evaluate, excerpt, parse_expression

MAX_DIMENSION = 128
MAX_RUNS = 10_000
# Products of several entries must stay inside the range of a double.
MAX_MAGNITUDE = 1e60

Rows = tuple[tuple[float, ...], ...]
Parameters = Mapping[str, float]
_Item = TypeVar("_Item")

_PLAIN_NUMBER = re.compile(rf"[+-]?(?!0[0-9]){NUMBER}")
_COMPLEX = re.compile(rf"(?:([+-]?{NUMBER})\s*(?=[+-]))?([+-]?)\s*({NUMBER})?[ij]")


def read_number(value: object, parameters: Parameters) -> float:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        found = "nothing" if value is None else f"a {type(value).__name__}"
        raise InputError.at("", f"expected a number, found {found}", "write one number here")
    try:
        if isinstance(value, str) and not _PLAIN_NUMBER.fullmatch(value):
            number = evaluate(parse_expression(value), parameters)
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
    return number + 0.0  # -0.0 and 0.0 are one spec


def read_parameters(
    value: object, section: str = "parameters", replacing: Mapping[str, object] | None = None
) -> dict[str, float]:
    """Each parameter may use the ones before it, and follows them where they are replaced."""
    if not isinstance(value, Mapping):
        raise InputError.at(section, "expected names with values", "write {m: 0.5, g: 9.81}")
    known: dict[str, float] = {}
    for name, entry in {**(replacing or {}), **value}.items():
        key = f"{section}.{name}"
        if replacing is not None and name not in replacing:
            raise InputError.at(key, "the spec has no such parameter", "use a name in `parameters`")
        if not re.fullmatch(NAME, str(name)):
            raise InputError.at(key, "not a name", "use ASCII letters, digits and underscores")
        try:
            known[name] = read_number(entry, known)
        except InputError as error:
            raise InputError(*_under(key, error)) from None
    return known


def _under(key: str, error: InputError) -> list[Problem]:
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
            problems += _under(f"[{index}]", error)
    if problems:
        raise InputError(*problems)
    return tuple(items)


def _matrix(
    from_flat: Callable[[tuple[float, ...]], Rows], max_rows: int = MAX_DIMENSION
) -> Callable[[object, ValidationInfo], Rows]:
    def read(value: object, info: ValidationInfo) -> Rows:
        def read_row(row: object) -> tuple[float, ...]:
            return each(row, lambda entry: read_number(entry, info.context or {}))

        value = value.tolist() if hasattr(value, "tolist") else value
        if not isinstance(value, list | tuple):
            return ((read_number(value, info.context or {}),),)
        if not any(isinstance(row, list | tuple) for row in value):
            return from_flat(read_row(value))
        rows = each(value, read_row, max_rows)
        for index, row in enumerate(rows, 1):
            if len(row) != len(rows[0]):
                cause = f"row {index} has length {len(row)}, but row 1 has length {len(rows[0])}"
                raise InputError.at(f"[{index}]", cause, "give every row the same length")
        return rows

    return read


def _diagonal(entries: tuple[float, ...]) -> Rows:
    indices = range(len(entries))
    return tuple(tuple(entries[i] if i == j else 0.0 for j in indices) for i in indices)


@dataclass(frozen=True)
class Bound:
    holds: Callable[[float], bool]
    rule: str
    fix: str

    def check(self, number: float) -> float:
        if not self.holds(number):
            raise InputError.at("", f"must be {self.rule}, but is {number:g}", self.fix)
        return number

    def validator(self) -> BeforeValidator:
        def read(value: object, info: ValidationInfo) -> float:
            return self.check(read_number(value, info.context or {}))

        return BeforeValidator(read)


def _read_flag(value: object) -> bool:
    if str(value).lower() not in ("true", "false"):
        raise InputError.at("", f"{excerpt(str(value))} is not a choice", "use true or false")
    return str(value).lower() == "true"


def _complex_expression(entry: object, parameters: Parameters) -> complex:
    """Such as `-w + w*j`. It must be linear in j, so three real values of j determine it."""
    if "j" in parameters:
        return complex(read_number(entry, parameters))
    real, plus, twice = (read_number(entry, {**parameters, "j": j}) for j in (0.0, 1.0, 2.0))
    if not math.isclose(twice - plus, plus - real, rel_tol=1e-9):
        raise InputError.at("", "j may only multiply one term", "write it as a + b*j")
    # Twelve digits, so that the two poles of a pair come out as exact conjugates.
    return complex(real, float(f"{plus - real:.12g}"))


def _read_poles(value: object, info: ValidationInfo) -> tuple[complex, ...]:
    parameters = info.context or {}

    def read_pole(entry: object) -> complex:
        if isinstance(entry, complex) and cmath.isfinite(entry):
            return entry
        match = _COMPLEX.fullmatch(entry) if isinstance(entry, str) else None
        if not match:
            return _complex_expression(entry, parameters)
        real, sign, imaginary = match.groups()
        return complex(read_number(real or 0, {}), read_number(sign + (imaginary or "1"), {}))

    value = value.tolist() if hasattr(value, "tolist") else value
    return each(value if isinstance(value, list | tuple) else [value], read_pole)


def _read_law(value: object) -> str:
    match = re.fullmatch(r"u=([+-]?)K\*?x", re.sub(r"\s", "", str(value)))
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
_SHARE = Bound(lambda x: 0 <= x <= 1, "from 0 to 1", "write 5% as 0.05")
_SEED = Bound(lambda x: 0 <= x < 2**32 and x == int(x), "a whole number under 2^32", "try 1")
_COUNT = Bound(lambda x: 1 <= x <= MAX_RUNS and x == int(x), f"1, 2, ... {MAX_RUNS}", "try 20")

Positive = Annotated[float, POSITIVE.validator()]
NonNegative = Annotated[float, NON_NEGATIVE.validator()]
Sigma = Annotated[float, _SIGMA.validator()]
Share = Annotated[float, _SHARE.validator()]
Seed = Annotated[int, _SEED.validator()]
Count = Annotated[int, _COUNT.validator()]
Flag = Annotated[bool, PlainValidator(_read_flag)]
Auto = BeforeValidator(lambda value: None if isinstance(value, str) and value == "auto" else value)
Law = Annotated[str, PlainValidator(_read_law)]
Poles = Annotated[tuple[complex, ...], PlainValidator(_read_poles)]

# They differ in what a flat list means.
read_rows = _matrix(lambda flat: (flat,))
RowMatrix = Annotated[Rows, PlainValidator(read_rows)]
ColumnMatrix = Annotated[Rows, PlainValidator(_matrix(lambda flat: tuple(zip(flat))))]
SquareMatrix = Annotated[Rows, PlainValidator(_matrix(_diagonal))]
StateList = Annotated[Rows, PlainValidator(_matrix(lambda flat: (flat,), MAX_RUNS))]
