"""What every pass needs: to visit all statements, and to rebuild the blocks around them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from etmgen.step.program import Block, Call, If, IsSet, Statement, Variable, nested, writes

Rewrite = Callable[[list[Statement]], list[Statement]]


def statements_of(functions: Sequence[Block]) -> Iterator[Statement]:
    for function in functions:
        yield from nested(function.body, into_calls=True)


def local_variables(functions: Sequence[Block]) -> set[Variable]:
    """Those that only these statements see, and each under its own name."""
    written: set[Variable] = set()
    shared = {each for function in functions for each in (*function.inputs, *function.outputs)}
    for statement in statements_of(functions):
        written.update(writes(statement))
        if isinstance(statement, Call):
            for parameter, argument in statement.bound.items():
                if parameter is not argument:
                    shared.update((parameter, argument))
    return {each for each in written - shared if not each.initial}


def rewritten(functions: Sequence[Block], rewrite: Rewrite) -> list[Block]:
    """Applies `rewrite` to each body and each branch, the innermost first.

    A branch, a call or an output that is left with no statement goes too.
    """
    done: dict[Block, Block] = {}

    def of_called(block: Block) -> Block:
        if block not in done:
            body = of_body(block.body)
            written = {variable for each in nested(body) for variable in writes(each)}
            outputs = tuple(each for each in block.outputs if each in written)
            done[block] = replace(block, body=body, outputs=outputs)
        return done[block]

    def of_body(statements: Sequence[Statement]) -> list[Statement]:
        body: list[Statement] = []
        for statement in statements:
            if isinstance(statement, Call):
                if (called := of_called(statement.block)).body:
                    body.append(replace(statement, block=called))
            elif isinstance(statement, If):
                body += with_arms(statement, of_body(statement.then), of_body(statement.otherwise))
            else:
                body.append(statement)
        return rewrite(body)

    return [replace(each, body=of_body(each.body), first_inputs=each.inputs) for each in functions]


def with_arms(choice: If, then: Sequence[Statement], otherwise: Sequence[Statement]) -> list[If]:
    """The same test, with other arms. Nothing, if both are empty."""
    if not then and not otherwise:
        return []
    test = choice.condition
    if not then and isinstance(test, IsSet):
        return [If(IsSet(test.flag, not test.wanted), otherwise, (), choice.comment)]
    return [replace(choice, then=then, otherwise=otherwise)]
