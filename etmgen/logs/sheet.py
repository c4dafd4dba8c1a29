"""A log's text as a table: its separator, its header, and which lines are rows."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from etmgen.delimited import (
    SEPARATORS,
    SPREADSHEET_ERROR,
    counts_from,
    declared_separator,
    is_comment,
    lines_of,
    split_line,
    split_lines,
    without_comment,
)
from etmgen.logs.headings import is_unit, name_and_unit, suggested_role
from etmgen.logs.numbers import decimal_mark, is_missing, is_number
from etmgen.logs.remarks import LineNumbers, on_lines, refusal
from etmgen.logs.serial import MONITOR_STAMP, as_columns, labelled_names
from etmgen.logs.stamps import StampKind, stamp_kind
from etmgen.logs.text import MAX_PREAMBLE, MAX_ROWS, SHORTEN

Kind = Literal["number", "text", "empty", "half of the day"] | StampKind

_SAMPLE = 150
_LONGEST_LINE = 20_000
# Rows are split a few at a time, so that only the wanted columns take memory.
_CHUNK = 500
_RUN = 5
"""So many rows in a row are the table, and not a part of its preamble."""
_AS_TABLE = "save it as CSV, with a row for each sample and a column for each signal"


class Rows(NamedTuple):
    lines: LineNumbers
    cells: dict[int, list[str]]
    """By the index of their column."""


class Header(NamedTuple):
    headings: list[str]
    units: list[str]
    end: int
    """The index of the first line under it."""


@dataclass(frozen=True)
class Body:
    """How the rows look, by a sample of them."""

    separator: str
    kinds: list[Kind]
    width: int
    """Of most rows, without empty cells at their end."""
    decimal_mark: str | None

    def kind(self, index: int) -> Kind:
        return self.kinds[index] if index < len(self.kinds) else "empty"

    def is_row(self, cells: Sequence[str]) -> bool:
        """Otherwise it is a line of text, such as a header, a message or a total."""
        filled = [
            cell
            for cell, kind in zip(cells, self.kinds, strict=False)
            if cell and kind not in ("text", "empty", "half of the day")
        ]
        good = [_is_value(cell) or is_missing(cell) for cell in filled]
        if not filled or not (good[0] or re.search(r"\d", filled[0])):
            return False
        return all(good) or (len(cells) == self.width and sum(good) >= len(good) / 2)


@dataclass(frozen=True)
class Sheet:
    lines: list[str]
    body: Body
    header: Header

    @property
    def width(self) -> int:
        return len(self.header.headings)

    def rows(self, wanted: Iterable[int], notes: list[str]) -> Rows:
        cells: dict[int, list[str]] = {index: [] for index in wanted}
        numbers: list[int] = []
        strays: list[int] = []
        broken: list[int] = []
        width = self.width
        starts_with_value = self.body.kind(0) != "text"
        for start in range(self.header.end, len(self.lines), _CHUNK):
            lines = self.lines[start : start + _CHUNK]
            rows = []
            for number, row in enumerate(split_lines(lines, self.body.separator), start + 1):
                is_plain = len(row) == width and starts_with_value and row[0][:1].isdigit()
                if not (is_plain or self._is_full_row(row)):
                    row = self._odd_row(number, strays, broken)
                if row:
                    rows.append(row)
                    numbers.append(number)
            for index, column in cells.items():
                column += [row[index].strip() for row in rows]
        if len(numbers) > MAX_ROWS:
            raise refusal(f"it has more than {MAX_ROWS:,} rows", SHORTEN)
        if len(broken) > max(2, len(numbers) / 10):
            cause = f"this row and {len(broken) - 1:,} more do not have {self.width} cells"
            fix = "give every row the same cells, and no separator inside a number"
            raise refusal(cause, fix, broken[0])
        if strays:
            notes.append(f"Text among the rows was left out: {on_lines(strays)}.")
        if broken:
            notes.append(f"Rows without {self.width} cells count as empty: {on_lines(broken)}.")
        return Rows(np.array(numbers, dtype=np.int64), cells)

    def _is_full_row(self, row: list[str]) -> bool:
        """A quick test, which most rows pass. Those that fail it get a closer look."""
        if len(row) < self.width or any(row[self.width :]):
            return False
        for cell, kind in zip(row, self.body.kinds, strict=False):
            if kind != "text":
                return cell.lstrip("+-")[:1].isdigit()
        return False

    def _odd_row(self, number: int, strays: list[int], broken: list[int]) -> list[str]:
        line = self.lines[number - 1]
        cells = split_line(line, self.body.separator)
        if not any(cells) or _is_remark(line, cells):
            return []
        if not self.body.is_row(cells) or not re.search(r"\w", line):
            if cells != self.header.headings and sorted(cells) == sorted(self.header.headings):
                cause = "this header has the columns in another order than the first"
                raise refusal(cause, "keep only the rows above it, or those from it on", number)
            strays.append(number)
            return []
        # Spaces do not show which cell is missing.
        is_short = self.body.separator == " " and len(cells) < self.body.width
        if is_short or any(map(_is_value, cells[self.width :])):
            broken.append(number)
            cells = []
        return cells + [""] * (self.width - len(cells))


def read_sheet(text: str, notes: list[str]) -> Sheet:
    lines = _whole_lines(text)
    last_line = next((line for line in reversed(lines) if line), "")
    names = labelled_names(_sample(lines))
    if names:
        lines = [line if is_comment(line) else as_columns(line, names) for line in lines]
        separator = "\t"
    else:
        separator = _separator(text, _sample(lines))
        if " -> " in text:
            lines = [MONITOR_STAMP.sub(rf"\1{separator}", line) for line in lines]
        if separator == " " and "\t" in text:
            lines = [line.replace("\t", " ").strip() for line in lines]
        if separator == "\t" and "\t\t" in text and _is_aligned_by_tabs(lines):
            lines = [re.sub(r"\t+", "\t", line) for line in lines]
    body = _body(_sample(lines), separator)
    header = Header(names, [""] * len(names), 0) if names else _header(lines, body, notes)
    is_ended = not text.rstrip(" \t").endswith(last_line[-1:])
    _drop_cut_line(lines, body, is_ended, notes)
    return Sheet(lines, body, header)


def _whole_lines(text: str) -> list[str]:
    lines = lines_of(text)
    if '"' in text:
        _join_broken_cells(lines)
    if max(map(len, lines), default=0) > _LONGEST_LINE:
        number = next(n for n, line in enumerate(lines, 1) if len(line) > _LONGEST_LINE)
        raise refusal(f"this line has more than {_LONGEST_LINE:,} characters", _AS_TABLE, number)
    if "#" not in text:
        return lines
    return [without_comment(line) if "#" in line else line for line in lines]


def _join_broken_cells(lines: list[str]) -> None:
    """A cell in quotes may go on in the next line, which is left blank to keep the numbering."""
    for index in range(len(lines) - 1):
        line = lines[index]
        is_open = line.count('"') % 2 and re.search(r'(?:^|[;,\t])"[^"]*$', line)
        if is_open and lines[index + 1].count('"') % 2:
            lines[index] = f"{line} {lines[index + 1]}"
            lines[index + 1] = ""


def _sample(lines: Sequence[str]) -> list[str]:
    """Lines with digits, from all over the file."""
    filled = list(filter(None, lines))
    # Places that are drawn cannot fall in with a pattern, such as a message after every row.
    places = np.sort(np.random.default_rng(0).choice(len(filled), min(len(filled), _SAMPLE), False))
    drawn = [filled[place] for place in places]
    return [line for line in drawn if re.search(r"\d", line) and not is_comment(line)]


def _is_remark(line: str, cells: Sequence[str]) -> bool:
    """A row may start with #N/A."""
    return is_comment(line) and not SPREADSHEET_ERROR.fullmatch(cells[0])


