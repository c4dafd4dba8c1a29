"""Leaves out the entries of local variables that nothing reads."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from etmgen.codegen.simplify.rewriting import local_variables, rewritten, statements_of
from etmgen.step.program import (
    Accumulate,
    Assign,
    Block,
    Call,
    InOrder,
    Scale,
    Statement,
    Variable,
    reads,
    rounded_terms,
)

_Entry = tuple[Variable, int]


def without_unread(functions: Sequence[Block]) -> list[Block]:
    local = local_variables(functions)
    statements = [each for each in statements_of(functions) if not isinstance(each, Call)]
    read: set[_Entry] = set()

    def needed_rows(statement: Assign | Scale) -> list[int]:
        target = statement.target
        rows = range(target.length)
        if target not in local or isinstance(statement, InOrder):
            return [*rows]
        return [row for row in rows if (target, row) in read and not _keeps(statement, row)]

    # Reading an entry makes its own sources needed, so go on until nothing is added.
    count = -1
    while count < len(read):
        count = len(read)
        for statement in reversed(statements):
            if isinstance(statement, Assign | Scale):
                read.update(_read_by_sum(statement, needed_rows(statement)))
            else:
                read.update(_read_by_other(statement))

    def kept(body: list[Statement]) -> Iterator[Statement]:
        for statement in body:
            if isinstance(statement, Assign | Scale):
                rows = needed_rows(statement)
                others = tuple(row for row in range(statement.target.length) if row not in rows)
                if rows:
                    yield replace(statement, left_out=others)
            elif not isinstance(statement, Accumulate) or _rows_added(statement):
                yield statement

    return rewritten(functions, lambda body: [*kept(body)])


def _keeps(statement: Assign | Scale, row: int) -> bool:
    """Whether it only gives that entry the value that it has, which is within any clamp."""
    if not isinstance(statement, Scale) or statement.takes_size or statement.takes_low:
        return False
    used = [term for term in statement.value.terms if term.matrix[row].any()]
    if statement.shifts[row] or len(used) != 1:
        return False
    matrix, source, factor = used[0]
    is_itself = source is statement.target and factor is None
    return is_itself and np.array_equal(matrix[row], np.eye(source.length)[row])


def _read_by_sum(statement: Assign | Scale, rows: list[int]) -> Iterator[_Entry]:
    for matrix, source, factor in rounded_terms(statement.value, statement.target.format):
        columns = np.flatnonzero(matrix[rows].any(axis=0))
        if isinstance(statement, InOrder):
            columns = np.arange(source.length)
        for column in map(int, columns):
            yield source, column
            if factor:
                yield factor, column if factor.length > 1 else 0


def _read_by_other(statement: Statement) -> Iterator[_Entry]:
    for variable in reads(statement):
        rows = _rows_added(statement) if isinstance(statement, Accumulate) else None
        for row in range(variable.length) if rows is None else rows:
            yield variable, row


def _rows_added(statement: Accumulate) -> list[int]:
    return [row for row in range(statement.target.length) if row not in statement.left_out]
