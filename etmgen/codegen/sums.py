"""Prints a sum of vectors: as straight-line code, as a loop, or as loops over constant tables."""

import numpy as np

from etmgen.codegen.expressions import MOST_REPEATED, Expressions
from etmgen.codegen.spelling import fill, initializer, literal, type_name
from etmgen.step.program import ONE, Assign, Term, Variable, rounded_terms

# Straight-line code is faster, but costs about three times the flash of a table.
MOST_UNROLLED_TERMS = 300
_COST_OF_A_TERM = 3


class Sums:
    """`entries` counts the constants that it has put into tables."""

    def __init__(self, spell: Expressions, may_loop: bool) -> None:
        self._spell = spell
        self._may_loop = may_loop
        self.entries = 0

    def lines(self, statement: Assign, lead: str, indent: str) -> tuple[list[str], list[str]]:
        """The tables that it needs, and the code. `lead` is what comes before a scalar's sum."""
        target = statement.target
        value = statement.value
        spell = self._spell
        terms = rounded_terms(value, target.format)
        is_uniform = all(map(_is_uniform, terms)) and not statement.left_out
        if is_uniform and target.length > (MOST_REPEATED if terms else 1):
            return [], self.for_each(target, spell.sum(value, target.format, 0, "i"), indent)
        dense = [t.matrix for t in terms if not _is_uniform(t) and t.source is not ONE]
        is_dense = _COST_OF_A_TERM * sum(map(np.count_nonzero, dense)) > sum(m.size for m in dense)
        if self._may_loop and is_dense and target.size and not any(term.factor for term in terms):
            return self._tabled(target, terms, indent)
        return [], [
            _assignment(lead or f"{spell.entry(target, row)} = ", pieces, indent)
            for row in range(target.length)
            if row not in statement.left_out
            and (pieces := spell.sum(value, target.format, row)) != [spell.entry(target, row)]
        ]

    def in_order(self, statement: Assign, indent: str) -> tuple[list[str], list[str]]:
        target = statement.target
        spell = self._spell
        inner = indent + "    "
        if not (terms := rounded_terms(statement.value, target.format)):
            return self.lines(statement, "", indent)
        [(matrix, source, _)] = terms
        assert target.size and source.size
        self.entries += matrix.size
        shape = f"[{spell.size(target.size)}]"
        columns = spell.size(source.size)
        opening = f"{indent}static const {type_name(target.format)} rows{shape}[{columns}] = {{"
        rows = (fill(initializer(row, target.format, ""), inner + "{", "},") for row in matrix)
        dot = spell.helper(
            "dot", f"rows[{'i' if target.length > 1 else 0}]", spell.name(source), columns
        )
        return [opening, *rows, indent + "};"], self.for_each(target, [dot], indent)

    def for_each(self, target: Variable, pieces: list[str], indent: str) -> list[str]:
        is_loop = target.length > 1
        lead = f"{self._spell.entry(target, 'i')} = "
        line = _assignment(lead, pieces, indent + ("    " if is_loop else ""))
        return [self._loop(target, "i", indent), line, indent + "}"] if is_loop else [line]

    def _loop(self, over: Variable, index: str, indent: str, first: str = "0") -> str:
        assert over.size
        size = self._spell.size(over.size)
        return f"{indent}for (int {index} = {first}; {index} < {size}; {index}++) {{"

    def _tabled(
        self, target: Variable, terms: list[Term], indent: str
    ) -> tuple[list[str], list[str]]:
        spell = self._spell
        real = type_name(target.format)
        inner = indent + "    "
        tables = list[str]()
        body = list[str]()
        counter = list[str]()
        start = literal(0, target.format)
        for matrix, source, _ in terms:
            if _is_uniform(Term(matrix, source)):
                (product,) = spell.sum(matrix @ source, target.format, 0, "j")
                if matrix is terms[0].matrix:
                    start = product
                else:
                    body.append(f"{inner}sum += {product};")
                continue
            name = f"{target.name}_{'offset' if source is ONE else f'from_{source.name}'}"
            sizes = [spell.size(v.size) for v in (target, source) if v.size]
            shape = "".join(f"[{size}]" for size in sizes)
            entry = f"{name}[j][i]"
            rows = [*matrix]
            is_triangle = matrix.shape[0] == matrix.shape[1] > 1 and not np.tril(matrix, -1).any()
            if source is ONE:
                content = [fill(initializer(matrix[:, 0], target.format), inner)]
                body.append(f"{inner}sum += {name}[j];")
            elif is_triangle and not counter:
                shape = "[]"
                rows = [row[j:] for j, row in enumerate(matrix)]
                content = [f"{inner}/* An upper triangle, row after row. */"]
                content += [fill(initializer(row, target.format), inner) for row in rows]
                counter = [f"{indent}int entry = 0;"]
                body += [self._loop(source, "i", inner, "j")]
                body += [f"{inner}    sum += {name}[entry] * {spell.entry(source, 'i')};"]
                body += [f"{inner}    entry++;", inner + "}"]
            else:
                content = [
                    fill(initializer(row, target.format, ""), inner + "{", "},") for row in rows
                ]
                product = f"{inner}    sum += {entry} * {spell.name(source)}[i];"
                body += [self._loop(source, "i", inner), product, inner + "}"]
            tables += [f"{indent}static const {real} {name}{shape} = {{", *content, indent + "};"]
            self.entries += sum(row.size for row in rows)
        opening = [self._loop(target, "j", indent), f"{inner}{real} sum = {start};", ""]
        closing = [f"{inner}{spell.name(target)}[j] = sum;", indent + "}"]
        return [*tables, *counter], [*opening, *body, *closing]


def _assignment(lead: str, pieces: list[str], indent: str) -> str:
    if len(pieces) == 2 and lead == f"{pieces[0]} = ":
        lead = f"{pieces[0]} {pieces[1][0]}= "
        pieces = [pieces[1][2:]]
    return fill(pieces, indent + lead, ";")


def _is_uniform(term: Term) -> bool:
    """Whether it does the same to each entry."""
    matrix = term.matrix
    is_square = matrix.shape[0] == matrix.shape[1] and term.source is not ONE
    return bool(is_square and (matrix == matrix[0, 0] * np.eye(len(matrix))).all())