def _is_value(cell: str) -> bool:
    return is_number(cell) or stamp_kind(cell) is not None


def _separator(text: str, sample: Sequence[str]) -> str:
    """That which leaves the most values whole. A comma may be a decimal mark, or in a title."""
    declared = declared_separator(text)
    if declared and declared in f"{SEPARATORS}| :":
        return declared
    lines = [MONITOR_STAMP.sub("", line) for line in sample]

    def score(separator: str) -> float:
        total = 0.0
        for line in lines:
            row = split_line(line.replace("\t", " ") if separator == " " else line, separator)
            cells = [cell for cell in row if not is_missing(cell)]
            if separator in line and cells:
                share = sum(map(_is_value, cells)) / len(cells)
                total += share if len(row) > 1 else share / 2
        return total

    scores = {separator: score(separator) for separator in f"{SEPARATORS}| "}
    # A few odd lines must not overturn the order of belief.
    return next(each for each, value in scores.items() if value >= 0.8 * max(scores.values()))


def _is_aligned_by_tabs(lines: Sequence[str]) -> bool:
    """Two tabs hold no empty cell if the header and all rows have as many filled ones."""
    tabbed = [line for line in (*lines[:MAX_PREAMBLE], *_sample(lines)) if "\t" in line]
    counts = {len(list(filter(None, split_line(line, "\t")))) for line in tabbed}
    return len(counts - {0}) == 1


