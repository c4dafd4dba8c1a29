"""MATLAB's and numpy's notations for matrices, such as [0 1; -2 3] and np.diag([1, 2])."""

import re

from etmgen.errors import InputError
from etmgen.spec.values import MAX_DIMENSION
from etmgen.text import excerpt

_TERM = r"(?:[\w.^]|(?<=\d[eE])[+-]|\([^][(){},:#\n]*+\))++"
FACTOR = rf"[+-]?(?:{_TERM}[ ]*+(?:\*\*?|/)[ ]*+){{0,8}}{_TERM}[ ]*+\*|-"
SUFFIX = rf"(?:[ ]*+[*/][ ]*+-?{_TERM}){{1,8}}"
CALL = r"(?:np\.|numpy\.)?(?:diag|eye|identity|array|asarray|[Mm]atrix|zeros|ones|blkdiag)"

_BUILT = re.compile(
    rf"""(?sx) (?P<factor>{FACTOR})? \s*+
    (?: (?P<plain>\[.*\]) | (?P<call>{CALL}) \( (?P<argument>.*?) \) )
    (?P<transposed>\.?'|\.T)? (?P<suffix>{SUFFIX})?"""
)
_DTYPE = re.compile(r""",\s*+dtype\s*+=\s*+[\w.'"<>]++\s*+$""")
_NESTED = re.compile(r"\[\s*+((?:\[[^][]*+\][\s,]*+)++)\]")
# numpy lines up complex numbers, as in [-1. +0.j -2.5+1.5j].
_PADDING = re.compile(r"(?<=[0-9.])[ ]++(?=[+-][0-9]++\.[0-9]*+(?:e[+-][0-9]++)?j)")
# A space parts two entries unless an operator asks for more: `1 -2` is two, and `1 - 2` is one.
_GAP = re.compile(r"(?<=[\w.)])\s+(?=[\w.(]|[-+]\S)")


def as_lists(value: object) -> object:
    """The value with any such notation turned into a list, or a list of rows."""
    if isinstance(value, str) and (built := _BUILT.fullmatch(value.strip().removesuffix(";"))):
        return _built(built)
    if isinstance(value, str) and value.lstrip().startswith("["):
        return _from_text(value.strip())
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


def _built(match: re.Match[str]) -> object:
    """Such as -[1 2], diag([1 2]), 0.1*eye(2) and array([[1., 2.]])."""
    factor = match["factor"] or ""
    suffix = match["suffix"] or ""

    def scaled(entry: str | list[str]) -> object:
        if isinstance(entry, list):
            return list(map(scaled, entry))
        return f"{factor}({entry}){suffix}" if factor or suffix else entry

    call = (match["call"] or "array").rpartition(".")[2].lower()
    argument = match["plain"] or _DTYPE.sub("", match["argument"]).strip()
    if call.endswith(("array", "matrix")):
        # A line break ends a row only in MATLAB.
        argument = argument if match["plain"] else argument.replace("\n", " ")
        if quoted := re.fullmatch(r"""["']\[?([^][]*)\]?["']""", argument):
            argument = f"[{quoted[1]}]"
        # numpy's .T leaves a flat array as it is.
        is_flat = match["transposed"] == ".T" and not _NESTED.fullmatch(argument) and not quoted
        turned = "'" if match["transposed"] and not is_flat else ""
        return list(map(scaled, _from_text(argument + turned)))
    diagonal = _diagonal(call, argument, match[0])
    indices = range(len(diagonal))
    return [[scaled(diagonal[i]) if i == j else "0" for j in indices] for i in indices]


def _diagonal(call: str, argument: str, text: str) -> list[str | list[str]]:
    size = re.fullmatch(r"([1-9][0-9]{0,2})(?:\s*,\s*\1)?", argument)
    if call != "diag" and not (size and call in ("eye", "identity")):
        fix = "write out its entries, or use diag([1 2]) or eye(2)"
        raise InputError.at("", f"cannot read {excerpt(text)} as a matrix", fix)
    entries = ["1"] * int(size[1]) if size and call != "diag" else _from_text(argument)
    if len(entries) > MAX_DIMENSION:
        raise InputError.at("", f"more than {MAX_DIMENSION} entries", "make it smaller")
    return [each[0] if isinstance(each, list) and len(each) == 1 else each for each in entries]


def _from_text(text: str) -> list[str] | list[list[str]]:
    if "..." in text:
        fix = "paste every entry, or save the matrix to a file"
        raise InputError.at("", f"{excerpt(text)} has `...` in place of entries", fix)
    bare = text.removesuffix("'")
    if nested := _NESTED.fullmatch(bare):
        lines = re.findall(r"\[([^]]*)\]", nested[1])
    elif re.fullmatch(r"\[[^][]*\]", bare):
        lines = [line for line in re.split(r"[;\n]", bare[1:-1]) if line.strip(" ,\t\r")]
    else:
        fix = "write it as [0 1; -2 3], or as [[0, 1], [-2, 3]]"
        raise InputError.at("", f"cannot read {excerpt(text)} as a matrix", fix)
    rows = list(map(_row, lines))
    if bare != text and len(set(map(len, rows))) == 1:
        return [list(column) for column in zip(*rows, strict=True)]
    return rows[0] if len(rows) == 1 and not nested else rows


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
    for piece in _GAP.split(_PADDING.sub("", text.strip())):
        entries.append(f"{entries.pop()} {piece}" if depth > 0 else piece)
        depth += piece.count("(") - piece.count(")")
    return entries
