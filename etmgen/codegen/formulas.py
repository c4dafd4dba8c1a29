"""Spells sympy's expressions as C. It only reads them, so it needs no import of sympy."""

import re
from typing import TYPE_CHECKING, Any

from etmgen.codegen.local_names import LocalNames
from etmgen.codegen.spelling import RealType, fill
from etmgen.step.program import Evaluate

if TYPE_CHECKING:
    from etmgen.model.nonlinear.routine import Routine

_MOST_EXPANDED_POWER = 8
_RESULTS = ("wanted", "rate")
_ROLES = {"x": "state", "u": "input"}


class FormulaSpeller:
    """`calls` gathers the functions that its output needs."""

    def __init__(self, real: RealType, prefix: str) -> None:
        self._real = real
        self._prefix = prefix
        self.calls: set[str] = set()
        self._names: dict[Any, str] = {}

    def lines(self, statement: Evaluate, lead: str, indent: str) -> list[str]:
        """The whole body of a function, whose parameters are named as the formula's inputs."""
        routine = statement.formula
        target = statement.target
        parts, outputs = routine.shared
        used = set().union(*(output.free_symbols for output in routine.outputs))
        self._names = names = self._local_names(routine)
        values = [
            (symbol, [f"{array}[{index}]"])
            for array, symbols in routine.inputs.items()
            for index, symbol in enumerate(symbols)
            if symbol in used and symbol.name != array
        ] + [(symbol, self._pieces(part)) for symbol, part in parts]
        lines = [
            fill(text, f"{indent}const {self._real.name} {names[s]} = ", ";") for s, text in values
        ]
        return [*lines, *([""] if lines else [])] + [
            fill(
                self._pieces(output),
                indent + (f"{target.name}[{i}] = " if target.size else lead),
                ";",
            )
            for i, output in enumerate(outputs)
        ]

    def _local_names(self, routine: "Routine") -> dict[Any, str]:
        """The user's signals choose first. Their symbols have the array's name before theirs."""
        names = LocalNames(self._prefix, [*routine.inputs, *_RESULTS])
        found = {}
        for array, symbols in routine.inputs.items():
            for symbol in symbols:
                if array in _ROLES:
                    found[symbol] = names.for_signal(symbol.name.partition("_")[2], _ROLES[array])
                else:
                    found[symbol] = array if symbol.name == array else names.unique(symbol.name)
        return found | {symbol: names.unique(symbol.name) for symbol, _ in routine.shared[0]}

    def _pieces(self, node: Any) -> list[str]:
        """The terms of the outermost sum."""
        terms = [""]
        for piece in re.split(r" (?=[-+] )", self._sum(node)):
            is_open = terms[-1].count("(") > terms[-1].count(")")
            terms += [f"{terms.pop()} {piece}"] if is_open else [piece]
        return terms[1:]

    def _sum(self, node: Any) -> str:
        if not node.is_Add or node.is_number:
            return self._product(node)
        terms = [self._product(term) for term in node.as_ordered_terms()]
        first, *others = sorted(terms, key=lambda term: term.startswith("-"))
        return first + "".join(f" - {t[1:]}" if t.startswith("-") else f" + {t}" for t in others)

    def _product(self, node: Any) -> str:
        if node.is_number:
            return self._real.literal(float(node))
        scale = 1.0
        above: list[str] = []
        below: list[str] = []
        for factor in node.as_ordered_factors():
            base, power = (factor.base, float(factor.exp)) if factor.is_Pow else (factor, 1.0)
            if factor.is_number:
                scale *= float(factor)
            else:
                (above if power > 0 else below).append(self._power(base, abs(power)))
        if abs(scale) != 1 or not above:
            above.insert(0, self._real.literal(abs(scale)))
        divisor = " * ".join(below)
        if len(below) > 1 or (below and not re.fullmatch(r"\w+(\([^()]*\))?", divisor)):
            divisor = divisor if len(below) == 1 and divisor[0] == "(" else f"({divisor})"
        return ("-" if scale < 0 else "") + " * ".join(above) + (f" / {divisor}" if below else "")

    def _power(self, base: Any, power: float) -> str:
        if power == 0.5:
            return self._call("sqrt", self._sum(base))
        if power.is_integer() and power <= _MOST_EXPANDED_POWER:
            return " * ".join([self._factor(base)] * int(power))
        return self._call("pow", f"{self._sum(base)}, {self._real.literal(power)}")

    def _factor(self, node: Any) -> str:
        if node.is_Symbol:
            return self._names[node]
        if node.is_Function:
            return self._call(type(node).__name__.replace("Abs", "fabs"), self._sum(node.args[0]))
        return f"({self._sum(node)})"

    def _call(self, function: str, arguments: str) -> str:
        self.calls.add(function)
        name = f"{self._prefix}_sign" if function == "sign" else function + self._real.suffix
        return f"{name}({arguments})"
