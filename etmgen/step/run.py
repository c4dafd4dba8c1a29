"""Runs statements in doubles, on many states at once; and with bounds on a target's errors.

The design's estimates use this, and for integers it is exact. The reference controller does not
use it, so that it can check it.
"""

import copy
import operator
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any, Self

import numpy as np

from etmgen.formats import MODEL_ROUNDING, Bounded, Fixed, FloatFormat
from etmgen.model.angles import short_way
from etmgen.numeric import Array
from etmgen.step import program
from etmgen.step.operation_counts import ACCUMULATE_ROUNDINGS, WRAP_ROUNDINGS
from etmgen.step.program import Assign, Condition, Constant, Evaluate, Statement, Variable

_RELATIONS = {"<": operator.lt, "<=": operator.le, "==": operator.eq}
_RELATIONS |= {"!=": operator.ne, ">=": operator.ge, ">": operator.gt}
# One for the reference's own arithmetic, and one for a target that keeps excess precision.
_SPARE_ROUNDINGS = 2


class Run:
    """A variable's entries lie along the last axis, also a scalar's."""

    def __init__(self, values: Mapping[Variable, Array]) -> None:
        self.values = dict(values)
        self._tables = [self.values]

    def __getitem__(self, variable: Variable) -> Array:
        return variable.values if isinstance(variable, Constant) else self.values[variable]

    def execute(self, statements: Sequence[Statement]) -> Self:
        for statement in statements:
            match statement:
                case program.If(condition, then, otherwise):
                    self._branch(self._holds(condition), then, otherwise)
                case program.Call():
                    self._call(statement)
                case _:
                    self._compute(statement)
        return self

    def _compute(self, statement: program.Computation) -> None:
        match statement:
            case Assign(target, value):
                result = self._sum(value) + np.zeros(target.length)
            case program.Scale(target, value, shifts):
                result = (self._sum(value) + np.zeros(target.length)) // 2.0 ** np.array(shifts)
                result = abs(result) if statement.takes_size else result
                if statement.takes_low:
                    result = result % 2**program.LOW_BITS - 2 ** (program.LOW_BITS - 1)
                result = _within_ends(result, target) if statement.clamps else result
            case program.Accumulate(target, base, change, remainder) if isinstance(
                target.format, Fixed
            ):
                owed = self[change] + self[remainder]
                one = program.carry_of(statement)
                self.values[remainder] = owed - (carried := (owed + one // 2) // one) * one
                result = _within_ends(self[base] + carried, target)
            case program.Accumulate(_, base, change):
                result = self[base] + self[change]
            case program.Clamp(target, least, most):
                result = np.clip(self[target], self[least], self[most])
            case program.Wrap(target, period) if isinstance(target.format, Fixed):
                is_angle = np.isfinite(period.values)
                turn = np.where(is_angle, period.values, 1.0)
                result = self[target] - is_angle * turn * ((self[target] + turn // 2) // turn)
            case program.Wrap(target, period):
                result = short_way(self[target], period.values)
            case program.Gate(target, level, least, most):
                addition = self[target]
                at = self[level]
                result = addition * np.where(addition > 0, at <= self[most], at >= self[least])
            case Evaluate(_, formula):
                result = formula.function(*self._arguments(statement, self.values))
        self.values[statement.target] = result

    def _arguments(self, statement: Evaluate, table: Mapping[Variable, Array]) -> list[Array]:
        """One that the formula does not use need not be there."""
        known = [table[each] for each in statement.arguments if each in table]
        shape = np.broadcast_shapes(*(array.shape[:-1] for array in known))
        return [
            np.broadcast_to(table.get(each, 0.0), (*shape, each.length))
            for each in statement.arguments
        ]

    def _sum(self, operand: program.Operand) -> Any:
        if isinstance(operand, Variable):
            return self[operand]
        total: Any = 0.0
        for matrix, source, factor in operand.terms:
            vector = self[source] * self[factor] if factor else self[source]
            total = total + vector @ matrix.T
        return total

    def _holds(self, condition: Condition) -> Any:
        match condition:
            case program.IsSet(flag, wanted):
                return (self[flag] != 0) == wanted
            case program.Usable(value, limit):
                return (abs(self[value]) < self[limit]).all(axis=-1, keepdims=True)
            case program.Compare(left, relation, right, anywhere):
                each = _RELATIONS[relation](self._sum(left), self._sum(right))
                return (each.any if anywhere else each.all)(axis=-1, keepdims=True)
            case program.Joined(conditions, anywhere):
                join = operator.or_ if anywhere else operator.and_
                return reduce(join, map(self._holds, conditions), np.array([not anywhere]))

    def _branch(
        self, holds: Any, then: Sequence[Statement], otherwise: Sequence[Statement]
    ) -> None:
        if holds.all() or not holds.any():
            self.execute(then if holds.all() else otherwise)
            return
        taken = self._fork().execute(then)
        self.execute(otherwise)
        for table, other in zip(self._tables, taken._tables, strict=True):
            for variable, value in other.items():
                if table.setdefault(variable, value) is not value:
                    table[variable] = np.where(holds, value, table[variable])

    def _call(self, call: program.Call) -> None:
        inner = self._fork()
        for table, own in zip(self._tables, inner._tables, strict=True):
            own |= {name: table[given] for name, given in call.bound.items() if given in table}
        inner.execute(call.block.body)
        for table, own in zip(self._tables, inner._tables, strict=True):
            table |= {v: value for v, value in own.items() if v.initial and v not in call.bound}
            table |= {call.argument(v): own[v] for v in call.block.outputs if v in own}

    def _fork(self) -> Self:
        other = copy.copy(self)
        other._tables = [dict(table) for table in self._tables]
        other.values = other._tables[0]
        return other


def _within_ends(values: Array, variable: Variable) -> Array:
    assert isinstance(variable.format, Fixed)
    return np.asarray(np.clip(values, variable.format.least, variable.format.most))


class BoundedRun(Run):
    """Also bounds how far a target's result can be from the exact one, if both branch alike."""

    def __init__(
        self,
        format: FloatFormat,
        values: Mapping[Variable, Array],
        errors: Mapping[Variable, Array],
    ) -> None:
        super().__init__(values)
        self._format = format
        self._tables += [{v: errors.get(v, np.zeros_like(x)) for v, x in values.items()}]
        self._tables += [{v: np.zeros((*x.shape[:-1], 1)) for v, x in values.items()}]

    def error(self, variable: Variable) -> Array:
        if isinstance(variable, Constant):
            return self._format.unit * abs(variable.values)
        return self._tables[1][variable]

    def bounded(self, variable: Variable) -> Bounded:
        return Bounded(self[variable], self.error(variable), self._tables[2][variable][..., 0] > 0)

    def _compute(self, statement: program.Computation) -> None:
        _, errors, doubts = self._tables
        doubt: Any = np.zeros(1)
        match statement:
            case Assign(_, value):
                error = self._error_of_sum(statement)
                doubt = sum((doubts.get(term.source, 0.0) for term in value.terms), doubt)
            case program.Accumulate(_, base, change):
                # The remainder is not given, so it counts as an error.
                share = self._format.error(ACCUMULATE_ROUNDINGS + _SPARE_ROUNDINGS)
                error = (
                    errors[base] + errors[change] + share * (abs(self[base]) + abs(self[change]))
                )
            case program.Clamp(target, least, most):
                of_ends = np.nan_to_num(np.fmax(self.error(least), self.error(most)), posinf=0.0)
                error = np.maximum(errors[target], of_ends)
            case program.Wrap(target, period):
                error = self._error_of_wrap(self[target], errors[target], period.values)
            case program.Gate(target):
                error = errors[target]
            case Evaluate(_, formula):
                given = zip(*(self._arguments(statement, t) for t in self._tables), strict=True)
                found = formula.function.bounded(
                    self._format, *(Bounded(x, e, d[..., 0] > 0) for x, e, d in given)
                )
                error = found.error
                doubt = 1.0 * found.doubt[..., None]
        super()._compute(statement)
        errors[statement.target] = error
        doubts[statement.target] = doubt

    def _error_of_wrap(self, angles: Array, errors: Array, periods: Array) -> Array:
        """Near half a turn, the target may take the other way."""
        wrapped = short_way(angles, periods)
        errors = errors + self._format.error(WRAP_ROUNDINGS) * abs(angles) * (wrapped != angles)
        may_differ = abs(wrapped) + errors >= periods / 2 * (1 - self._format.error(WRAP_ROUNDINGS))
        of_a_turn = np.where(may_differ & np.isfinite(periods), 1.01 * periods, 0.0)
        return np.asarray(errors + of_a_turn)

    def _error_of_sum(self, statement: Assign) -> Array:
        if isinstance(statement.value, Variable):
            return self.error(statement.value)
        count = float(statement.roundings.max()) + _SPARE_ROUNDINGS
        tiny = self._format.tiny
        share = self._format.error(count) + MODEL_ROUNDING
        total = np.full(statement.target.length, 2 * count * tiny)
        for matrix, source, factor in statement.value.terms:
            size = abs(self[source])
            error = self.error(source)
            if factor:
                most = (size + error) * (abs(self[factor]) + self.error(factor))
                size = size * abs(self[factor])
                error = most - size
            # A constant under the least normal number is dropped.
            total = total + (error + share * (size + error)) @ abs(matrix.T)
            total = total + tiny * size.sum(axis=-1, keepdims=True)
        return total
