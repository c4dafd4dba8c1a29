"""The refusals and notes of a log."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from etmgen.errors import InputError, Problem

LineNumbers = NDArray[np.int64]
"""Of each row in the file, from 1."""


def refusal(cause: str, fix: str, line: int | np.integer | None = None) -> InputError:
    """`read_log` adds the file."""
    return InputError(Problem("", cause, fix, line=None if line is None else int(line)))


def on_lines(lines: Sequence[int] | LineNumbers) -> str:
    if len(lines) == 1:
        return f"line {lines[0]}"
    return f"{len(lines):,} lines, from line {np.min(lines)}"
