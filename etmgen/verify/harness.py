"""The C around a controller, which lets Python call its functions and find its fields."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from etmgen.codegen.extras import average_fields
from etmgen.codegen.render import counted_signals, render
from etmgen.codegen.spelling import type_name
from etmgen.design import Design
from etmgen.errors import InputError
from etmgen.formats import FloatFormat
from etmgen.spec.integers import gives_zeros
from etmgen.step.program import Block, Constant, Format, Variable, Whole

PREFIX = "etmgen_harness_"
_UNLIKE_NUMPY = {"float": "float32", "double": "float64", "bool": "uint8"}


class CType(NamedTuple):
    name: str
    dtype: np.dtype[Any]


def c_type(format: Format) -> CType:
    # An enum's size is the compiler's choice, so the harness narrows a status.
    name = "int8_t" if format is Whole.STATUS else type_name(format)
    return CType(name, np.dtype(_UNLIKE_NUMPY.get(name, name.removesuffix("_t"))))


def shape_of(variable: Variable) -> tuple[int, ...]:
    return (variable.length,) if variable.size else ()


@dataclass(frozen=True)
class PublicFunction:
    """It takes the struct, the inputs and the outputs that are arrays, and returns the other."""

    name: str
    inputs: tuple[Variable, ...] = ()
    outputs: tuple[Variable, ...] = ()

    @classmethod
    def of(cls, block: Block) -> "PublicFunction":
        inputs = tuple(each for each in block.inputs if each not in block.outputs)
        return cls(block.name, inputs, block.outputs)

    @property
    def variables(self) -> tuple[Variable, ...]:
        return self.inputs + self.outputs


class End(NamedTuple):
    """One end of a link."""

    stem: str
    fields: Sequence[Variable]
    functions: Sequence[PublicFunction]


class Harness:
    """The C may be older than the design, or written by hand. So beyond what the checks need,
    the harness takes only the functions and fields that the header names.
    """

    def __init__(self, design: Design, source: Path, scratch: Path, end: End | None = None) -> None:
        self.stem = end.stem if end else design.name
        program = design.program
        header = _without_comments(source.with_suffix(".h"))
        struct = "".join(re.findall(rf"\{{([^{{}}]*)\}}\s*{self.stem}_t\b", header))
        members, words = (set(re.findall(r"\w+", text)) for text in (struct, header))

        self._needed = [*filter(None, [program.memory]), *program.estimator]
        self._needed += average_fields(program)
        self._fields = [f for f in program.fields if f in self._needed or f.name in members]
        always = [program.step, *(setter.block for setter in program.setters)]
        blocks = [b for b in program.entries if b in always or f"{self.stem}_{b.name}" in words]
        self.entries = [block.name for block in blocks]
        functions = [*map(PublicFunction.of, blocks), PublicFunction("force_update")]
        if end:
            self._needed = [*end.fields]
            self._fields = [*end.fields]
            functions = [*end.functions]
            # That one is inline, and so no part of the source.
            self.entries = [each.name for each in functions if each.name != "force_update"]
        self.functions = {function.name: function for function in functions}

        stated = {"STEP_SECONDS": design.step, "X_LIMIT": design.sample_limit}
        constants = (each for group in program.macros for each in group)
        self.macros = {each: stated[each.name] for each in constants if each.name in stated}
        for word, signal, size, zero in counted_signals(design):
            of_signal = {f"{word}_PER_COUNT_{signal.name.upper()}": size}
            if gives_zeros(design.spec):
                of_signal[f"{word}_ZERO_{signal.name.upper()}"] = zero
            for name, value in of_signal.items():
                if end or f"{design.name.upper()}_{name}" in words:
                    self.macros[Constant(name, FloatFormat("float32"), value=value)] = value

        self.path = scratch / "etmgen-harness.c"
        sizes = (each.size for function in functions for each in function.variables if each.size)
        context: dict[str, object] = {
            "name": self.stem,
            "NAME": design.name.upper(),
            "sizes": dict.fromkeys(sizes),
            "fields": self._fields,
            "functions": functions,
            "macros": self.macros,
            "c_type": c_type,
        }
        self.path.write_text(render("harness.c.j2", context))

    @property
    def exports(self) -> dict[str, int]:
        """Each function of the harness, with the number of arrays that it takes."""
        arrays = {name: 1 + len(each.variables) for name, each in self.functions.items()}
        arrays |= {"layout": 1} | {f"macro{index}": 1 for index in range(len(self.macros))}
        return {PREFIX + name: count for name, count in arrays.items()}

    def blank_layout(self) -> NDArray[np.uint32]:
        return np.zeros((1, 1 + 2 * len(self._fields)), dtype=np.uint32)

    def struct_type(self, layout: NDArray[np.uint32]) -> np.dtype[np.void]:
        """The struct as the compiler laid it out, from what etmgen_harness_layout wrote."""
        size, *places = layout[0].tolist()
        names = []
        formats = []
        offsets = []
        for field, offset, found in zip(self._fields, places[::2], places[1::2], strict=True):
            wanted = np.dtype((c_type(field.format).dtype, shape_of(field)))
            if found == wanted.itemsize:
                names.append(field.name)
                formats.append(wanted)
                offsets.append(offset)
            elif field in self._needed:
                cause = (
                    f"{self.stem}.h gives `{field.name}` {found} bytes, "
                    f"but the spec needs {wanted.itemsize}"
                )
                raise InputError.at("", cause, "run `etmgen design`")
        return np.dtype({"names": names, "formats": formats, "offsets": offsets, "itemsize": size})


def _without_comments(header: Path) -> str:
    try:
        text = header.read_text("utf-8", errors="replace")
    except OSError:
        return ""  # the compiler will say so
    return re.sub(r"/\*.*?\*/|//[^\n]*", " ", text, flags=re.DOTALL)
