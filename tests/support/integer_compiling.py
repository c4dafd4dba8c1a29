"""Builds an int16 loop strictly, and runs it under the sanitizers."""

import re
import subprocess

import numpy as np

from tests.support import ROOT, require

STRICT = "-std=c99 -Wall -Wextra -Wconversion -Wshadow -pedantic -Werror"


def tool(folder, command):
    name, *words = command.split()
    return subprocess.run([require(name), *words], cwd=folder, capture_output=True, text=True)


def with_any_counts(board, source="loop.c"):
    """The finished process."""
    record, folder = board.record, board.folder
    sizes = {"NY": len(board.C), "NR": len(board.tracked), "NU": board.m}
    sizes["TAKES_OVER"] = int("loop_take_over" in board.header)
    lines = [f"#define {name} {value}" for name, value in sizes.items()]
    for name, key, per_count in (
        ("SAMPLE", "sample_range", board.per_sample),
        ("INPUT", "input_limits", board.per_input),
    ):
        ends = np.rint(record[key] / per_count[:, None]).astype(int).tolist()
        text = str(ends).replace("[", "{").replace("]", "}")
        lines.append(f"static const int32_t {name}_ENDS[][2] = {text};")
    (folder / "ends.h").write_text("\n".join(lines) + "\n")
    # A cast to int16_t may never change a value, and no sanitizer looks at a cast.
    check = "static inline int16_t fits(int32_t v) { if (v != (int16_t)v) abort(); return v; }"
    text = re.sub(r"= \(int16_t\)([^;]*);", r"= fits(\1);", (folder / source).read_text())
    (folder / "checked.c").write_text(f"#include <stdlib.h>\n#include <stdint.h>\n{check}\n{text}")
    flags = "-O1 -I. -fsanitize=undefined,address -fno-sanitize-recover=all"
    built = tool(folder, f"gcc {flags} {ROOT}/tests/data/any_counts.c -o any_counts")
    assert built.returncode == 0, built.stderr
    return subprocess.run([folder / "any_counts"], capture_output=True, text=True)
