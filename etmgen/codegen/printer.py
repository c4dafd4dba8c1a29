"""Prints a program's blocks as C functions, and its fields and constants for the header."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from etmgen.codegen import integers
from etmgen.codegen.comments import comment_lines
from etmgen.codegen.expressions import Expressions
from etmgen.codegen.formulas import FormulaSpeller
from etmgen.codegen.simplify import simplified
from etmgen.codegen.spelling import REAL_TYPES, fill, initializer, literal, type_name
from etmgen.codegen.sums import MOST_UNROLLED_TERMS, Sums
from etmgen.formats import Fixed
from etmgen.spec import Precision
from etmgen.step.operation_counts import multiply_adds
from etmgen.step.program import (
    ONE,
    ZERO,
    Accumulate,
    Assign,
    Block,
    Call,
    Clamp,
    Compare,
    Constant,
    Evaluate,
    Gate,
    If,
    InOrder,
    Program,
    Scale,
    Statement,
    Variable,
    Wrap,
    nested,
    reads,
    writes,
)

_INDENT = "    "


@dataclass(frozen=True)
class Function:
    comment: str
    signature: str
    body: str


class Printer:
    """`prefix` starts the macros and the status. `owner` starts the struct and the functions.

    `blocks` are the private and the public functions, if these are not the program's entries.
    """

    def __init__(
        self,
        program: Program,
        prefix: str,
        precision: Precision,
        owner: str = "",
        blocks: tuple[Sequence[Block], Sequence[Block]] | None = None,
    ) -> None:
        self.program = program
        self._prefix = prefix
        self._owner = owner or prefix
        self._spell = Expressions(prefix, owner)
        has_tables = precision != "int16" and multiply_adds(program.step.body) > MOST_UNROLLED_TERMS
        self._sums = Sums(self._spell, has_tables)
        self._formulas = FormulaSpeller(REAL_TYPES.get(precision, REAL_TYPES["float32"]), prefix)
        private, public = blocks or ([], program.entries)
        functions = simplified(program, [*private, *public], has_tables)
        public = functions[len(private) :]
        private = functions[: len(private)]
        statements = (s for each in functions for s in nested(each.body, into_calls=True))
        called = dict.fromkeys(each.block for each in statements if isinstance(each, Call))
        self.private = [self._function(block, "static ") for block in (*called, *private)]
        self.public = {block.name: self._function(block, "") for block in public}
        self.helpers = self._spell.helpers | self._formulas.calls & {"sign"}
        self.needs_libm = bool(self._formulas.calls - {"sign"})
        self.table_bytes = self._sums.entries * np.dtype(precision).itemsize
        """At most, as a compiler may merge equal tables. AVR copies them into its small RAM."""

    def declaration(self, variable: Variable) -> str:
        shape = f"[{self._spell.size(variable.size)}]" if variable.size else ""
        return f"{type_name(variable.format, self._prefix)} {variable.name}{shape}"

    def macros(self, group: Sequence[Constant]) -> Iterator[tuple[str, str, str]]:
        """The name, value and unit of each. The two ends of a range stand together."""
        for index in range(group[0].length):
            for constant in (each for each in group if np.isfinite(each.values[index])):
                value = literal(constant.values[index], constant.format)
                unit = constant.units[index] if constant.units else ""
                name = self._spell.entry(constant, index)
                yield name, f"({value})" if value[0] == "-" else value, unit

    def _parameters(self, block: Block) -> list[tuple[str, Variable | None]]:
        """Each as it is declared. None is the struct."""
        inner = [*nested(block.body, into_calls=True)]
        changes = any(v.initial for each in inner for v in writes(each))
        uses = changes or any(v.initial for each in inner for v in reads(each))
        found: list[tuple[str, Variable | None]] = []
        if uses:
            found.append((f"{'' if changes else 'const '}{self._owner}_t *ctl", None))
        for variable in (each for each in block.inputs if each not in block.outputs):
            found.append(
                (("const " if variable.size else "") + self.declaration(variable), variable)
            )
        return found + [(self.declaration(each), each) for each in block.outputs if each.size]

    def _function(self, block: Block, storage: str) -> Function:
        result = _result(block)
        kind = type_name(result.format, self._prefix) if result else "void"
        parameters = _listed([text for text, _ in self._parameters(block)] or ["void"])
        signature = fill(parameters, f"{storage}{kind} {self._owner}_{block.name}(", ");")[:-1]
        constants = (
            v for each in nested(block.body) for v in reads(each) if isinstance(v, Constant)
        )
        named = (each for each in dict.fromkeys(constants) if not (each.macros or each.is_inline))
        head = [line for each in named for line in self._constant(each)]
        known = {*block.inputs, *(each for each in block.outputs if each.size)}
        # A result that only the last statement gives is returned from there.
        writers = [each for each in nested(block.body) if result in [*writes(each)]]
        returned = result if writers == [block.body[-1]] else None
        body = self._scope(block.body, known, _INDENT, head, returned)
        used = {variable for each in nested(block.body) for variable in _uses(each)}
        body[:0] = [f"{_INDENT}(void){each.name};" for each in block.inputs if each not in used]
        if result and not returned:
            body.append(f"{_INDENT}return {result.name};")
        return Function(comment_lines(block.comment), signature, "\n".join(body))

    def _constant(self, constant: Constant) -> list[str]:
        if constant.size:
            self._sums.entries += constant.length
            lead = f"{_INDENT}static const {self.declaration(constant)} = {{"
            return [fill(initializer(constant.values, constant.format, ""), lead, "};")]
        value = literal(constant.values[0], constant.format)
        return _commented(
            f"{_INDENT}const {self.declaration(constant)} = {value};", constant.meaning
        )

    def _scope(
        self,
        statements: Sequence[Statement],
        known: set[Variable],
        indent: str,
        head: Sequence[str] = (),
        returned: Variable | None = None,
    ) -> list[str]:
        """A variable is declared in the narrowest scope that has all its uses."""
        own = [v for v in _locals(statements, known) if not _is_in_one_branch(v, statements)]
        head = list(head)
        body = []
        known = known | {*own}
        leads: dict[int, str] = {}
        for variable in own:
            writers = [each for each in nested(statements) if variable in writes(each)]
            place = next((i for i, each in enumerate(statements) if each is writers[0]), None)
            if variable is returned:
                leads[len(statements) - 1] = "return "
            elif variable.size or place is None:
                head.append(f"{indent}{self.declaration(variable)};")
            else:
                qualifier = "const " if len(writers) == 1 else ""
                leads[place] = f"{qualifier}{self.declaration(variable)} = "
        for index, statement in enumerate(statements):
            tables, lines = self._statement(statement, known, indent, leads.get(index))
            head += tables
            # Declarations and statements stand apart.
            declares = [leads.get(i, "return ") != "return " for i in (index - 1, index)]
            if (index == 0 and not declares[1] and head) or (index and declares[0] != declares[1]):
                body.append("")
            body += lines
        return [*head, *([""] if head and body[0] and not leads.get(0) else []), *body]

    def _statement(
        self, statement: Statement, known: set[Variable], indent: str, lead: str | None
    ) -> tuple[list[str], list[str]]:
        """The tables that it needs, and its code."""
        spell = self._spell
        scalars = (v for v in writes(statement) if not v.size)
        lead = lead or next((f"{spell.entry(each)} = " for each in scalars), "")
        match statement:
            case InOrder():
                return self._sums.in_order(statement, indent)
            case Assign(comment=comment):
                tables, lines = self._sums.lines(statement, lead, indent)
                if len(lines) == 1 and "\n" not in lines[0]:
                    return tables, _commented(lines[0], comment)
                return tables, ([f"{indent}/* {comment} */"] if comment else []) + lines
            case Scale(comment=comment):
                lines = integers.scale_lines(statement, spell, lead, indent)
                if len(lines) == 1 and "\n" not in lines[0]:
                    return [], _commented(lines[0], comment)
                return [], ([f"{indent}/* {comment} */"] if comment else []) + lines
            case Accumulate(target) if isinstance(target.format, Fixed):
                return [], integers.accumulate_lines(statement, spell, indent)
            case Accumulate(target, base, change, remainder):
                old, by, rest = (spell.entry(each, "i") for each in (base, change, remainder))
                pieces = _listed(spell.helper("add", old, by, f"&{rest}").split(", "))
                return [], self._sums.for_each(target, pieces, indent)
            case Clamp(target, Constant(is_inline=True) as least, most):
                return [], self._where_finite("clamped", target, least, [most], indent)
            case Wrap(target, period):
                per_period = replace(period, value=1 / period.values)
                more = [] if isinstance(target.format, Fixed) else [per_period]
                return [], self._where_finite("wrapped", target, period, more, indent)
            case Clamp(target, least, most):
                entries = (spell.entry(each, "i") for each in (target, least, most))
                return [], self._sums.for_each(target, [spell.helper("clamped", *entries)], indent)
            case Gate(target, level, least, most):
                entries = (spell.entry(each, "i") for each in (target, level, least, most))
                return [], self._sums.for_each(target, [spell.helper("gated", *entries)], indent)
            case Evaluate():
                return [], self._formulas.lines(statement, lead, indent)
            case Call(called):
                given = (v and statement.argument(v) for _, v in self._parameters(called))
                arguments = [spell.name(each) if each else "ctl" for each in given]
                opening = f"{indent}{lead}{self._owner}_{called.name}("
                return [], [fill(_listed(arguments or [""]), opening, ");")]
            case If(test, [Assign(flag, yes)], [Assign(same, no)]) if (
                flag is same and yes is ONE and no is ZERO
            ):
                return [], [f"{indent}{spell.entry(flag)} = {spell.condition(test)[0][0]};"]
            case If(comment=comment):
                above = [f"{indent}/* {comment} */"] if comment else []
                return [], above + self._choice(statement, known, indent)

    def _where_finite(
        self, helper: str, target: Variable, first: Constant, more: Sequence[Variable], indent: str
    ) -> list[str]:
        """Passes each entry for which that constant is finite through the helper."""
        spell = self._spell
        lines = []
        for row in map(int, np.flatnonzero(np.isfinite(first.values))):
            call = spell.helper(helper, *(spell.entry(v, row) for v in (target, first, *more)))
            lines.append(
                fill(_listed(call.split(", ")), f"{indent}{spell.entry(target, row)} = ", ";")
            )
        return lines

    def _choice(self, choice: If, known: set[Variable], indent: str) -> list[str]:
        parts, join = self._spell.condition(choice.condition)
        then = choice.then
        otherwise = choice.otherwise
        if not then:
            assert isinstance(choice.condition, Compare)
            parts = [f"!{parts[0]}"]
            then = otherwise
            otherwise = ()
        elif len(parts) == 1 and parts[0][0] == "(":
            parts = [parts[0][1:-1]]
        lines = [fill(_listed(parts, f" {join}"), f"{indent}if (", ") {")]
        lines += self._scope(then, known, indent + _INDENT)
        if otherwise:
            lines += [indent + "} else {", *self._scope(otherwise, known, indent + _INDENT)]
        return [*lines, indent + "}"]


def _result(block: Block) -> Variable | None:
    return next((each for each in block.outputs if not each.size), None)


def _uses(statement: Statement) -> list[Variable]:
    return [*reads(statement), *writes(statement)]


def _locals(statements: Sequence[Statement], known: set[Variable]) -> list[Variable]:
    written = (variable for each in nested(statements) for variable in writes(each))
    return [v for v in dict.fromkeys(written) if v not in known and not v.initial]


def _is_in_one_branch(variable: Variable, statements: Sequence[Statement]) -> bool:
    if any(variable in _uses(each) for each in statements):
        return False
    branches = (
        b for each in statements if isinstance(each, If) for b in (each.then, each.otherwise)
    )
    return sum(any(variable in _uses(each) for each in nested(branch)) for branch in branches) == 1


def _listed(items: Sequence[str], between: str = ",") -> list[str]:
    return [f"{item}{between}" for item in items[:-1]] + [items[-1]]


def _commented(line: str, comment: str) -> list[str]:
    """Beside the line if there is room, and otherwise above it."""
    if not comment or len(beside := f"{line} /* {comment} */") <= 100:
        return [beside if comment else line]
    return [f"{line[: -len(line.lstrip())]}/* {comment} */", line]
