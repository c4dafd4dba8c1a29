"""A column's cells as numbers."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from etmgen.delimited import SPREADSHEET_ERROR, THOUSANDS
from etmgen.logs.remarks import LineNumbers, refusal
from etmgen.numeric import Array
from etmgen.text import excerpt

SWITCHES = dict.fromkeys(("on", "true", "yes", "high", "wahr", "vrai"), 1.0)
SWITCHES |= dict.fromkeys(("off", "false", "no", "low", "falsch", "faux"), 0.0)
# Instruments write 9.9E+37 for an overload.
_OVERLOAD = 9.9e37
_MISSING = re.compile(r"(?i)[-+]?(?:nan|inf|infinity)|na|nat|n/a|null|none|ovf|err|error|[-?.]*")
_QUANTITY = re.compile(
    r"(?P<number>[+-]?(?:[0-9](?:[0-9.,]|[ '\u2019](?=[0-9]{3}))*+|[.,][0-9]++)"
    r"(?:[eE][+-]?[0-9]+)?)"
    r" ?(?P<unit>(?![eE]$)(?:[^\W\d_]|[%°])(?:[^\W\d_]|[%°/]){0,7})?"
)
_WITH_MARK = {
    mark: re.compile(
        rf"[+-]?(?:[1-9][0-9]{{0,2}}(?:[{other} '\u2019][0-9]{{3}})+|[0-9]*)"
        rf"(?:[{mark}][0-9]*)?(?:[eE][+-]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}
_GROUPING = re.compile(r"[., '\u2019]")


class Numbers(NamedTuple):
    values: Array
    """NaN where a cell has none."""
    unit: str
    """That which the cells carry, as in `20.5 V`."""
    grouped: str = ""
    """A cell such as 1.234 that was read in thousands, on the evidence of other columns alone."""


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell) or SPREADSHEET_ERROR.fullmatch(cell))


def is_number(cell: str) -> bool:
    match = _QUANTITY.fullmatch(cell)
    if match:
        return bool(_readings(match["number"]))
    return cell.lower() in SWITCHES


def decimal_mark(cells: Iterable[str]) -> str | None:
    """That of the first number which can be read in only one way, such as 0,5."""
    for cell in cells:
        if ("." in cell or "," in cell) and (match := _QUANTITY.fullmatch(cell.strip())):
            readings = _readings(match["number"])
            if len(readings) == 1:
                return next(iter(readings))
    return None


def read_numbers(
    cells: Sequence[str], lines: LineNumbers, files_mark: str | None, separator: str
) -> Numbers:
    """The column's own numbers tell its decimal mark. If they do not, the other columns' do."""
    own_mark = decimal_mark(cells)
    mark = own_mark or files_mark or _usual_mark(cells, separator)
    try:
        numbers = Numbers(_plain_numbers(cells, mark), "")
    except ValueError:
        numbers = _each_number(cells, lines, mark)
        if mark and not own_mark:
            other = "," if mark == "." else "."
            grouped = (cell for cell in cells if other in cell and is_number(cell))
            numbers = numbers._replace(grouped=next(grouped, ""))
    numbers.values[abs(numbers.values) >= _OVERLOAD] = np.nan
    return numbers


def _usual_mark(cells: Sequence[str], separator: str) -> str | None:
    """Programs write 3.162,4.123 all the time, but none writes 1.500 beside a bare 3."""
    dotted = [cell for cell in cells if THOUSANDS.fullmatch(cell.strip())]
    is_padded = any(cell.endswith("0") for cell in dotted) and any(map(str.isdigit, cells))
    if separator in ";\t" or is_padded or any("," in cell for cell in cells):
        return None
    return "."


def _plain_numbers(cells: Sequence[str], mark: str | None) -> Array:
    """Raises ValueError unless every cell is a bare number."""
    if mark == ".":
        return np.array(cells, dtype=float)
    text = "\n".join(cells)
    if "." in text or (mark is None and "," in text):
        raise ValueError
    return np.array(text.replace(",", ".").split("\n"), dtype=float)


def _readings(number: str) -> dict[str, float]:
    """Its value with each decimal mark that it may have."""
    readings = {}
    for mark, pattern in _WITH_MARK.items():
        if pattern.fullmatch(number):
            whole, _, fraction = number.partition(mark)
            whole = _GROUPING.sub("", whole)
            readings[mark] = float(f"{whole}.{fraction}" if fraction else whole)
    return readings


def _each_number(cells: Sequence[str], lines: LineNumbers, mark: str | None) -> Numbers:
    values: dict[str, float] = {}
    columns_unit = ""
    for cell, line in zip(cells, lines.tolist(), strict=True):
        if cell in values:
            continue
        values[cell], unit = _number(cell.strip(), line, mark)
        if unit and columns_unit and unit != columns_unit:
            cause = f"{excerpt(cell)} is not in {columns_unit}, as the cells above it are"
            raise refusal(cause, "write the whole column in one unit", line)
        columns_unit = columns_unit or unit
    return Numbers(np.array([values[cell] for cell in cells]), columns_unit)


def _number(cell: str, line: int, mark: str | None) -> tuple[float, str]:
    if mark and cell.replace(mark, "", 1).isdecimal():
        return float(cell.replace(mark, ".")), ""
    if is_missing(cell):
        return math.nan, ""
    if cell.lower() in SWITCHES:
        return SWITCHES[cell.lower()], ""
    if not re.search(r"\d", cell):  # a logger's word for a failed reading
        return math.nan, ""
    match = _QUANTITY.fullmatch(cell)
    readings = _readings(match["number"]) if match else {}
    if not (match and readings):
        fix = "write it as a plain number, or leave the cell empty"
        raise refusal(f"{excerpt(cell)} is not a number", fix, line)
    unit = match["unit"] or ""
    if mark in readings:
        return readings[mark], unit
    least = min(readings.values(), key=abs)
    most = max(readings.values(), key=abs)
    if least != most:
        cause = f"{excerpt(cell)} may be {least:g} or {most:g}"
        fix = (
            f"save the log without thousands separators; if it is {least:g}, "
            f"write this one number as {match['number']}0"
        )
        raise refusal(cause, fix, line)
    return least, unit
