"""The generated C behind the interface of a controller, wherever that C runs."""

import math
import os
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from etmgen.codegen import write_code
from etmgen.codegen.extras import average_fields
from etmgen.design import Design
from etmgen.errors import InputError, Problem
from etmgen.formats import Fixed
from etmgen.model.counts import nearest
from etmgen.model.run_time_signals import RunTimeSignal
from etmgen.numeric import Array
from etmgen.reference.interface import SignalSetters, Statuses, as_sample, as_signal
from etmgen.step.integer.ports import units_of, zeros_of
from etmgen.step.program import Variable
from etmgen.verify.exact import ExactCheck
from etmgen.verify.harness import Harness, PublicFunction, c_type, shape_of
from etmgen.verify.predicted import next_input

Folder = str | os.PathLike[str]


def find_source(design: Design, directory: Folder | None, scratch: Path, stem: str = "") -> Path:
    """The controller's C, from `directory` or generated afresh."""
    if directory is None:
        write_code(design, directory := scratch)
    source = Path(directory, f"{stem or design.name}.c")
    if not source.is_file():
        fix = "run `etmgen design` with the same -o first"
        raise InputError(Problem("", "there is no such file to verify", fix, str(source)))
    return source


def to_c(values: ArrayLike, variable: Variable) -> NDArray[Any]:
    """From the spec's units to the variable's own type."""
    if isinstance(variable.format, Fixed):
        values = nearest(np.asarray(values) - zeros_of(variable), units_of(variable))
    with np.errstate(all="ignore"):
        return np.asarray(values).astype(c_type(variable.format).dtype)


def from_c(values: NDArray[Any], variable: Variable) -> Array:
    """From the variable's own type to the spec's units."""
    shape = shape_of(variable) and (-1,)
    scaled = values.astype(np.float64) * units_of(variable).reshape(shape)
    return np.asarray(zeros_of(variable).reshape(shape) + scaled)


