"""The values of a tick: variables, constants, and sums of matrices times those."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from etmgen.formats import Fixed, FloatFormat
from etmgen.numeric import Array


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
    is_inline: bool = False
    """The C then spells each entry where it is used, and skips those that are infinite."""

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
