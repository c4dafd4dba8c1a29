"""How poles are read: -2+2j, -2+2i, or arithmetic such as -w + w*j."""

import math
import numbers
import re
from typing import Annotated

from pydantic import PlainValidator, ValidationInfo

from etmgen.errors import InputError
from etmgen.spec import json_types
from etmgen.spec.expression import MAX_CHARACTERS, NUMBER
from etmgen.spec.matrices import flattened
from etmgen.spec.values import NUMPY_SCALAR, Parameters, each, read_number
from etmgen.text import PASTED, excerpt

_COMPLEX = re.compile(rf"(?:([+-]?{NUMBER})\s*(?=[+-]))?([+-]?)\s*({NUMBER})?\*?[ij]")
_IMAGINARY_NUMBER = re.compile(r"(?<![\w.])([0-9.]+(?:[eE][+-]?[0-9]+)?)[ij]\b")
# As MATLAB displays them, with no brackets.
_DISPLAYED = re.compile(rf"(?>\s*-?(?>{NUMBER}) [+-] (?>{NUMBER})i){{2,}}\s*")
_UNIT = "_imaginary_unit"


def _read_pole(entry: object, parameters: Parameters) -> complex:
    if isinstance(entry, numbers.Complex) and not isinstance(entry, numbers.Real):
        return complex(read_number(entry.real, {}), read_number(entry.imag, {}))
    if not isinstance(entry, str) or len(entry) > MAX_CHARACTERS:
        return complex(read_number(entry, parameters))
    text = NUMPY_SCALAR.sub("(", entry.translate(PASTED))
    text = text[1:-1] if re.fullmatch(r"\([^()]+\)", text) else text
    match = _COMPLEX.fullmatch(text)
    if match and (text[-1] not in parameters or text[-2:-1].isdigit()):
        real, sign, imaginary = match.groups()
        return complex(read_number(real or 0, {}), read_number(sign + (imaginary or "1"), {}))
    try:
        return _from_arithmetic(_IMAGINARY_NUMBER.sub(rf"(\1*{_UNIT})", text), parameters)
    except InputError as error:
        cause = error.problems[0].cause
        cause = (
            f"cannot read {excerpt(text)} as a pole" if _IMAGINARY_NUMBER.search(text) else cause
        )
        raise InputError.at(
            "", cause, "write it as -2+2j, or as -w + w*j over parameters"
        ) from None


def _from_arithmetic(text: str, parameters: Parameters) -> complex:
    """It must be linear in j, so three real values of j determine it."""
    real, plus, twice = (
        read_number(text, {"i": j, "j": j, _UNIT: j, **parameters}) for j in (0.0, 1.0, 2.0)
    )
    if not math.isclose(twice - plus, plus - real, rel_tol=1e-9):
        raise InputError.at("", "j may only multiply one term", "write it as a + b*j")
    # Twelve digits, so that the two poles of a pair come out as exact conjugates.
    return complex(real, float(f"{plus - real:.12g}"))


def _both_signs(entry: object) -> list[object]:
    if isinstance(entry, str) and "\N{PLUS-MINUS SIGN}" in entry:
        return [entry.replace("\N{PLUS-MINUS SIGN}", sign, 1) for sign in "+-"]
    return [entry]


def _read_poles(value: object, info: ValidationInfo) -> tuple[complex, ...]:
    if isinstance(value, str) and _DISPLAYED.fullmatch(value):
        value = f"[{value}]"
    value = flattened(value)
    if isinstance(value, list) and any(isinstance(row, list) for row in value):
        fix = "list them in one row or column, with a complex pole as -2+2j"
        raise InputError.at("", "is a matrix, not a list of poles", fix)
    entries = value if isinstance(value, list | tuple) else [value]
    entries = [pole for entry in entries for pole in _both_signs(entry)]
    return each(entries, lambda entry: _read_pole(entry, info.context or {}))


Poles = Annotated[tuple[complex, ...], PlainValidator(_read_poles), json_types.NUMBERS]
