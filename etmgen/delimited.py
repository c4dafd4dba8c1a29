"""From text to lines and cells: what a matrix's file and a log have in common."""

import csv
import re
from collections.abc import Sequence

from etmgen.text import PASTED

SEPARATORS = ";\t,"
"""In the order in which they are believed. Text with none of them is parted by spaces."""

THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}\.[0-9]{3}")
# Every language has its own words: #DIV/0!, #N/A, #WERT!, #NOM?, #NV.
SPREADSHEET_ERROR = re.compile(r"#(?:[^\sa-z#]{3,}[!?]|\w/\w|NV)|(?:Err|Fehler) ?:[0-9]{3}")
_COMMENT_AFTER = re.compile(r"(?<=\s)#\s")


def lines_of(text: str) -> list[str]:
    # On a long text, this is many times faster than `translate`.
    for code, plain in PASTED.items():
        text = text.replace(chr(code), chr(plain) if isinstance(plain, int) else plain or "")
    return [line.strip(" ") for line in text.splitlines()]


def declared_separator(text: str) -> str | None:
    """That of Excel's line `sep=;`."""
    if "sep=" not in text:
        return None
    match = re.search(r'(?m)^[ \t]*"?sep=(.)', text)
    return match[1] if match else None


def is_comment(line: str) -> bool:
    return line.lstrip('\t"').startswith(("#", "%", "sep="))


def without_comment(line: str) -> str:
    return _COMMENT_AFTER.split(line, maxsplit=1)[0].rstrip(" ")


def split_lines(lines: Sequence[str], separator: str) -> list[list[str]]:
    """A row for each line, without its quotes. A quote that is left open ends with its line."""
    try:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        if len(rows) == len(lines):
            return rows
    except csv.Error:
        if len(lines) == 1:
            raise
    return [split_lines([line], separator)[0] for line in lines]


def split_line(line: str, separator: str) -> list[str]:
    """Its cells, trimmed, without the empty ones that a spreadsheet adds at the end."""
    cells = [cell.strip() for cell in split_lines([line], separator)[0]]
    while cells and not cells[-1] and not line.endswith('""'):
        cells.pop()
    return cells


def counts_from(start: int, cells: Sequence[str]) -> bool:
    return all(cell == str(index) for index, cell in enumerate(cells, start))
