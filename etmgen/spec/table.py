"""A table of numbers as spreadsheets, MATLAB, Octave, R, numpy and pandas write it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from etmgen.delimited import (
    SEPARATORS,
    SPREADSHEET_ERROR,
    THOUSANDS,
    counts_from,
    declared_separator,
    is_comment,
    lines_of,
    split_line,
    without_comment,
)
from etmgen.errors import InputError
from etmgen.spec.document import MAX_VALUES
from etmgen.spec.expression import NUMBER
from etmgen.text import excerpt

Cells = list[list[str]]

_REAL = re.compile(rf"[+-]?(?!0[0-9]){NUMBER}")
_COMPLEX = re.compile(rf"\(?((?:[+-]?{NUMBER}(?=[+-]))?)\+?([+-]?{NUMBER})[ij]\)?")
_SPACED_SIGN = re.compile(rf"(?<=[0-9.]) ++([+-]) ++(?=(?>{NUMBER})[ij])")
_GROUPED = r"[1-9][0-9]{0,2}(?:[. '\N{RIGHT SINGLE QUOTATION MARK}][0-9]{3})+"
_WITH_COMMA = re.compile(rf"[+-]?(?:{_GROUPED}|[0-9]+)(?:,[0-9]+)?(?:[eE][+-]?[0-9]+)?")
_LONGEST_CELL = 100

_NO_LABELS = (
    "keep only numbers, with no heading and no row labels: in pandas, "
    "to_csv(header=False, index=False); in R, write.table(row.names=FALSE, col.names=FALSE)"
)
_POINTS = "use a decimal point, and no thousands separator"


class Ambiguity(NamedTuple):
    """Another way to read the same text."""

    cells: Cells
    suspicion: str
    fix: str
    """If the suspicion is true."""
    confirmation: str
    """How to write the file so that it is not suspected."""
    is_likely: bool = False


@dataclass(frozen=True)
class Table:
    cells: Cells
    ambiguities: tuple[Ambiguity, ...]
    skipped: tuple[int, ...]
    """The lines between its rows that have only empty cells."""


def read_table(text: str, name: str) -> Table:
    lines = dict(enumerate(lines_of(text), 1))
    _check_octave_header(text, name)
    declared = declared_separator(text)
    data = {
        number: without_comment(line)
        for number, line in lines.items()
        if line.strip() and not is_comment(line)
    }
    unquoted = re.sub(r'"[^"\n]*"', "", "\n".join(data.values()))
    separator = declared or next((m for m in SEPARATORS if m in unquoted), " ")
    rows = {number: row for number, line in data.items() if (row := _split(line, separator))}
    width = max(map(len, rows.values()), default=0)
    for number, line in lines.items():
        if number not in data and _starts_with_error(_split(line, separator), width):
            rows[number] = _split(line, separator)
    if not rows:
        raise InputError.at("", f"{name} has no numbers", "save the matrix again")
    if sum(map(len, rows.values())) > MAX_VALUES:
        raise InputError.at("", f"{name} has more than {MAX_VALUES:,} entries", "reduce it")
    _check_cells(dict(sorted(rows.items())), lines, name)
    cells = list(rows.values())
    written = [data[number].strip() for number in rows]
    ambiguities = [] if declared else [*_one_number_a_line(written, cells)]
    ambiguities += [*_labels(cells), *_thousands(cells, separator)]
    first = min(rows)
    last = max(rows)
    skipped = tuple(number for number in data if number not in rows and first < number < last)
    return Table(cells, tuple(ambiguities), skipped)


def value_of(cell: str) -> str | complex:
    match = _COMPLEX.fullmatch(cell)
    return complex(float(match[1] or 0), float(match[2])) if match else cell


def _check_octave_header(text: str, name: str) -> None:
    """Octave's own format has only comments between its variables, and packs some matrices."""
    kinds = re.findall(r"(?m)^# name: .*\n# type: (.*\S)", text)
    if len(kinds) > 1 or any(re.search("sparse|diagonal|range|complex", kind) for kind in kinds):
        cause = f"{name} is in Octave's text format, and is not one plain matrix"
        raise InputError.at("", cause, "write it with csvwrite, or with `save -v7 model.mat`")


def _split(line: str, separator: str) -> list[str]:
    return split_line(_SPACED_SIGN.sub(r"\1", line), separator)


def _is_number(cell: str) -> bool:
    return len(cell) <= _LONGEST_CELL and bool(_REAL.fullmatch(cell) or _COMPLEX.fullmatch(cell))


def _starts_with_error(cells: Sequence[str], width: int) -> bool:
    """Whether a line that looks like a comment is a row with a failed formula in front."""
    if not cells or len(cells) < width:
        return False
    first, *others = cells
    if SPREADSHEET_ERROR.fullmatch(first):
        return all(
            SPREADSHEET_ERROR.fullmatch(cell) or not re.search("[a-df-z]", cell) for cell in others
        )
    is_a_word = re.fullmatch(r"#(?:#{2,}|[^\sa-z0-9#+.-]{3,})", first)
    return bool(is_a_word and others) and all(map(_is_number, others))


