"""Compiles fast_loop.c, once in a process. Nothing of it stays on the disk."""

import os
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from etmgen.compiler import AS_C, find_compiler, run_compiler
from etmgen.errors import InputError

_SOURCE = Path(__file__).with_name("fast_loop.c")
# CFLAGS are for the generated C. With no fused products, wider vectors change no digit.
_PLAIN = ("-std=c99", "-O2", "-ffp-contract=off")
_OPTIONS = (
    ("-fPIC", "-ftree-vectorize", "-fno-trapping-math", "-march=native"),
    ("-fPIC",),
    (),
)


class Library(NamedTuple):
    ffi: Any
    functions: Any


@cache
def compiled_loop() -> Library | None:
    """None if there is no compiler that works, or no folder from which to load its output."""
    import cffi

    with (
        suppress(InputError, OSError),
        tempfile.TemporaryDirectory(prefix="etmgen-", ignore_cleanup_errors=True) as scratch,
    ):
        folder = Path(scratch)
        ffi = cffi.FFI()
        compiler = find_compiler(folder)
        built = str(folder / "loop.o")
        path = str(folder / ("loop.dll" if os.name == "nt" else "loop.so"))
        for options in _OPTIONS:
            with suppress(InputError):
                run_compiler(
                    [*compiler, *_PLAIN, *options, *AS_C, str(_SOURCE), "-o", built], folder
                )
                run_compiler(
                    [*compiler, "-shared", built, "-o", path, *(["-lm"] if options else [])], folder
                )
                ffi.cdef(_SOURCE.with_suffix(".h").read_text("ascii"))
                return Library(ffi, ffi.dlopen(path))
    return None
