"""The expressions that the C computes, and their common parts under readable names."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import sympy

from etmgen.model.nonlinear.dynamics import signal_name
from etmgen.model.nonlinear.evaluation import Compiled, compiled
from etmgen.model.nonlinear.symbolic import Expr

_LONGEST_NAME = 24
_POWER_WORDS = {2: "squared_{}", 3: "cubed_{}", -1: "inverse_{}", 0.5: "sqrt_{}"}


@dataclass(frozen=True, eq=False)
class Routine:
    inputs: Mapping[str, tuple[Expr, ...]]
    """The C's arrays, each with a symbol for every entry."""
    outputs: tuple[Expr, ...]

    @property
    def function(self) -> Compiled:
        return compiled(self.outputs, *self.inputs.values())

    @cached_property
    def uses(self) -> list[bool]:
        """For each input."""
        used = set().union(*(output.free_symbols for output in self.outputs))
        return [not used.isdisjoint(symbols) for symbols in self.inputs.values()]

    def numbers(self) -> set[float]:
        return {float(n) for output in self.outputs for n in output.atoms(sympy.Number)}

    @cached_property
    def operations(self) -> int:
        parts, outputs = self.shared
        return int(sympy.count_ops([*(part for _, part in parts), *outputs]))

    @cached_property
    def shared(self) -> tuple[list[tuple[Expr, Expr]], list[Expr]]:
        """Named parts in the order of their use, and the outputs in terms of them."""
        placeholders = (sympy.Dummy(real=True) for _ in itertools.count())
        parts, outputs = sympy.cse(list(self.outputs), placeholders, order="none")
        namer = _Namer({symbol.name for group in self.inputs.values() for symbol in group})
        known: dict[Expr, Expr] = {}
        for placeholder, part in parts:
            part = namer.with_plain_parts(part.xreplace(known))
            # Naming a mere change of sign or scale would only hide it.
            known[placeholder] = part if part.as_coeff_Mul()[1].is_Symbol else namer.name(part)
        results = [namer.with_plain_parts(output.xreplace(known)) for output in outputs]
        return [(symbol, part) for part, symbol in namer.parts.items()], results


class _Namer:
    def __init__(self, taken: set[str]) -> None:
        self._taken = taken
        self.parts: dict[Expr, Expr] = {}

    def with_plain_parts(self, expression: Expr, is_whole: bool = True) -> Expr:
        """Names each call, each base of a power, and each long sum inside a product."""
        if expression.is_Atom or expression.is_number:
            return expression
        operands = [self.with_plain_parts(each, is_whole=False) for each in expression.args]
        if expression.is_Pow and not operands[0].is_Atom and abs(expression.exp) > 1:
            operands[0] = self.name(operands[0])
        if expression.is_Mul:
            operands = [
                self.name(each) if each.is_Add and len(each.args) > 2 else each for each in operands
            ]
        rebuilt = expression.func(*operands, evaluate=False)
        is_call = expression.is_Function or (expression.is_Pow and not expression.exp.is_Integer)
        return self.name(rebuilt) if is_call and not is_whole else rebuilt

    def name(self, part: Expr) -> Expr:
        if part not in self.parts:
            stem = _describe(part)
            choices = itertools.chain([stem], (f"{stem}_{i}" for i in itertools.count(2)))
            name = next(choice for choice in choices if choice not in self._taken)
            self._taken.add(name)
            self.parts[part] = sympy.Symbol(name, real=True)
        return self.parts[part]


def _describe(part: Expr) -> str:
    """By what it does, and to which of the user's signals."""
    words = sorted({signal_name(symbol) or symbol.name for symbol in part.free_symbols})
    subject = "_".join(words) if sum(map(len, words)) + len(words) <= _LONGEST_NAME else "many"
    if part.is_Add:
        is_added = sorted(bool(term.as_coeff_Mul()[0] > 0) for term in part.args)
        return f"{'difference' if is_added == [False, True] else 'sum'}_{subject}"
    if part.is_Mul:
        return f"product_{subject}"
    if part.is_Pow:
        return _POWER_WORDS.get(float(part.exp), "power_{}").format(subject)
    return f"{type(part).__name__.lower()}_{subject}"
