"""MATLAB's notation for matrices, such as [0 1; -2 3]."""

import re

from etmgen.errors import InputError
from etmgen.spec.expression import excerpt

_VALUE = re.compile(r"(?m)(?<=[\w\"']:)([ \t]+)\[([^][{}:#\"']*)\]('?)(;?)(?=[ \t]*(?:#|,|}|\r?$))")
_FORMULA_KEYS = ("dynamics:", "feedback:")
_CONTINUATION = re.compile(r"\.\.\.[^\n]*\n")
# A space parts two entries unless an operator asks for more: `1 -2` is two, and `1 - 2` is one.
_GAP = re.compile(r"(?<=[\w.)])\s+(?=[\w.(]|[-+]\S)")


def quote_matrices(text: str) -> str:
    """Quotes the ones that YAML would mangle or refuse. Every line keeps its number."""

    def quoted(match: re.Match[str]) -> str:
        gap, inside, transposed, closing = match.groups()
        has_rows = ";" in inside or ("\n" in inside.strip() and "," not in inside)
        if text.endswith(_FORMULA_KEYS, 0, match.start()) and ";" not in inside:
            return match[0]  # one long formula may take several lines
        if not (has_rows or transposed or closing):
            return match[0]
        one_line = re.sub(r"\s+", " ", _CONTINUATION.sub(" ", inside).replace("\n", ";"))
        escaped = one_line.replace("\\", "\\\\")
        return f'{gap}"[{escaped}]{transposed}"' + "\n" * inside.count("\n")

    return _VALUE.sub(quoted, text)


def as_lists(value: object) -> object:
    """The value with any MATLAB notation turned into a list, or a list of rows."""
    if isinstance(value, str) and value.lstrip().startswith("["):
        return _from_text(value.strip().removesuffix(";"))
    if not (isinstance(value, list) and value and all(isinstance(entry, str) for entry in value)):
        return value
    if len(value) == 1 or any(";" in entry for entry in value):
        return _from_text(f"[{', '.join(value)}]")
    for index, entry in enumerate(value, 1):
        if len(_entries(entry)) > 1:
            raise InputError.at(
                f"[{index}]",
                f"{excerpt(entry)} is two entries to MATLAB, in a list that has commas too",
                "part entries with commas or with spaces, not both; put a space on both sides of "
                "a minus that subtracts; and use a decimal point",
            )
    return value


def _from_text(text: str) -> list[str] | list[list[str]]:
    match = re.fullmatch(r"\[([^][]*)\]('?)", text)
    if not match:
        fix = "write it as [0 1; -2 3], or without quotes as [[0, 1], [-2, 3]]"
        raise InputError.at("", f"cannot read {excerpt(text)} as a matrix", fix)
    rows = [_row(line) for line in re.split(r"[;\n]", match[1]) if line.strip(" ,\t\r")]
    if match[2] and len(set(map(len, rows))) == 1:
        return [list(column) for column in zip(*rows, strict=True)]
    return rows[0] if len(rows) == 1 else rows


def _row(line: str) -> list[str]:
    groups = [_entries(part) for part in line.strip().rstrip(",").split(",")]
    if len(groups) > 1 and max(map(len, groups)) > 1:
        cause = f"{excerpt(line.strip())} has both commas and spaces between its entries"
        raise InputError.at("", cause, "use one or the other, and a decimal point")
    return [entry for group in groups for entry in group]


def _entries(text: str) -> list[str]:
    """Split at the gaps that are outside brackets."""
    entries: list[str] = []
    depth = 0
    for piece in _GAP.split(text.strip()):
        entries.append(f"{entries.pop()} {piece}" if depth > 0 else piece)
        depth += piece.count("(") - piece.count(")")
    return entries
