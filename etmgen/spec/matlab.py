"""MATLAB's notation for matrices, such as [0 1; -2 3]."""

import re

from etmgen.errors import InputError
from etmgen.spec.expression import excerpt
from etmgen.spec.values import MAX_DIMENSION

# Either a comment, which is passed over, or a key's value in brackets.
_VALUE = re.compile(
    r"""(?mx) (?<!\S)\#.* | (?<=[\w"']:) (\s+) \[ ((?:[^][{}:#%"']|[#%].*\n)*+) \]
        (\.?')? (;?) (?=[ \t]*(?:\#|,|}|$))"""
)
# Only where it cannot be a share, as in `5 %`.
_PERCENT_COMMENT = re.compile(r"(?m)(^[ \t]*|\]\.?'?;?[ \t]+|;[ \t]+)%")
_ROW_BREAK = re.compile(r"(?<=[\w.)])[ \t]*\n\s*(?=[\w.(]|[-+]\S)")
_BUILT = re.compile(r"(-|[\w.+-]+\s*\*)?\s*(?:(\[.*)|diag\((.*)\)|eye\(([1-9][0-9]?)\))", re.DOTALL)
_FORMULA_KEYS = ("dynamics:", "feedback:")
_CONTINUATION = re.compile(r"\.\.\..*\n?")
# A space parts two entries unless an operator asks for more: `1 -2` is two, and `1 - 2` is one.
_GAP = re.compile(r"(?<=[\w.)])\s+(?=[\w.(]|[-+]\S)")


def quote_matrices(text: str) -> str:
    """Quotes the ones that YAML would mangle or refuse. Every line keeps its number."""

    def quoted(match: re.Match[str]) -> str:
        gap, inside, transposed, closing = match.groups()
        if inside is None:
            return match[0]
        bare = _CONTINUATION.sub(" ", re.sub(r"[#%].*", "", inside))
        # One long formula may take several lines.
        is_formula = text.endswith(_FORMULA_KEYS, 0, match.start())
        rows = bare if is_formula else _ROW_BREAK.sub(";", bare)
        if not (";" in rows or "..." in inside or transposed or closing):
            return match[0]
        one_line = " ".join(rows.split()).replace("\\", "\\\\")
        return f'{gap}"[{one_line}]{(transposed or "")[-1:]}"' + "\n" * inside.count("\n")

    text = _PERCENT_COMMENT.sub(r"\1#", text)
    return _VALUE.sub(quoted, text)


def as_lists(value: object) -> object:
    """The value with any MATLAB notation turned into a list, or a list of rows."""
    if isinstance(value, str) and (built := _BUILT.fullmatch(value.strip().removesuffix(";"))):
        return _built(*built.groups())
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


def _built(factor: str | None, plain: str | None, diagonal: str | None, size: str | None) -> object:
    """Such as -[1 2], diag([1 2]) and 0.1*eye(2)."""

    def scaled(entry: str | list[str]) -> object:
        if isinstance(entry, list):
            return list(map(scaled, entry))
        return f"{factor}({entry})" if factor else entry

    if plain:
        return list(map(scaled, _from_text(plain)))
    entries = _from_text(diagonal.strip()) if diagonal is not None else ["1"] * int(size or 0)
    if len(entries) > MAX_DIMENSION:
        raise InputError.at("", f"more than {MAX_DIMENSION} entries", "make it smaller")
    flat = [each[0] if isinstance(each, list) and len(each) == 1 else each for each in entries]
    return [
        [scaled(each) if i == j else "0" for j in range(len(flat))] for i, each in enumerate(flat)
    ]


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