def _body(sample: Sequence[str], separator: str) -> Body:
    rows = [row for line in sample if any(map(_is_value, row := split_line(line, separator)))]
    # Each row votes with its values, so that a long preamble of `name, value` does not win.
    votes: Counter[int] = Counter()
    for row in rows:
        votes[len(row)] += sum(map(_is_value, row)) ** 2
    width = max(votes, key=votes.__getitem__, default=0)
    if max(votes, default=0) < 2:
        raise refusal("it has no rows of numbers in two or more columns", _AS_TABLE)
    rows = [row for row in rows if len(row) >= width]
    kinds = [
        _kind([row[index] for row in rows if index < len(row)])
        for index in range(max(map(len, rows)))
    ]
    marks = {decimal_mark(row) for row in rows[len(rows) // 2 :]} - {None}
    marks = marks or {decimal_mark(row) for row in rows} - {None}
    return Body(separator, kinds, width, marks.pop() if len(marks) == 1 else None)


def _kind(cells: Iterable[str]) -> Kind:
    counts: Counter[Kind] = Counter()
    for cell in cells:
        if cell.upper() in ("AM", "PM"):
            counts["half of the day"] += 1
        elif not is_missing(cell):
            counts["number" if is_number(cell) else stamp_kind(cell) or "text"] += 1
    return max(counts, key=lambda kind: (counts[kind], kind != "text"), default="empty")


def _header(lines: Sequence[str], body: Body, notes: list[str]) -> Header:
    """Of the lines above the table that have a name for each column, that with the best names."""
    rows, texts = _top(lines, body)
    if not rows:
        raise refusal(f"no table of numbers starts in its first {MAX_PREAMBLE:,} lines", _AS_TABLE)
    first_cells = [split_line(lines[index], body.separator)[0] for index in rows[-_RUN:]]
    is_indexed = counts_from(1, first_cells) or lines[rows[-1]].startswith(f'"{first_cells[-1]}"')
    fitting = {
        index: headings
        for index in texts
        if (headings := _headings(lines[index], body, is_indexed))
    }
    if not fitting:
        return _no_header(lines, body, rows, texts, notes)

    def merit(index: int) -> tuple[bool, int, int]:
        roles = {suggested_role(*name_and_unit(heading)) for heading in fitting[index]} - {None}
        return not _are_units(fitting[index], 0.6), len(roles), index

    headings = fitting[max(fitting, key=merit)]
    best = next(index for index in fitting if fitting[index] == headings)  # it may be repeated
    if above := [index + 1 for index in rows if index < best]:
        notes.append(f"Numbers above the header were left out: {on_lines(above)}.")
    units: list[str] = []
    end = best + 1
    for index in texts:
        if best < index and not any(best < row < index for row in rows):
            cells = fitting.get(index) or split_line(lines[index].lstrip("#% "), body.separator)
            is_placed = body.separator != " " or len(cells) == len(headings)
            if not units and is_placed and cells != headings and _are_units(cells, 0.3):
                units = [cell.strip("()[] ") for cell in cells]
            end = index + 1
    units += [""] * len(headings)
    return Header(headings, units[: len(headings)], end)


def _top(lines: Sequence[str], body: Body) -> tuple[list[int], list[int]]:
    """The indices of the rows and of the other lines, until the table is under way."""
    rows: list[int] = []
    texts: list[int] = []
    run = 0
    for index, line in enumerate(lines[:MAX_PREAMBLE]):
        cells = split_line(line, body.separator)
        if not any(cells):
            continue
        if not _is_remark(line, cells) and body.is_row(cells) and any(map(_is_value, cells)):
            rows.append(index)
            run += 1
        else:
            texts.append(index)
            run = 0
        if run == _RUN:
            break
    return rows, [index for index in texts if rows and index < rows[-1]]


def _are_units(cells: Sequence[str], least_share: float) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return sum(map(is_unit, filled)) > least_share * len(filled)


def _headings(line: str, body: Body, is_indexed: bool) -> list[str]:
    """Empty, unless the line has one for each column."""
    text = line.lstrip("#% ") if line.startswith(("#", "%")) else line
    if text.startswith(("#", body.separator)) and body.separator != " " and text != line:
        text = line
    cells = [cell.strip() for cell in split_lines([text], body.separator)[0]]
    named = split_line(text, body.separator)
    cells = cells[: max(len(named), body.width)]
    ways = [cells]
    if body.separator == " ":
        with_units = re.findall(r"\S+(?: [(\[][^()\[\]]*[)\]])?", text)
        ways += [with_units, re.split(r" {2,}", text), split_line(text, ","), line.split()]
    elif is_comment(line) and len(named) == 1:
        ways = [text.split(), split_line(text, ",")]
    for way in ways:
        headings = ["" if stamp_kind(cell) else cell for cell in way]
        if sum(map(is_number, headings)) >= len(headings) / 2 or not any(headings[1:]):
            continue
        if len(headings) == body.width - 1:
            if "date" in body.kinds and "clock" in body.kinds:
                headings.insert(body.kinds.index("clock"), "")
            elif is_indexed:  # R gives the column of row names no heading
                headings.insert(0, "")
        may_be_longer = body.separator != " " and way is cells
        if len(headings) == body.width or (may_be_longer and len(headings) > body.width):
            return headings
    return []


def _no_header(
    lines: Sequence[str], body: Body, rows: list[int], texts: list[int], notes: list[str]
) -> Header:
    for index in texts:
        names = split_line(lines[index], body.separator)
        roles = {suggested_role(*name_and_unit(name)) for name in names} - {None}
        if len(roles) > 1 and body.separator != " " and not is_comment(lines[index]):
            cause = f"this header has {len(names)} names, but the rows have {body.width} cells"
            fix = "name every column; with decimal commas, part the cells with semicolons"
            raise refusal(cause, fix, index + 1)
    cells = {index: split_line(lines[index], body.separator) for index in rows}
    # A capture may begin in the middle of a line.
    start = next((index for index in rows if len(cells[index]) >= body.width), rows[0])
    if start != rows[0]:
        notes.append(f"The rows were taken to begin at line {start + 1}, the first whole one.")
    numbered = cells[start][1:] if not cells[start][0] else cells[start]
    following = cells[rows[-1]]
    if len(numbered) > 1 and counts_from(0, numbered) and not "".join(following).isdigit():
        notes.append(f"Line {start + 1} was taken for the column numbers that pandas writes.")
        start += 1
    width = body.width
    return Header([""] * width, [""] * width, start)


def _drop_cut_line(lines: list[str], body: Body, is_ended: bool, notes: list[str]) -> None:
    """A logger that loses power stops anywhere, also inside a number."""
    indices = [index for index in range(max(0, len(lines) - 20), len(lines)) if lines[index]]
    split = split_lines([lines[index] for index in indices], body.separator)
    if len(split) < 2:
        return
    last = split[-1]
    above = [row for row in split[:-1] if body.is_row([cell.strip() for cell in row])]
    if not above or not re.match(r'["+-]*\d', lines[indices[-1]]):
        return
    is_cut = len(last) < min(body.width, *map(len, above))
    if not is_ended and len(last) == len(above[-1]):
        cell = last[-1].strip()
        others = [row[-1].strip() for row in above]
        is_shortest = len(cell) < min(map(len, others))
        lost_digits = len(cell) < len(re.split("[.,]", others[-1])[0])
        is_word = is_number(cell) and cell.isalpha()
        is_cut = (is_shortest or lost_digits) and not is_word
        is_cut = is_cut or (is_number(others[-1]) and not is_number(cell))
        is_cut = is_cut and body.kind(len(last) - 1) != "text"
    if is_cut:
        notes.append(f"Line {indices[-1] + 1}, the last, seems cut short, and was left out.")
        lines[indices[-1]] = ""
