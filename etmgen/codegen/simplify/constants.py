"""Finds the entries of local variables that never vary, and puts their values into the sums."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from etmgen.codegen.simplify.rewriting import local_variables, rewritten, statements_of
from etmgen.formats import Fixed, FloatFormat
from etmgen.numeric import Array
from etmgen.step.integer.ranges import ends_of_values
from etmgen.step.program import (
    ONE,
    Accumulate,
    Assign,
    Block,
    Call,
    Clamp,
    Compare,
    Condition,
    Constant,
    Gate,
    If,
    InOrder,
    Joined,
    Operand,
    Program,
    Scale,
    Statement,
    Sum,
    Term,
    Variable,
    Wrap,
    rounded_terms,
    writes,
)

Constants = Mapping[Variable, Array]
"""Each entry's value, or NaN if it varies."""


def constant_entries(program: Program, functions: Sequence[Block]) -> Constants:
    local = local_variables(functions)
    if not isinstance(program.sample.format, Fixed):
        return _zeros_in_floats(functions, local)
    return {
        variable: np.where(least == most, least, np.nan)
        for variable, (least, most) in ends_of_values(program).items()
        if variable in local
    }


def _zeros_in_floats(functions: Sequence[Block], local: set[Variable]) -> Constants:
    """Only zeros, since to fold any other constant would change how a sum rounds."""
    writers: dict[Variable, list[Statement]] = {}
    for statement in statements_of(functions):
        if not isinstance(statement, Call):
            for variable in writes(statement):
                writers.setdefault(variable, []).append(statement)
    zeros: dict[Variable, Array] = {}
    for variable, statements in writers.items():
        if variable in local and isinstance(variable.format, FloatFormat):
            is_zero = np.all([_leaves_zero(each, variable, zeros) for each in statements], axis=0)
            zeros[variable] = np.where(is_zero, 0.0, np.nan)
    return zeros


def _leaves_zero(statement: Statement, target: Variable, zeros: Constants) -> Array:
    """For each entry, whether it is zero afterwards. One that is only limited was zero before."""
    is_zero = np.full(target.length, True)
    match statement:
        case Assign(_, value) if not isinstance(statement, InOrder):
            for term in rounded_terms(_folded(value, zeros), target.format):
                is_zero &= ~term.matrix.any(axis=1)
        case Clamp(_, Constant() as least, Constant() as most):
            is_zero &= (least.values <= 0) & (most.values >= 0)
        case Gate() | Wrap():
            pass
        case _:
            is_zero[:] = False
    return np.asarray(is_zero)


def with_constants(functions: Sequence[Block], constants: Constants) -> list[Block]:
    return rewritten(functions, lambda body: [_in_statement(each, constants) for each in body])


def _in_statement(statement: Statement, constants: Constants) -> Statement:
    match statement:
        case InOrder():
            return statement
        case Assign(_, value):
            return replace(statement, value=_folded(value, constants))
        case Scale(_, value):
            return replace(statement, value=Sum(_folded(value, constants).terms))
        case Accumulate(target, base, change) if (
            isinstance(target.format, Fixed) and base is target
        ):
            adds_nothing = np.flatnonzero(_values(change, constants) == 0)
            return replace(statement, left_out=tuple(map(int, adds_nothing)))
        case If(condition):
            return replace(statement, condition=_in_condition(condition, constants))
    return statement


def _in_condition(condition: Condition, constants: Constants) -> Condition:
    match condition:
        case Compare(right=Sum() as right):
            return replace(condition, right=_folded(right, constants))
        case Joined(conditions):
            return replace(condition, conditions=[_in_condition(c, constants) for c in conditions])
    return condition


def _folded(value: Operand, constants: Constants) -> Operand:
    """The very same value, if none of its sources has a constant entry."""
    terms: list[Term] = []
    is_changed = False
    for matrix, source, factor in value.terms:
        values = _values(source, constants)
        if factor:
            is_known = (values == 0) | (_values(factor, constants) == 0)
            values = np.zeros(source.length)
        else:
            is_known = ~np.isnan(values)
        is_changed |= bool(is_known.any())
        terms.append(Term(np.where(is_known, 0.0, matrix), source, factor))
        terms.append(Term(matrix @ np.where(is_known, values, 0.0)[:, None], ONE))
    return Sum(tuple(terms)) if is_changed else value


def _values(variable: Variable, constants: Constants) -> Array:
    return constants.get(variable, np.full(variable.length, np.nan))
