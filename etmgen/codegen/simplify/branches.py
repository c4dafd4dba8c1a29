"""Says once what both arms of a choice say, and drops tests and stores that decide nothing."""

from collections.abc import Sequence

from etmgen.codegen.simplify.rewriting import rewritten, with_arms
from etmgen.step.program import (
    Assign,
    Block,
    Compare,
    Constant,
    If,
    Statement,
    Variable,
    Whole,
    nested,
    reads,
    writes,
)


def with_simpler_branches(functions: Sequence[Block]) -> list[Block]:
    def simpler(body: list[Statement]) -> list[Statement]:
        return _without_dead_stores(_without_known_tests(_with_shared_endings(body)))

    return rewritten(functions, simpler)


def _with_shared_endings(body: list[Statement]) -> list[Statement]:
    """What ends both arms follows the choice."""
    result: list[Statement] = []
    for statement in body:
        if not isinstance(statement, If):
            result.append(statement)
            continue
        then = [*statement.then]
        otherwise = [*statement.otherwise]
        ending: list[Statement] = []
        while then and otherwise and _are_alike(then[-1], otherwise[-1]):
            if len(then) == 1 and len(otherwise) > 1:
                break  # That would leave an `else` alone.
            ending.insert(0, then.pop())
            otherwise.pop()
        result += [*with_arms(statement, then, otherwise), *ending]
    return result


def _are_alike(one: Statement, other: Statement) -> bool:
    if isinstance(one, Assign) and isinstance(other, Assign):
        return one.target is other.target and one.value is other.value
    return one == other


def _without_known_tests(body: list[Statement]) -> list[Statement]:
    """A test of a status that was just set gives way to the arm that it would take."""
    result: list[Statement] = []
    for statement in body:
        match result[-1:], statement:
            case (
                [Assign(target, Constant() as value)],
                If(Compare(tested, "==", Constant() as wanted), then, otherwise),
            ) if tested is target and target.format is Whole.STATUS:
                result += then if value is wanted else otherwise
            case _:
                result.append(statement)
    return result


def _without_dead_stores(body: list[Statement]) -> list[Statement]:
    return [each for place, each in enumerate(body) if not _is_dead(each, body[place + 1 :])]


def _is_dead(statement: Statement, later: Sequence[Statement]) -> bool:
    """Whether it sets a local flag or status that is surely set again before it is read."""
    if not isinstance(statement, Assign):
        return False
    target = statement.target
    if target.initial or not isinstance(target.format, Whole):
        return False
    for each in later:
        if _is_read(target, each):
            return False
        if target in writes(each):
            return True
    return False


def _is_read(variable: Variable, statement: Statement) -> bool:
    return any(variable in reads(each) for each in nested([statement]))
