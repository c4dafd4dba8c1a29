"""The language of a tick: variables, sums of vectors, conditions, and named blocks of statements.

The C is printed from it, and every count and rounding bound is taken from it.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from etmgen.formats import Fixed, FloatFormat
from etmgen.model.run_time_signals import RunTimeSignal
from etmgen.numeric import Array

if TYPE_CHECKING:
    from etmgen.step.formula import Routine


class Whole(Enum):
    """The formats that never round."""

    FLAG, COUNT, STATUS, BYTE = range(4)


Format = FloatFormat | Fixed | Whole


class Size(NamedTuple):
    macro: str
    length: int


class _Operators:
    __array_ufunc__ = None  # so that numpy leaves `matrix @ variable` to __rmatmul__

    @property
    def terms(self) -> tuple["Term", ...]:
        raise NotImplementedError

    def __add__(self, other: "Operand | Array | None") -> "Sum":
        if isinstance(other, np.ndarray):
            other = other[:, None] @ ONE
        return Sum(self.terms + (other.terms if other else ()))

    def __sub__(self, other: "Operand | Array") -> "Sum":
        return self + -other

    def __neg__(self) -> "Sum":
        return Sum(tuple(term._replace(matrix=-term.matrix) for term in self.terms))

    def __rmatmul__(self, matrix: Array) -> "Sum":
        return Sum(tuple(term._replace(matrix=matrix @ term.matrix) for term in self.terms))


@dataclass(frozen=True, eq=False)
class Variable(_Operators):
    name: str
    format: Format
    size: Size | None = None
    """None for a scalar."""
    meaning: str = ""
    units: tuple[str, ...] = ()
    initial: "Operand | None" = None
    """Only a field of the controller's struct has one."""

    @property
    def length(self) -> int:
        return self.size.length if self.size else 1

    @property
    def terms(self) -> tuple["Term", ...]:
        return (Term(np.eye(self.length), self),)

    def __mul__(self, other: "Variable") -> "Sum":
        """Entry by entry, or a scalar times each entry."""
        return Sum((Term(np.eye(other.length), other, self),))

    def dot(self, other: "Variable") -> "Sum":
        return np.ones((1, self.length)) @ (self * other)

    def like(self, name: str, meaning: str = "", initial: "Operand | None" = None) -> "Variable":
        return Variable(name, self.format, self.size, meaning, self.units, initial)


@dataclass(frozen=True, eq=False, kw_only=True)
class Constant(Variable):
    value: Array | float
    macros: tuple[str, ...] = ()
    """Each entry's name in the header, if it is public."""

    @cached_property
    def values(self) -> Array:
        return np.atleast_1d(np.asarray(self.value, dtype=float))


ONE = Constant("one", Whole.COUNT, value=1.0)
HOLD, UPDATE, FAULT = (
    Constant(name, Whole.STATUS, value=value, macros=(name,))
    for value, name in enumerate(("HOLD", "UPDATE", "FAULT"))
)


class Term(NamedTuple):
    """matrix @ (factor * source). The matrix is exact, and is rounded when it is printed."""

    matrix: Array
    source: Variable
    factor: Variable | None = None


@dataclass(frozen=True, eq=False)
class Sum(_Operators):
    parts: tuple[Term, ...] = ()

    @property
    def terms(self) -> tuple[Term, ...]:
        return tuple(term for term in self.parts if term.matrix.any())


Operand = Variable | Sum
ZERO = Sum()


def rounded_terms(value: Operand, format: Format) -> list[Term]:
    """As the C has them. Raises PrecisionLimit for a constant that the format cannot hold."""
    if not isinstance(format, FloatFormat):
        return list(value.terms)
    terms = (term._replace(matrix=format.nearest(term.matrix)) for term in value.terms)
    return [term for term in terms if term.matrix.any()]


@dataclass(frozen=True)
class Compare:
    """True if it holds for every entry; or with `anywhere`, for one. Infinite ends are skipped."""

    left: Operand
    relation: Literal["<", "<=", "==", "!=", ">=", ">"]
    right: Operand
    anywhere: bool = False


@dataclass(frozen=True)
class Usable:
    """Every entry is under the limit in size, and so is a number, even under -ffast-math."""

    value: Variable
    limit: Constant
    can_be_negative: bool = True


@dataclass(frozen=True)
class IsSet:
    flag: Variable
    wanted: bool = True


@dataclass(frozen=True)
class Joined:
    conditions: Sequence["Condition"]
    anywhere: bool = False


Condition = Compare | Usable | IsSet | Joined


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
    least: Constant
    most: Constant


@dataclass(frozen=True)
class Gate:
    """Zero for each entry of the target that would push that of `level` further past an end."""

    target: Variable
    level: Variable
    least: Constant
    most: Constant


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


Computation = Assign | Scale | Accumulate | Clamp | Gate | Evaluate
Statement = Computation | If | Call


def block(name: str, comment: str, *body: Statement, gives: Sequence[Variable] = ()) -> Call:
    return Call(Block(name, comment, body, tuple(gives)))


def finding(target: Variable, value: Operand) -> Call:
    """A block of one sum, which the target's meaning explains."""
    return block(f"find_{target.name}", target.meaning, Assign(target, value), gives=[target])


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
    message: tuple[Variable, ...] = ()
    """The fields that a link carries."""
    prediction: Prediction | None = None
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


def nested(statements: Sequence[Statement], into_calls: bool = False) -> Iterator[Statement]:
    """Each statement in order, with those of both branches. A block comes before its call."""
    for statement in statements:
        if into_calls and isinstance(statement, Call):
            yield from nested(statement.block.body, into_calls)
        yield statement
        if isinstance(statement, If):
            yield from nested([*statement.then, *statement.otherwise], into_calls)


def fields_of(statements: Sequence[Statement]) -> tuple[Variable, ...]:
    """The widest first, so that the struct has no gaps."""
    used = (
        v for each in nested(statements, into_calls=True) for v in (*reads(each), *writes(each))
    )
    fields = dict.fromkeys(variable for variable in used if variable.initial)

    def place(field: Variable) -> int:
        if isinstance(field.format, Fixed):
            return 0 if field.format.bits == 32 else 2
        return (
            {Whole.COUNT: 1, Whole.FLAG: 3}[field.format] if isinstance(field.format, Whole) else 0
        )

    return tuple(sorted(fields, key=place))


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
