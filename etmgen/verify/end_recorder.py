"""Works out what the calls of a link's end must give, from its program. It needs no compiler."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from etmgen.codegen.recorded_calls import RecordedCall, entries_of
from etmgen.design import Design
from etmgen.formats import FloatFormat
from etmgen.numeric import Array, at_least
from etmgen.reference.interface import Marks
from etmgen.step import program
from etmgen.step.program import Block, Condition, Operand, Statement, Variable
from etmgen.step.run import BoundedRun, Run

# A comparison must be this many bounds on its error from going the other way.
_CLEARANCE = 4


class _WatchedRun(BoundedRun):
    """Notes each choice that a target's rounding could make the other way."""

    def __init__(self, format: FloatFormat, values: Mapping[Variable, Array]) -> None:
        super().__init__(format, values, {})
        self.close_calls: list[Statement] = []
        """Shared with the runs of the blocks that it calls."""

    def execute(self, statements: Sequence[Statement]) -> Self:
        for statement in statements:
            is_clear = True
            match statement:
                case program.If(condition):
                    is_clear = self._is_clear(condition)
                case program.Gate(_, level, least, most):
                    is_clear = bool((self._apart(level, least) & self._apart(level, most)).all())
            super().execute([statement])
            if isinstance(statement, program.Evaluate):
                is_clear = not self.bounded(statement.target).doubt.any()
            if not is_clear:
                self.close_calls.append(statement)
        return self

    def _is_clear(self, condition: Condition) -> bool:
        match condition:
            case program.Compare(left, _, right):
                return bool(self._apart(left, right).all())
            case program.Joined(conditions, anywhere):
                clear = [each for each in conditions if self._is_clear(each)]
                decides = any(self._holds(each).all() == anywhere for each in clear)
                return decides or len(clear) == len(conditions)
        return True

    def _apart(self, left: Operand, right: Operand) -> Marks:
        """For each entry. Also true where nothing is rounded, and for NaN and infinity."""
        distance = abs(self._sum(left) - self._sum(right))
        error = self._error_of(left) + self._error_of(right)
        return np.asarray((error == 0) | ~np.isfinite(distance) | (distance > _CLEARANCE * error))

    def _error_of(self, operand: Operand) -> Array:
        if not any(isinstance(term.source.format, FloatFormat) for term in operand.terms):
            return np.zeros(1)
        size = program.Size("", np.size(self._sum(operand)))
        return self._error_of_sum(program.Assign(Variable("", self._format, size), operand))


class EndRecorder:
    """The test sets each float to the recorded one after a call, so that errors do not add up."""

    def __init__(self, design: Design, fields: Sequence[Variable], init: Block) -> None:
        self._format = None if design.counts else FloatFormat(design.precision)
        self._fields = fields
        # Each holds what a target's own rounding has left over.
        self._remainders = [] if design.counts else [*design.program.remainders.values()]
        start = Run({}).execute(init.body)
        self.values = {field: self.rounded(start[field], field) for field in fields}
        self.calls: list[RecordedCall] = []
        self.outcome: dict[Variable, Array] = {}
        """The fields and the outputs after the last run."""

    def rounded(self, values: Array, variable: Variable) -> Array:
        if isinstance(variable.format, FloatFormat):
            return values.astype(variable.format.precision).astype(float)
        return values

    def field(self, name: str) -> Variable | None:
        return next((field for field in self._fields if field.name == name), None)

    def set_fields(self, call: RecordedCall, numbers: Mapping[str, float]) -> None:
        """Ahead of the call, as far as this end has them."""
        for name, number in numbers.items():
            if field := self.field(name):
                self.values[field] = np.array([float(number)])
                call.given += entries_of(field, self.values[field])

    def run(
        self,
        call: RecordedCall,
        block: Block,
        inputs: Sequence[Array],
        shown: Variable | None = None,
    ) -> bool:
        """Adds what must come of the fields, and of the output `shown`, to the call.

        Returns False if rounding could decide. The fields are then replaced, and not checked.
        """
        parameters = [each for each in block.inputs if each not in block.outputs]
        given = self.values | dict(zip(parameters, inputs, strict=True))
        results = [*self._fields, *filter(None, [shown])]
        tolerances = {each: np.zeros(each.length) for each in results}
        is_clear = True
        if self._format:
            with np.errstate(all="ignore"):
                watched = _WatchedRun(self._format, given).execute(block.body)
            for each in results:
                if isinstance(each.format, FloatFormat):
                    tolerances[each] = _tolerances(each.format, watched[each], watched.error(each))
            are_bounded = all(np.isfinite(each).all() for each in tolerances.values())
            is_clear = are_bounded and not watched.close_calls
            self.outcome = watched.values
        else:
            self.outcome = Run(given).execute(block.body).values

        for each in results:
            values = self.rounded(self.outcome[each], each)
            entries = entries_of(each, values, tolerances[each])
            if each is shown:
                call.expected += entries if is_clear else []
            elif each in self._remainders or not is_clear:
                call.replaced += entries
            elif tolerances[each].any() or (values != self.values[each]).any():
                call.expected += entries
            if each is not shown:
                self.values[each] = values
        return is_clear


def _tolerances(format: FloatFormat, values: Array, errors: Array) -> Array:
    """Zero for a value that is only copied."""
    bounds = 2 * errors + format.error(2) * abs(values) + 2 * format.tiny
    short = [float(at_least(bound, 2)) if bound < format.huge / 2 else np.inf for bound in bounds]
    return np.where(errors == 0, 0.0, short)