def _check_cells(rows: dict[int, list[str]], lines: dict[int, str], name: str) -> None:
    first = min(rows)
    for number, row in rows.items():
        for cell in row:
            if not _is_number(cell):
                cause, fix = _fault(cell, row, lines[number], number == first)
                raise InputError.at("", f"{name}:{number}: {cause}", fix)
        if len(row) != len(rows[first]):
            cause = f"has length {len(row)}, but line {first} has length {len(rows[first])}"
            fix = "give every row the same length, with no empty cell"
            if all(_WITH_COMMA.fullmatch(lines[each][:_LONGEST_CELL]) for each in rows):
                fix = f"if it is one column with decimal commas, {_POINTS}; or {fix}"
            elif counts_from(0, rows[first]) and len(row) == len(rows[first]) + 1:
                fix = f"if line {first} is a heading, {_NO_LABELS}; or {fix}"
            raise InputError.at("", f"{name}:{number}: this row {cause}", fix)


def _fault(cell: str, row: Sequence[str], line: str, is_first: bool) -> tuple[str, str]:
    cause = f"{excerpt(cell) if cell else 'a blank'} is not a number"
    if cell.startswith("#") or SPREADSHEET_ERROR.fullmatch(cell):
        return f"{excerpt(cell)} is a spreadsheet's error", "mend that cell, and save it again"
    if cell.lower().lstrip("+-") in ("nan", "na", "n/a", "null", "inf", "infinity"):
        return cause, "give every entry a finite value"
    if re.fullmatch(r"[-+0-9.,'\N{RIGHT SINGLE QUOTATION MARK} eEij]+", cell) and any(
        map(str.isdigit, cell)
    ):
        if re.fullmatch(r"[+-]?0[0-9][0-9.eE+-]*", cell):
            return f"{excerpt(line)} has a number that starts with 0", f"{_POINTS}; drop the zero"
        return cause, f"{_POINTS}; part all entries with the same mark"
    if is_first and not cell and len(row) > 1:
        return f"{cause}, as in the corner of a table with labels", f"write 0, or {_NO_LABELS}"
    if not cell:
        return cause, "write 0 where you mean zero"
    if re.match(r"[^\w]{0,2}\d", cell):
        return cause, "format the cell as a plain number, in ASCII, with no unit or percent sign"
    return cause, f"{_NO_LABELS}. A title may stay if its line starts with #"


def _labels(cells: Cells) -> Iterator[Ambiguity]:
    """pandas numbers the rows and columns from 0, and R the rows from 1."""
    if len(cells) > 1 and counts_from(0, cells[0]):
        suspicion = "its first row may be a heading of column numbers"
        fix = "remove that row, as header=False does in pandas"
        yield Ambiguity(cells[1:], suspicion, fix, "write its first number as 0.0")
    column = [row[0] for row in cells]
    if len(cells[0]) > 1 and (counts_from(0, column) or counts_from(1, column)):
        suspicion = "its first column may be an index of row numbers"
        fix = "remove that column, as index=False does in pandas and row.names=FALSE in R"
        confirmation = f"write its first number as {column[0]}.0"
        yield Ambiguity([row[1:] for row in cells], suspicion, fix, confirmation)


def _thousands(cells: Cells, separator: str) -> Iterator[Ambiguity]:
    """-1.500 is -1500 in a German sheet. One number such as 0.5 shows that this is none."""
    entries = [cell for row in cells for cell in row]
    dotted = [cell for cell in entries if "." in cell]
    if not (dotted and all(map(THOUSANDS.fullmatch, dotted))):
        return
    # Programs write 3.162,4.123 all the time, but none writes 1.500 beside a bare 3.
    is_padded = len(dotted) < len(entries) and any(cell.endswith("0") for cell in dotted)
    if separator in ";\t" or len(cells[0]) == 1 or is_padded:
        yield Ambiguity(
            [[cell.replace(".", "") for cell in row] for row in cells],
            f"the point in {dotted[0]} may be a thousands separator",
            "save it without thousands separators",
            f"write that number as {dotted[0]}0",
        )


def _one_number_a_line(lines: Sequence[str], cells: Cells) -> Iterator[Ambiguity]:
    """A single column has no separator to show that its commas or spaces are inside numbers."""
    if len(cells[0]) > 1 and all(map(_WITH_COMMA.fullmatch, lines)):
        column = [[re.sub("[. ]", "", line).replace(",", ".")] for line in lines]
        has_commas = "," in lines[0]
        marks = "commas may be decimal commas" if has_commas else "spaces may part thousands"
        is_scientific = all(re.fullmatch(r"-?\d,\d\d+E[+-]\d\d+", line) for line in lines)
        confirmation = "part its entries with a comma and a space"
        yield Ambiguity(column, f"its {marks}", _POINTS, confirmation, is_scientific)