class HarnessedController(SignalSetters):
    design: Design
    command: str
    _harness: Harness
    link: Mapping[str, Array] = MappingProxyType({})
    exact: ExactCheck | None = None
    """If it is set, it is shown every call."""

    @abstractmethod
    def _call(self, function: str, *arrays: NDArray[Any]) -> None:
        """Calls etmgen_harness_FUNCTION, which may write to the arrays: a row for each run."""

    @cached_property
    def _struct_type(self) -> np.dtype[np.void]:
        self._call("layout", layout := self._harness.blank_layout())
        return self._harness.struct_type(layout)

    def call(
        self, function: str, *inputs: NDArray[Any], runs: ArrayLike | None = None
    ) -> list[NDArray[Any]]:
        """Calls NAME_FUNCTION in every run, or in those marked, with values in the C's own types.

        Returns its block's outputs, in order. A run that is not marked leaves them unwritten.
        """
        if function not in self._buffers:
            called = self._harness.functions[function]
            self._buffers[function] = _Buffers(called, self._structs, self._runs)
        buffers = self._buffers[function]
        rows = buffers.filled(inputs)
        if runs is None:
            before = self._fields.flatten() if self.exact else self._fields
            self._call(function, *rows)
            if self.exact:
                self.exact.see(function, before, self._fields.ravel(), rows[1:])
        elif (marked := np.broadcast_to(np.asarray(runs, dtype=bool), self._runs).ravel()).any():
            self._call(function, *(chosen := [each[marked] for each in rows]))
            for each, written in zip(rows, chosen, strict=True):
                each[marked] = written
        return [each.copy() for each in buffers.outputs]

    def field(self, name: str) -> NDArray[Any]:
        """A field of the struct in each run, in its own type. KeyError if this C lacks it."""
        if name not in (self._struct_type.fields or ()):
            raise KeyError(f"{self.design.name}_t has no field `{name}` of the design's type")
        return np.array(self._fields[name])

    @property
    def structs(self) -> NDArray[np.void]:
        return self._fields.flatten()

    def has(self, function: str) -> bool:
        return function in self._harness.functions

    def overwrite(self, name: str, values: NDArray[Any]) -> None:
        """A field in each run, if this C has it."""
        if name in (self._struct_type.fields or ()):
            self._fields[name] = values.reshape(self._fields[name].shape)

    def wrong_macros(self) -> list[str]:
        """The header's macros that differ from the design."""
        macros = self._harness.macros
        arrays = [_unwritten(macro, (1,)) for macro in macros]
        for index, array in enumerate(arrays):
            self._call(f"macro{index}", array)
        return [
            f"{self.design.name.upper()}_{macro.name} is {found:g}, not {value:g}"
            for (macro, value), array in zip(macros.items(), arrays, strict=True)
            if not math.isclose(found := from_c(array, macro).item(), value, rel_tol=1e-7)
        ]

    @property
    def memory(self) -> Array:
        memory = self.design.program.memory
        return from_c(self._fields[memory.name], memory) if memory else np.zeros(self._runs)

    @property
    def estimator(self) -> Array:
        """In integers, a field and its remainder are one number."""
        program = self.design.program
        parts = []
        for field in program.estimator:
            words = [field, program.remainders[field]] if self.design.counts else [field]
            parts.append(np.sum([from_c(self._fields[each.name], each) for each in words], axis=0))
        return np.concatenate(parts, axis=-1) if parts else np.zeros((*self._runs, 0))

    @property
    def averages(self) -> Array:
        fields = average_fields(self.design.program)
        parts = [from_c(self._fields[field.name], field) for field in fields]
        return np.concatenate(parts, axis=-1) if parts else np.zeros((*self._runs, 0))

    @property
    def faults(self) -> Array:
        faults = self.design.program.faults
        return self._fields[faults.name].astype(float) if faults else np.zeros(self._runs)

    def reset(self, runs: int | None = None) -> None:
        self._runs: tuple[int, ...] = () if runs is None else (runs,)
        self._structs = np.zeros((math.prod(self._runs), self._struct_type.itemsize), np.uint8)
        # Junk in some runs and zeros in the others expose an init that forgets a field.
        self._structs[::2] = 0x41
        self._fields = self._structs.view(self._struct_type).reshape(self._runs)
        self._buffers: dict[str, _Buffers] = {}
        self.call("init")

    def step(self, x: ArrayLike) -> tuple[Statuses, Array]:
        program = self.design.program
        sample = as_sample(x, (*self._runs, program.sample.length))
        if program.prediction:
            with np.errstate(all="ignore"):
                self.link = {"kept": from_c(next_input(self.design, self.field), program.command)}
        status, u = self.call("step", to_c(sample, program.sample))
        if left := program.repeats_left:
            self.link = {**self.link, "repeats_left": self.field(left.name).astype(float)}
        return status, from_c(u, program.command)

    def force_update(self, runs: ArrayLike = True) -> None:
        self.call("force_update", runs=runs)

    def _set_signal(self, signal: RunTimeSignal, values: ArrayLike) -> bool:
        new = as_signal(self.design, signal, values, self._runs)
        [variable] = self._harness.functions[signal.setter].inputs
        return bool(self.call(signal.setter, to_c(new, variable))[0].all())


class _Buffers:
    """A function's arguments. They are kept between calls, because making them is slow."""

    def __init__(
        self, function: PublicFunction, structs: NDArray[np.uint8], runs: tuple[int, ...]
    ) -> None:
        self._inputs = [_unwritten(variable, runs) for variable in function.inputs]
        self._blanks = [_unwritten(variable, runs) for variable in function.outputs]
        self.outputs = [each.copy() for each in self._blanks]
        arrays = zip([*self._inputs, *self.outputs], function.variables, strict=True)
        self._rows = [structs, *(each.reshape(-1, variable.length) for each, variable in arrays)]

    def filled(self, inputs: Sequence[NDArray[Any]]) -> list[NDArray[Any]]:
        """Every array, with a row for each run."""
        for array, values in zip(self._inputs, inputs, strict=True):
            np.copyto(array, values, casting="safe")
        for array, blank in zip(self.outputs, self._blanks, strict=True):
            array[...] = blank
        return self._rows


def _unwritten(variable: Variable, runs: tuple[int, ...]) -> NDArray[Any]:
    """Full of a value that no design gives, so that a function which fails to write it is seen."""
    dtype = c_type(variable.format).dtype
    unlikely = 3e38 if dtype.kind == "f" else np.iinfo(dtype).min
    return np.full(runs + shape_of(variable), unlikely, dtype)
