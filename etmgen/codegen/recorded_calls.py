"""Calls of one end of a link, as its self-test repeats them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from etmgen.codegen.spelling import literal
from etmgen.formats import FloatFormat
from etmgen.numeric import Array
from etmgen.step.program import Format, Variable


@dataclass(frozen=True)
class RecordedValue:
    place: str
    """As the C names it, where `end` points to the struct."""
    format: Format
    value: float
    tolerance: float = 0.0

    @property
    def is_float(self) -> bool:
        return isinstance(self.format, FloatFormat)

    @property
    def is_nan(self) -> bool:
        return bool(np.isnan(self.value))

    @property
    def literal(self) -> str:
        return literal(self.value, self.format)


def entries_of(
    variable: Variable, values: Array, tolerances: Array | float = 0.0
) -> Iterator[RecordedValue]:
    name = f"end->{variable.name}" if variable.initial else variable.name
    for index, (value, tolerance) in enumerate(
        zip(*np.broadcast_arrays(values, tolerances), strict=True)
    ):
        place = f"{name}[{index}]" if variable.size else name
        yield RecordedValue(place, variable.format, float(value), float(tolerance))


@dataclass
class RecordedCall:
    comment: str
    function: str
    arguments: Sequence[Variable] = ()
    """The arrays that follow the struct."""
    given: list[RecordedValue] = field(default_factory=list)
    """Set before the call: the arguments, and counters that spare the test a long wait."""
    result: str = ""
    """What it must return, in C. Empty if any result will do."""
    expected: list[RecordedValue] = field(default_factory=list)
    replaced: list[RecordedValue] = field(default_factory=list)
    """Set after the call, since they depend on how the target rounds."""
    message: bytes = b""
    """What accept is given, or what pack must write after a step."""
