"""The range of each value that a sender can put into a message, by interval arithmetic.

The receiver refuses a value outside it. A predicted state's follows from the ranges of the samples,
the inputs and the setpoint. In floats, an observer's estimate has none.
"""

from collections.abc import Sequence

import numpy as np

from etmgen.formats import Fixed, FloatFormat
from etmgen.model.wiring import Ends, Wiring
from etmgen.step.program import (
    Assign,
    Call,
    Constant,
    Operand,
    Program,
    Scale,
    Setter,
    Statement,
    Variable,
    nested,
    rounded_terms,
    writes,
)

_Known = dict[Variable, Ends]


def sent_ranges(sender: Program, wiring: Wiring) -> dict[Variable, Ends | None]:
    """For each field of the message. `wiring` is in the program's units. An end may be infinite."""
    held = next(field for field in sender.fields if field.name == "u_held")
    ranges: dict[Variable, Ends | None] = {held: wiring.limits}
    if not sender.prediction:
        return ranges
    known: _Known = {}
    for setter in sender.setters:
        known |= _set_fields(sender, setter, wiring)
    if wiring.ranges:
        known[sender.sample] = wiring.ranges.samples
    if wiring.limits:
        known[held] = wiring.limits
    found = _assigned(sender.step.body, known)
    for store in sender.prediction.store:
        assert isinstance(store, Assign)
        ranges[store.target] = _for_checks(store.target, _result(store, found))
    return ranges


def _set_fields(sender: Program, setter: Setter, wiring: Wiring) -> _Known:
    """The fields that only this setter changes."""
    ends = setter.signal.ends(wiring)
    if ends is None:
        return {}
    move = setter.block
    known = _assigned(move.body, dict.fromkeys(move.inputs, ends))
    changing = {each for statement in nested(sender.step.body, True) for each in writes(statement)}
    fields: _Known = {}
    for statement in nested(move.body, True):
        if isinstance(statement, Assign | Scale) and statement.target not in changing:
            field = statement.target
            if field.initial:
                first = _sum(field.initial, field, {})
                fields[field] = _hull(fields.get(field, first), _result(statement, known))
    return fields


def _assigned(body: Sequence[Statement], given: _Known) -> _Known:
    """A local variable lies in the hull of all that is assigned to it, on any path."""
    known = dict(given)
    for statement in nested(body):
        if isinstance(statement, Call) and not statement.bound:
            known = _assigned(statement.block.body, known)
            continue
        for target in writes(statement):
            if target.initial:
                continue
            found = _any(target)
            if isinstance(statement, Assign | Scale):
                found = _result(statement, known)
            known[target] = _hull(known.get(target, found), found)
    return known


def _result(statement: Assign | Scale, known: _Known) -> Ends:
    target = statement.target
    least, most = _sum(statement.value, target, known)
    if isinstance(statement, Scale):
        if statement.takes_size or statement.takes_low:
            return _any(target)
        # A count more each way, for a sender whose release rounds differently.
        divisors = 2.0 ** np.array(statement.shifts)
        least = np.floor(least / divisors) - 1
        most = np.floor(most / divisors) + 1
    return Ends(*np.clip([least, most], *_any(target)))


def _sum(value: Operand, target: Variable, known: _Known) -> Ends:
    if isinstance(value, Variable):
        return _ends(value, known)
    least, most, size = np.zeros((3, target.length))
    count = 0
    for matrix, source, factor in rounded_terms(value, target.format):
        if factor is not None:
            return _any(target)
        ends = np.array(_ends(source, known))[:, None]
        products = matrix * np.where(matrix == 0, 0.0, ends)
        least += products.min(axis=0).sum(axis=1)
        most += products.max(axis=0).sum(axis=1)
        size += abs(products).max(axis=0).sum(axis=1)
        count += source.length
    if isinstance(target.format, FloatFormat):
        rounding = 2 * target.format.error(count + 2) * size
        return Ends(least - rounding, most + rounding)
    return Ends(least, most)


def _ends(variable: Variable, known: _Known) -> Ends:
    if isinstance(variable, Constant):
        return Ends(variable.values, variable.values)
    widest = _any(variable)
    return Ends(*np.clip(known.get(variable, widest), *widest))


def _any(variable: Variable) -> Ends:
    """What the variable's format allows."""
    format = variable.format
    if isinstance(format, Fixed) and format.most:
        return Ends(np.array(format.least, float), np.array(format.most, float))
    half = 2.0 ** (format.bits - 1) if isinstance(format, Fixed) else np.inf
    return Ends(np.full(variable.length, -half), np.full(variable.length, half - 1))


def _hull(one: Ends, other: Ends) -> Ends:
    return Ends(np.minimum(one.least, other.least), np.maximum(one.most, other.most))


def _for_checks(field: Variable, ends: Ends) -> Ends:
    """An end that no value of the field's type can pass needs no check."""
    least, most = _any(field)
    if isinstance(field.format, FloatFormat):
        most = np.full(field.length, float(np.finfo(np.float32).max))
        least = -most
    return Ends(
        np.where(ends.least > least, ends.least, -np.inf),
        np.where(ends.most < most, ends.most, np.inf),
    )
