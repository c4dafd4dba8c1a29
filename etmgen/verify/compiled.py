"""The generated C, compiled for the host and loaded with cffi."""

import math
import os
import shlex
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cffi
import numpy as np
from numpy.typing import ArrayLike, NDArray

from etmgen.codegen import write_code
from etmgen.codegen.render import render_harness
from etmgen.design import Design
from etmgen.errors import InputError, Problem
from etmgen.numeric import Array
from etmgen.sim.controller import Statuses, as_sample, as_setpoint, estimator_size
from etmgen.verify.compiler import build_library, compile_command

_ffi = cffi.FFI()
_ffi.cdef("""
    extern const double etmgen_harness_macros[2];
    size_t etmgen_harness_size(void);
    void etmgen_harness_reset(void *states, size_t runs, void *memory);
    void etmgen_harness_force(void *states, size_t runs, void *chosen);
    void etmgen_harness_setpoint(void *states, size_t runs, void *setpoint, void *accepted);
    void etmgen_harness_tick(void *states, size_t runs, void *x, void *u, void *status,
                             void *memory);
""")


class CompiledController:
    """The design's C as a Python object. Raises InputError if it cannot be compiled.

    It compiles NAME.c from `directory`, or without one the C that the design generates.
    CC and CFLAGS are honoured, and `flags` come last.
    """

    def __init__(
        self,
        design: Design,
        directory: str | os.PathLike[str] | None = None,
        *,
        flags: Sequence[str] = (),
    ) -> None:
        self.design = design
        command = compile_command(flags)
        self.command = shlex.join(command)
        with tempfile.TemporaryDirectory(prefix="etmgen-", ignore_cleanup_errors=True) as scratch:
            if directory is None:
                write_code(design, directory := scratch)
            self._library = _load(design, Path(directory), command, Path(scratch))
        self.reset()

    def wrong_macros(self) -> list[str]:
        """The header's macros that differ from the design."""
        wanted = {"STEP_SECONDS": self.design.step, "X_LIMIT": self.design.constants.sample_limit}
        return [
            f"{self.design.name.upper()}_{name} is {found:g}, not {value:g}"
            for (name, value), found in zip(
                wanted.items(), self._library.etmgen_harness_macros, strict=True
            )
            if not math.isclose(found, value, rel_tol=1e-7)
        ]

    @property
    def memory(self) -> Array:
        return self._memory[..., 0].copy()

    @property
    def estimator(self) -> Array:
        return self._memory[..., 1:].copy()

    def reset(self, runs: int | None = None) -> None:
        shape = () if runs is None else (runs,)
        self._x = np.zeros((*shape, self.design.n_outputs))
        self._u = np.zeros((*shape, self.design.n_inputs))
        self._status = np.zeros(shape, dtype=np.int8)
        self._memory = np.zeros((*shape, 1 + estimator_size(self.design)))
        count = self._status.size
        # Doubles, for their alignment.
        words = count * self._library.etmgen_harness_size() // 8 + 1
        states = np.zeros(words)
        arrays = (states, self._x, self._u, self._status, self._memory)
        state_pointer, *pointers = map(_pointer, arrays)
        self._arguments = (state_pointer, count, *pointers)
        self._library.etmgen_harness_reset(state_pointer, count, pointers[-1])

    def step(self, x: ArrayLike) -> tuple[Statuses, Array]:
        self._x[...] = as_sample(x, self._x.shape)
        self._library.etmgen_harness_tick(*self._arguments)
        return self._status.copy(), self._u.copy()

    def force_update(self, runs: ArrayLike = True) -> None:
        chosen = np.array(np.broadcast_to(np.asarray(runs, dtype=bool), self._status.shape))
        self._library.etmgen_harness_force(*self._arguments[:2], _pointer(chosen))

    def set_setpoint(self, setpoint: ArrayLike) -> bool:
        values = as_setpoint(self.design, setpoint, self._status.shape)
        accepted = np.zeros_like(self._status)
        self._library.etmgen_harness_setpoint(
            *self._arguments[:2], _pointer(values), _pointer(accepted)
        )
        return bool(accepted.all())


def _pointer(array: NDArray[Any]) -> object:
    return _ffi.from_buffer(array.reshape(-1).data)


def _load(design: Design, directory: Path, command: Sequence[str], scratch: Path) -> Any:
    source = directory / f"{design.name}.c"
    if not source.is_file():
        fix = "run `etmgen design` with the same -o first"
        raise InputError(Problem("", "there is no such file to verify", fix, str(source)))
    harness = scratch / "etmgen-harness.c"
    harness.write_text(render_harness(design))
    library = build_library(source, harness, command, scratch)
    try:
        return _ffi.dlopen(str(library))
    except OSError as error:
        cause = f"the compiled C does not load: {str(error).rpartition(': ')[2]}"
        raise InputError.at("", cause, "check that CC and CFLAGS build for this host") from None
