"""Statements and named blocks of them, and what each reads and writes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from etmgen.formats import Fixed
from etmgen.numeric import Array
from etmgen.step.program.conditions import Compare, Condition, IsSet, Joined, Usable
from etmgen.step.program.variables import ONE, Constant, Operand, Sum, Term, Variable, rounded_terms

if TYPE_CHECKING:
    from etmgen.model.nonlinear.routine import Routine


@dataclass(frozen=True, eq=False)
class Assign:
    target: Variable
    value: Operand
    comment: str = ""
    left_out: tuple[int, ...] = ()
    """Entries that the C need not compute. Only the printer's passes set this."""

    @cached_property
    def roundings(self) -> Array:
        """For each entry, the most that one term passes through, in any order of summation."""
        counts = np.zeros((3, self.target.length))
        for matrix, _, factor in self.value.terms:
            entries = np.count_nonzero(matrix, axis=1)
            counts[0] += entries
            # A constant that is not 1 is rounded, and so is the product with it.
            counts[1] = np.maximum(counts[1], 2 * ((matrix != 0) & (abs(matrix) != 1)).any(axis=1))
            counts[2] = np.maximum(counts[2], (entries > 0) * (factor is not None))
        return np.asarray(np.maximum(counts.sum(axis=0) - 1, 0))


class InOrder(Assign):
    """A matrix times a vector, with each product and sum rounded in turn by any compiler."""


@dataclass(frozen=True, eq=False)
class Scale:
    """In integers: a sum with whole constants, each entry then shifted right, which rounds down."""

    target: Variable
    value: Sum
    shifts: tuple[int, ...]
    comment: str = ""
    takes_size: bool = False
    clamps: bool = False
    """To the ends of the target's format."""
    takes_low: bool = False
    """Its last LOW_BITS bits, less half of their range."""
    left_out: tuple[int, ...] = ()


LOW_BITS = 12


@dataclass(frozen=True)
class Accumulate:
    """target = base + change, where the remainder keeps for later what rounding drops.

    The remainder stays under three roundings of the target. In integers nothing is lost, and the
    target is clamped to the ends of its format.
    """

    target: Variable
    base: Variable
    change: Variable
    remainder: Variable
    left_out: tuple[int, ...] = ()


def carry_of(statement: Accumulate) -> Array:
    """In integers, how many counts of the change make one of the target: a power of two."""
    coarse = statement.target.format
    fine = statement.change.format
    assert isinstance(coarse, Fixed) and isinstance(fine, Fixed)
    return np.asarray(np.rint(np.divide(coarse.units, fine.units)))


@dataclass(frozen=True)
class Clamp:
    target: Variable
    least: Variable
    most: Variable


@dataclass(frozen=True)
class Wrap:
    """Takes whole periods off each entry, which leaves it within half of one.

    In integers, exactly half a period becomes minus half.
    """

    target: Variable
    period: Constant
    """Infinite for an entry that is no angle."""


@dataclass(frozen=True)
class Gate:
    """Zero for each entry of the target that would take that of `level` further past an end."""

    target: Variable
    level: Variable
    least: Variable
    most: Variable


@dataclass(frozen=True)
class Evaluate:
    target: Variable
    formula: "Routine"
    arguments: tuple[Variable, ...]


@dataclass(frozen=True)
class If:
    condition: Condition
    then: Sequence["Statement"]
    otherwise: Sequence["Statement"] = ()
    comment: str = ""


@dataclass(frozen=True, eq=False)
class Block:
    """A function of the C. Of its outputs, at most one is a scalar, which it returns."""

    name: str
    comment: str
    body: Sequence["Statement"]
    outputs: tuple[Variable, ...] = ()
    first_inputs: tuple[Variable, ...] = ()
    """These lead, in whatever order the body reads."""

    @cached_property
    def inputs(self) -> tuple[Variable, ...]:
        """What it reads before writing it, but for fields and constants."""
        read: dict[Variable, None] = dict.fromkeys(self.first_inputs)
        written: set[Variable] = set()
        for statement in nested(self.body):
            read |= dict.fromkeys(each for each in reads(statement) if each not in written)
            written |= {*writes(statement)}
        return tuple(v for v in read if v.initial is None and not isinstance(v, Constant))


@dataclass(frozen=True)
class Call:
    block: Block
    bound: Mapping[Variable, Variable] = field(default_factory=dict)
    """What stands for each parameter, if not the very same variable."""

    def argument(self, parameter: Variable) -> Variable:
        return self.bound.get(parameter, parameter)


Computation = Assign | Scale | Accumulate | Clamp | Wrap | Gate | Evaluate
Statement = Computation | If | Call


def block(name: str, comment: str, *body: Statement, gives: Sequence[Variable] = ()) -> Call:
    return Call(Block(name, comment, body, tuple(gives)))


def finding(target: Variable, value: Operand) -> Call:
    """A block of one sum, which the target's meaning explains."""
    return block(f"find_{target.name}", target.meaning, Assign(target, value), gives=[target])


def nested(statements: Sequence[Statement], into_calls: bool = False) -> Iterator[Statement]:
    """Each statement in order, with those of both branches. A block comes before its call."""
    for statement in statements:
        if into_calls and isinstance(statement, Call):
            yield from nested(statement.block.body, into_calls)
        yield statement
        if isinstance(statement, If):
            yield from nested([*statement.then, *statement.otherwise], into_calls)


def reads(item: Statement | Condition) -> Iterator[Variable]:
    """By the statement itself, and not by its branches."""
    match item:
        case Assign(target, value) | Scale(target, value):
            yield from _sources(rounded_terms(value, target.format))
        case Compare(left, _, right):
            yield from _sources([*left.terms, *right.terms])
        case Accumulate(_, base, change, remainder):
            yield from (base, change, remainder)
        case Clamp(target, least, most):
            yield from (target, least, most)
        case Wrap(target, period):
            yield from (target, period)
        case Gate(target, level, least, most):
            yield from (target, level, least, most)
        case Evaluate(_, formula, arguments):
            yield from (each for each, used in zip(arguments, formula.uses, strict=True) if used)
        case If(condition):
            yield from reads(condition)
        case Call(called):
            yield from map(item.argument, called.inputs)
        case Usable(value, limit):
            yield from (value, limit)
        case IsSet(flag):
            yield flag
        case Joined(conditions):
            yield from (each for condition in conditions for each in reads(condition))


def writes(statement: Statement) -> Iterator[Variable]:
    if isinstance(statement, Call):
        yield from map(statement.argument, statement.block.outputs)
    elif not isinstance(statement, If):
        yield statement.target
    if isinstance(statement, Accumulate):
        yield statement.remainder


def _sources(terms: Sequence[Term]) -> Iterator[Variable]:
    return (
        each for term in terms for each in (term.factor, term.source) if each and each is not ONE
    )
