"""Whether files on disk are what a design would write."""

import math
import re
from collections.abc import Mapping
from pathlib import Path

_DECIMAL = re.compile(r"(?<![\w.])(-?\d+(?:\.\d+(?:e[+-]?\d+)?|e[+-]\d+))(?![\w.])")


def stale_files(texts: Mapping[str, str], directory: Path) -> dict[Path, str]:
    """What is wrong with each file that is not current."""
    found = {directory / name: _flaw(directory / name, text) for name, text in texts.items()}
    return {path: flaw for path, flaw in found.items() if flaw}


def _flaw(path: Path, wanted: str) -> str:
    try:
        text = path.read_text("utf-8", errors="replace")  # git may have changed the line ends
    except OSError:
        return "is missing"
    is_record = path.name.endswith(".design.json")
    return "" if text == wanted or (is_record and _is_same_record(text, wanted)) else "is stale"


def _is_same_record(text: str, wanted: str) -> bool:
    """The last digits of its doubles depend on the processor and the libraries."""
    lines = text.splitlines()
    wanted_lines = wanted.splitlines()
    return len(lines) == len(wanted_lines) and all(map(_is_same_line, lines, wanted_lines))


def _is_same_line(line: str, wanted: str) -> bool:
    parts = _DECIMAL.split(line)
    wanted_parts = _DECIMAL.split(wanted)
    if parts[::2] != wanted_parts[::2]:
        return False
    numbers, wanted_numbers = (list(map(float, each[1::2])) for each in (parts, wanted_parts))
    slack = 1e-7 * max(map(abs, wanted_numbers), default=0.0)
    pairs = zip(numbers, wanted_numbers, strict=True)
    return all(math.isclose(number, other, abs_tol=slack) for number, other in pairs)
