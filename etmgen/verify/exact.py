"""An integer program has one right result. This compares the C with it, bit for bit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from etmgen.numeric import Array, counted
from etmgen.step.program import Block, Program, Variable
from etmgen.step.run import Run
from etmgen.verify.verdict import Check

_CALLS_AT_ONCE = 50_000

_Structs = NDArray[np.void]


def interpreted(
    block: Block, fields: Mapping[Variable, Array], inputs: Sequence[Array]
) -> dict[Variable, Array]:
    """The fields and the outputs after a public function, for each row."""
    parameters = (each for each in block.inputs if each not in block.outputs)
    run = Run({**fields, **dict(zip(parameters, inputs, strict=True))}).execute(block.body)
    return run.values


class ExactCheck:
    """Each call starts from the struct that the C had, so all can be worked out side by side."""

    def __init__(self, program: Program, shows_status: bool = True) -> None:
        if not shows_status:
            program = replace(program, step=replace(program.step, outputs=(program.command,)))
        self._program = program
        self._blocks = {block.name: block for block in program.entries}
        self._calls: dict[str, list[list[NDArray[Any]]]] = {name: [] for name in self._blocks}
        self._count = 0
        self._waiting = 0
        self._failure = ""

    def see(
        self, function: str, before: _Structs, after: _Structs, values: Sequence[NDArray[Any]]
    ) -> None:
        """`values` are the function's inputs and then its outputs, with a row for each run."""
        if function in self._calls:
            self._calls[function].append([before, after.copy(), *(each.copy() for each in values)])
            self._waiting += len(before)
            if self._waiting > _CALLS_AT_ONCE:
                self._compare()

    def result(self) -> Check:
        self._compare()
        detail = f"{counted(self._count, 'call')} give the design's integers, bit for bit"
        return Check("exact", not self._failure, self._failure or detail)

    def _compare(self) -> None:
        for name, calls in self._calls.items():
            if calls and not self._failure:
                before, after, *values = map(np.concatenate, zip(*calls, strict=True))
                self._failure = self._difference(self._blocks[name], before, after, values)
            calls.clear()
        self._count = self._count + self._waiting
        self._waiting = 0

    def _difference(
        self, block: Block, before: _Structs, after: _Structs, values: list[NDArray[Any]]
    ) -> str:
        fields = self._program.fields
        rows = len(before)
        if missing := [
            field.name for field in fields if field.name not in (before.dtype.names or ())
        ]:
            return f"the struct lacks the design's `{missing[0]}`"
        inputs = values[: len(values) - len(block.outputs)]
        outputs = values[len(values) - len(block.outputs) :]
        start = {field: before[field.name].reshape(rows, -1).astype(float) for field in fields}
        expected = interpreted(block, start, [each.astype(float) for each in inputs])
        found = [*zip(block.outputs, outputs, strict=True), *((f, after[f.name]) for f in fields)]
        for variable, value in found:
            value = value.reshape(rows, -1)
            right = np.broadcast_to(expected[variable], (rows, variable.length))
            if len(wrong := np.argwhere(value != right)):
                at = tuple(wrong[0])
                return (
                    f"after {block.name}, `{variable.name}` is {value[at]} and not {right[at]:.0f}"
                )
        return ""
