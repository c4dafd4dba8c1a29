"""Finds and runs the host's C compiler."""

import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from etmgen.errors import InputError

_CANDIDATES = ("cc", "gcc", "clang")
_SECONDS = 300
_FIX = "check that CC and CFLAGS suit this host; if the C was edited, run `etmgen design`"
# A library linked with these would change the rounding of the whole Python process.
_FAST_MATH = {"-ffast-math", "-Ofast", "-funsafe-math-optimizations"}


def find_compiler() -> list[str]:
    """The command in CC, or else the first usual compiler on PATH."""
    if command := named_compiler("CC"):
        return command
    for candidate in _CANDIDATES:
        if shutil.which(candidate):
            return [candidate]
    raise InputError.at(
        "",
        f"no C compiler was found: none of {', '.join(_CANDIDATES)} is on PATH",
        "install gcc or clang, or set CC to one; `etmgen design` works without",
    )


def named_compiler(variable: str) -> list[str]:
    """The command in an environment variable. Empty if that is not set."""
    command = words_of(variable)
    if command and shutil.which(command[0]) is None:
        cause = f"the C compiler `{command[0]}` was not found"
        raise InputError.at(variable, cause, f"point {variable} at a compiler, or unset it")
    return command


def compile_command(flags: Sequence[str]) -> list[str]:
    command = [*find_compiler(), "-std=c99", "-O2", *words_of("CFLAGS"), *flags]
    if any(re.match("-fsanitize=.*(address|thread|memory)", word) for word in command):
        cause = "code built with this sanitizer cannot be loaded into Python"
        raise InputError.at("CFLAGS", cause, "leave it out; -fsanitize=undefined works")
    return command


def build_library(source: Path, harness: Path, command: Sequence[str], folder: Path) -> Path:
    common = [*command, "-fPIC", "-fvisibility=default", "-iquote", str(source.resolve().parent)]
    objects = [str(folder / name) for name in ("controller.o", "harness.o")]
    run_compiler([*common, "-c", str(source.resolve()), "-o", objects[0]])
    run_compiler([*common, "-w", "-c", str(harness), "-o", objects[1]])
    library = folder / ("controller.dll" if os.name == "nt" else "controller.so")
    linker = [word for word in command if word not in _FAST_MATH]
    run_compiler([*linker, "-shared", *objects, "-lm", "-o", str(library)])
    return library


def words_of(variable: str) -> list[str]:
    value = os.environ.get(variable, "")
    if value and shutil.which(value):
        return [value]  # a path may hold spaces
    try:
        return shlex.split(value, posix=os.name != "nt")
    except ValueError as error:
        raise InputError.at(variable, f"cannot be read: {error}", "correct its quotes") from None


def run_compiler(command: Sequence[str], fix: str = _FIX) -> None:
    try:
        result = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InputError.at("", f"the C compiler did not run: {error}", fix) from None
    if result.returncode != 0:
        lines = result.stderr.splitlines() or [f"exit status {result.returncode}"]
        first_error = next((line for line in lines if re.search("error|undefined", line)), lines[0])
        raise InputError.at(
            "",
            f"the C compiler `{command[0]}` failed: {first_error}",
            fix,
        )
