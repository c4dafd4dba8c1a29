"""Spells a program's variables, sums and conditions as C."""

import itertools

import numpy as np

from etmgen.codegen.spelling import literal
from etmgen.formats import FloatFormat
from etmgen.step.program import (
    ONE,
    Compare,
    Condition,
    Constant,
    Format,
    IsSet,
    Joined,
    Operand,
    Size,
    Usable,
    Variable,
    reads,
    rounded_terms,
)

# Past this many entries, what is the same for each is a loop.
MOST_REPEATED = 4


class Expressions:
    """`helpers` gathers the small functions that its output calls."""

    def __init__(self, prefix: str, owner: str = "") -> None:
        self.prefix = prefix
        self._owner = owner or prefix
        self.helpers: set[str] = set()

    def helper(self, name: str, *arguments: str) -> str:
        self.helpers.add(name)
        return f"{self._owner}_{name}({', '.join(arguments)})"

    def size(self, size: Size) -> str:
        return f"{self.prefix.upper()}_{size.macro}"

    def name(self, variable: Variable) -> str:
        return f"ctl->{variable.name}" if variable.initial else variable.name

    def entry(self, variable: Variable, index: int | str = 0) -> str:
        index = index if variable.length > 1 else 0
        if isinstance(variable, Constant) and variable.macros:
            return f"{self.prefix.upper()}_{variable.macros[int(index)]}"
        if isinstance(variable, Constant) and variable.is_inline:
            return literal(variable.values[int(index)], variable.format)
        return self.name(variable) + (f"[{index}]" if variable.size else "")

    def sum(self, value: Operand, format: Format, row: int, index: str = "") -> list[str]:
        """The terms of one entry, such as `2.0f * x[0]` and `- x[1]`.

        With `index`, that of every entry, for a sum whose matrices are multiples of the identity.
        """
        terms: list[str] = []
        for matrix, source, factor in rounded_terms(value, format):
            for column in map(int, np.flatnonzero(matrix[row])):
                size = abs(float(matrix[row, column]))
                names = [
                    self.entry(v, index or column) for v in (factor, source) if v and v is not ONE
                ]
                product = " * ".join(
                    ([literal(size, format)] if size != 1 or not names else []) + names
                )
                minus, plus = ("- ", "+ ") if terms else ("-", "")
                terms.append((minus if matrix[row, column] < 0 else plus) + product)
        return terms or [literal(0, format)]

    def condition(self, condition: Condition) -> tuple[list[str], str]:
        """Its parts, and the operator between them."""
        match condition:
            case IsSet(flag, wanted):
                return [("!" if not wanted else "") + self.entry(flag)], "&&"
            case Usable(value, limit, False):
                below = (self.helper("bits", self.entry(each)) for each in (value, limit))
                return [f"({' < '.join(below)})"], "&&"
            case Usable(value) if value.size and value.length > MOST_REPEATED:
                self.helpers.add("is_usable")
                return [self.helper("are_usable", self.name(value), self.size(value.size))], "&&"
            case Usable(value):
                entries = (self.entry(value, index) for index in range(value.length))
                return [self.helper("is_usable", entry) for entry in entries], "&&"
            case Compare(anywhere=anywhere):
                return self._comparisons(condition), "||" if anywhere else "&&"
            case Joined(conditions, anywhere):
                join = "||" if anywhere else "&&"
                parts = list[str]()
                # Entry by entry, so that the two ends of a range stand together.
                for _, alike in itertools.groupby(conditions, lambda c: getattr(c, "left", c)):
                    flat = (_joinable(*self.condition(each), join) for each in alike)
                    parts += filter(None, itertools.chain(*itertools.zip_longest(*flat)))
                return parts, join

    def _comparisons(self, compare: Compare) -> list[str]:
        first = next(reads(compare))
        right = compare.right
        found = []
        for row in range(first.length):
            if isinstance(right, Constant) and np.isinf(right.values[row]):
                continue
            sides = [self.sum(side, first.format, row) for side in (compare.left, right)]
            a, b = (f"({' '.join(s)})" if " " in " ".join(s) else s[0] for s in sides)
            is_float = compare.relation == "!=" and isinstance(first.format, FloatFormat)
            found.append(
                self.helper("differs", a, b) if is_float else f"({a} {compare.relation} {b})"
            )
        return found


def _joinable(parts: list[str], join: str, outer: str) -> list[str]:
    return parts if join == outer or len(parts) == 1 else [f"({f' {join} '.join(parts)})"]
