"""A whole controller: its struct, its macros and its public functions."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from etmgen.formats import Fixed
from etmgen.model.run_time_signals import RunTimeSignal
from etmgen.step.program.statements import (
    Accumulate,
    Assign,
    Block,
    Call,
    Statement,
    nested,
    reads,
    writes,
)
from etmgen.step.program.variables import (
    Constant,
    Size,
    Variable,
    Whole,
)


@dataclass(frozen=True)
class Prediction:
    """What a sender and its receiver both do, so that they have the same input."""

    coast: Call
    store: Sequence[Statement]
    """The sender's alone: fills the fields that are sent."""
    adopt: Call
    """After those fields are set."""
    sent: tuple[Variable, ...]


@dataclass(frozen=True)
class Setter:
    """The public function by which firmware sets a signal."""

    signal: RunTimeSignal
    block: Block
    can_refuse: bool
    """False where every value is good: in integers, with a range that is all of int16."""


@dataclass(frozen=True, eq=False)
class Program:
    explanation: str
    sample: Variable
    command: Variable
    sizes: tuple[tuple[Size, str], ...]
    """Each with its meaning."""
    macros: tuple[tuple[Constant, ...], ...]
    """In groups, which the meaning of the first explains."""
    fields: tuple[Variable, ...]
    memory: Variable | None
    estimator: tuple[Variable, ...]
    """These two are the fields that tests compare with the reference controller's."""
    started: Variable | None
    """The flag that says that the estimator is in use."""
    step: Block
    setters: tuple[Setter, ...]
    take_over: Block | None = None
    filtered_w: Variable | None = None
    """What a deadband's memory holds."""
    means: tuple[Variable, ...] = ()
    """Of the wanted input, and then of that mean, as far as the lead uses them."""
    message: tuple[Variable, ...] = ()
    """The fields that a link carries."""
    prediction: Prediction | None = None
    faults: Variable | None = None
    """The count of bad samples in a row, if there is a safe input or a link is told."""
    repeats_left: Variable | None = None
    can_fault: bool = True
    """False where every sample is good: in integers, with ranges that are all of int16."""

    @property
    def init(self) -> Block:
        return Block("init", "", [Assign(f, f.initial) for f in self.fields if f.initial])

    @property
    def estimator_layout(self) -> list[tuple[Variable, int]]:
        """Where each field starts, when they stand in one vector."""
        starts = itertools.accumulate((each.length for each in self.estimator), initial=0)
        return list(zip(self.estimator, starts, strict=False))

    @cached_property
    def remainders(self) -> dict[Variable, Variable]:
        statements = nested(self.step.body, into_calls=True)
        return {each.target: each.remainder for each in statements if isinstance(each, Accumulate)}

    @property
    def between_ticks(self) -> list[Block]:
        """What firmware may call between two steps."""
        blocks = [setter.block for setter in self.setters]
        if self.take_over:
            blocks.append(self.take_over)
        return blocks

    @property
    def entries(self) -> list[Block]:
        return [self.init, *self.between_ticks, self.step]


def fields_of(statements: Sequence[Statement]) -> tuple[Variable, ...]:
    """The widest first, so that the struct has no gaps."""
    used = (
        v for each in nested(statements, into_calls=True) for v in (*reads(each), *writes(each))
    )
    fields = dict.fromkeys(variable for variable in used if variable.initial)

    def place(field: Variable) -> int:
        if isinstance(field.format, Fixed):
            return 0 if field.format.bits == 32 else 2
        if isinstance(field.format, Whole):
            return {Whole.COUNT: 1, Whole.FLAG: 3}[field.format]
        return 0

    return tuple(sorted(fields, key=place))
