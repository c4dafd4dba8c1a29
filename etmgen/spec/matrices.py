"""How a spec's matrices and lists are read: from YAML, from MATLAB's notation, from arrays."""

from collections.abc import Callable
from typing import Annotated

from pydantic import PlainValidator, ValidationInfo

from etmgen.errors import InputError
from etmgen.spec import json_types
from etmgen.spec.matlab import as_lists
from etmgen.spec.polynomials import polynomial_refusal
from etmgen.spec.values import MAX_DIMENSION, MAX_RUNS, each, read_number

Rows = tuple[tuple[float, ...], ...]


def unpacked(value: object) -> object:
    """Plain lists in place of arrays and of MATLAB's notation."""
    if not hasattr(value, "tolist"):
        return as_lists(value)
    if max(getattr(value, "shape", ()), default=0) > MAX_RUNS:
        raise InputError.at("", f"more than {MAX_RUNS:,} entries", "make it smaller")
    return value.tolist()


def flattened(value: object) -> object:
    """For a list of values, a single row or column is as good."""
    value = unpacked(value)
    if not (isinstance(value, list) and all(isinstance(row, list) for row in value)):
        return value
    is_vector = len(value) == 1 or all(len(row) == 1 for row in value)
    return [entry for row in value for entry in row] if is_vector else value


def _matrix(
    from_flat: Callable[[tuple[float, ...]], Rows], max_rows: int = MAX_DIMENSION
) -> Callable[[object, ValidationInfo], Rows]:
    def read(value: object, info: ValidationInfo) -> Rows:
        def read_row(row: object) -> tuple[float, ...]:
            return each(unpacked(row), lambda entry: read_number(entry, info.context or {}))

        value = unpacked(value)
        if not isinstance(value, list | tuple):
            return ((read_number(value, info.context or {}),),)
        if not any(isinstance(row, list | tuple) or getattr(row, "ndim", 0) for row in value):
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


def _read_coefficients(value: object, info: ValidationInfo) -> tuple[float, ...]:
    try:
        flat = flattened(value)
        entries = flat if isinstance(flat, list | tuple) else [flat]
        return each(entries, lambda entry: read_number(entry, info.context or {}))
    except InputError as error:
        raise polynomial_refusal(value) or error from None


Coefficients = Annotated[tuple[float, ...], PlainValidator(_read_coefficients), json_types.NUMBERS]

# They differ in what a flat list means.
read_rows = _matrix(lambda flat: (flat,))
RowMatrix = Annotated[Rows, PlainValidator(read_rows), json_types.MATRIX]
ColumnMatrix = Annotated[
    Rows, PlainValidator(_matrix(lambda flat: tuple(zip(flat)))), json_types.MATRIX
]
SquareMatrix = Annotated[Rows, PlainValidator(_matrix(_diagonal)), json_types.MATRIX]
StateList = Annotated[
    Rows, PlainValidator(_matrix(lambda flat: (flat,), MAX_RUNS)), json_types.MATRIX
]
