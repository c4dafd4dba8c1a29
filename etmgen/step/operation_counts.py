"""Passes that need no data: operations, roundings, and how large the values can get."""

from collections.abc import Mapping, Sequence

import numpy as np

from etmgen.numeric import Array
from etmgen.step import program
from etmgen.step.program import Accumulate, Assign, Statement, Variable, nested

ACCUMULATE_ROUNDINGS = 4
# Of the period, of its multiple, which may be twice the angle, and of the difference.
WRAP_ROUNDINGS = 6


def multiply_adds(statements: Sequence[Statement]) -> int:
    """On the longest path. A factor of 1 counts too, and so does each operation of a formula."""
    total = 0
    for statement in statements:
        match statement:
            case Assign(target, value) if not isinstance(target.format, program.Whole):
                terms = program.rounded_terms(value, target.format)
                entries = sum(
                    np.count_nonzero(t.matrix) for t in terms if t.source is not program.ONE
                )
                is_copy = not statement.roundings.any()
                total += 0 if is_copy else int(entries)
            case program.Scale(_, value):
                sources = (term for term in value.terms if term.source is not program.ONE)
                total += sum(int(np.count_nonzero(term.matrix)) for term in sources)
            case Accumulate(target):
                total += ACCUMULATE_ROUNDINGS * target.length
            case program.Wrap(_, period):
                total += 2 * int(np.isfinite(period.values).sum())
            case program.Evaluate(_, formula):
                total += formula.operations
            case program.If(_, then, otherwise):
                total += max(multiply_adds(then), multiply_adds(otherwise))
            case program.Call(called):
                total += multiply_adds(called.body)
    return total


def roundings(
    statements: Sequence[Statement], source: Variable, last: Variable | None = None
) -> int:
    """The most that `source` passes through on its way to `last`, or to anywhere."""
    depth = {source: 0}
    for statement in nested(statements, into_calls=True):
        earlier = [depth[each] for each in program.reads(statement) if each in depth]
        if earlier and isinstance(statement, Assign | Accumulate):
            own = (
                statement.roundings.max() if isinstance(statement, Assign) else ACCUMULATE_ROUNDINGS
            )
            depth[statement.target] = max(depth.get(statement.target, 0), max(earlier) + int(own))
    return depth.get(last, 0) if last else max(depth.values())


def largest(
    statements: Sequence[Statement], given: Mapping[Variable, Array]
) -> dict[Variable, Array]:
    """Bounds on the size of each sum, from those that are given. These are not overwritten."""
    sizes = dict(given)

    def size(variable: Variable | None) -> Array:
        if variable is None:
            return np.ones(1)
        return abs(variable.values) if isinstance(variable, program.Constant) else sizes[variable]

    for statement in nested(statements, into_calls=True):
        if isinstance(statement, Assign) and statement.target not in given:
            terms = (
                abs(m) @ (size(factor) * size(source))
                for m, source, factor in statement.value.terms
            )
            sizes[statement.target] = sum(terms, np.zeros(statement.target.length))
    return sizes
