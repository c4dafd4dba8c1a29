"""Proves that an integer program cannot overflow, from the ends of each value and nothing else.

Arguments may be any int16. Each field is taken to lie within its stated ends, and must be left so.
"""

from collections.abc import Sequence

import numpy as np

from etmgen.formats import Fixed, PrecisionLimit
from etmgen.model.wiring import Ends
from etmgen.numeric import Array
from etmgen.step import program
from etmgen.step.integer.ports import ends_of, type_ends
from etmgen.step.program import Compare, Condition, Constant, Joined, Program, Statement, Variable

_OPPOSITE = {"<": ">=", ">": "<=", "<=": ">", ">=": "<"}
# C defines a shift of 32 bits only for these.
_SHIFTS = Ends(np.zeros(1), np.full(1, 31.0))

_Known = dict[Variable, Ends]


def prove_no_overflow(of: Program) -> None:
    """Raises PrecisionLimit."""
    ends_of_values(of)


def ends_of_values(of: Program) -> dict[Variable, Ends]:
    """The least and the most that any statement gives each variable. Raises PrecisionLimit."""
    ever: _Known = {}
    for entry in of.entries:
        _follow(entry.body, {}, ever)
    return ever


def _ends(variable: Variable, known: _Known) -> Ends:
    if isinstance(variable, Constant):
        return Ends(variable.values, variable.values)
    return known.get(variable) or ends_of(variable)


def _require(found: Ends, allowed: Ends, name: str) -> None:
    if (found.least < allowed.least).any() or (found.most > allowed.most).any():
        raise PrecisionLimit(f"`{name}` could overflow", "narrow the ranges, or use float32")


def _sum(value: program.Operand, length: int, known: _Known, name: str) -> Ends:
    """Every product and every partial sum, in any order, must fit 32 bits."""
    lows = [np.zeros((length, 1))]
    highs = [np.zeros((length, 1))]
    for matrix, source, factor in value.terms:
        ends = np.array(_ends(source, known))
        if factor is not None:
            ends = np.concatenate(np.array(_ends(factor, known))[:, None] * ends)
            ends = ends.clip(0) if factor is source else ends
        products = matrix * ends[:, None]
        lows.append(products.min(axis=0))
        highs.append(products.max(axis=0))
    low = np.hstack(lows)
    high = np.hstack(highs)
    # A term that is subtracted is computed with the other sign first.
    widest = Ends(
        np.minimum(low.clip(max=0).sum(1), -high.max(1)),
        np.maximum(high.clip(0).sum(1), -low.min(1)),
    )
    _require(widest, type_ends(32, length), name)
    return Ends(low.sum(axis=1), high.sum(axis=1))


def _follow(statements: Sequence[Statement], known: _Known, ever: _Known) -> _Known:
    for statement in statements:
        match statement:
            case program.Call(called):
                given = {name: _ends(each, known) for name, each in statement.bound.items()}
                after = _follow(called.body, known | given, ever)
                # Outside the call, a parameter's name means what it did before.
                known = {v: ends for v, ends in after.items() if v not in given} | {
                    v: known[v] for v in given if v in known
                }
            case program.If(condition, then, otherwise):
                one = _follow(then, _narrowed(known, condition, True), ever)
                other = _follow(otherwise, _narrowed(known, condition, False), ever)
                known = {v: _hull(v, one, other) for v in one | other}
            case _ if isinstance(statement.target.format, Fixed):
                target = statement.target
                found = _result(statement, known)
                _require(found, ends_of(target), target.name)
                known = known | {target: found}
                if isinstance(statement, program.Accumulate):
                    known[statement.remainder] = ends_of(statement.remainder)
                ever[target] = _hull(target, known, ever) if target in ever else found
    return known


def _hull(variable: Variable, one: _Known, other: _Known) -> Ends:
    both = np.concatenate([_ends(variable, one), _ends(variable, other)])
    return Ends(both.min(axis=0), both.max(axis=0))


def _result(statement: program.Computation, known: _Known) -> Ends:
    target = statement.target
    found = np.zeros(0)
    match statement:
        case program.Assign(_, value):
            return _sum(value, target.length, known, target.name)
        case program.Scale(_, value, shifts):
            _require(Ends(np.array(shifts), np.array(shifts)), _SHIFTS, target.name)
            found = np.floor(
                np.array(_sum(value, target.length, known, target.name)) / 2.0 ** np.array(shifts)
            )
            if statement.takes_size:
                found = np.array([0 * found[0], abs(found).max(axis=0)])
            if statement.takes_low:
                low = type_ends(program.LOW_BITS, target.length)
                if_constant = found % 2**program.LOW_BITS + low.least
                found = np.where(found[0] == found[1], if_constant, np.array(low))
            found = found.clip(*ends_of(target)) if statement.clamps else found
        case program.Accumulate(_, base, change, remainder):
            # The remainder is what rounding to nearest leaves, so within half of one carry.
            one = program.carry_of(statement)
            _require(Ends(one, one), Ends(np.ones(1), np.full(1, 2.0**30)), remainder.name)
            left = Ends(-np.floor(one / 2), np.ceil(one / 2) - 1)
            _require(left, ends_of(remainder), remainder.name)
            owed = _sum(change + remainder + one, target.length, known, target.name)
            carried: Array = abs(np.array(owed)).max(axis=0) + one
            _require(Ends(-carried, carried + 2**15), type_ends(32, target.length), base.name)
            return ends_of(target)
        case program.Clamp(_, least, most):
            found = np.array(_ends(target, known)).clip(_ends(least, known), _ends(most, known))
        case program.Wrap(_, period):
            found = np.array(_ends(target, known))
            half = period.values / 2
            is_angle = np.isfinite(half)
            _require(Ends(*(is_angle * found)), type_ends(31, target.length), target.name)
            found = np.where(is_angle, [-np.floor(half), np.ceil(half) - 1], found)
        case program.Gate():
            least_now, most_now = _ends(target, known)
            return Ends(least_now.clip(max=0), most_now.clip(0))
    return Ends(*found)


def _narrowed(known: _Known, condition: Condition, holds: bool) -> _Known:
    match condition:
        case Joined(conditions, anywhere) if anywhere != holds:
            for each in conditions:
                known = _narrowed(known, each, holds)
        case Compare(Variable(format=Fixed()) as left, relation, Variable() as right, anywhere) if (
            anywhere != holds and relation in _OPPOSITE
        ):
            least, most = _ends(left, known)
            is_above = (relation if holds else _OPPOSITE[relation])[0] == ">"
            other = _ends(right, known)
            end = np.maximum(least, other.least) if is_above else np.minimum(most, other.most)
            return known | {left: Ends(end, most) if is_above else Ends(least, end)}
        case Compare(left, _, right) if isinstance(
            first := next(program.reads(condition)).format, Fixed
        ):
            for side in (left, right):
                if not isinstance(side, Variable):
                    _sum(side, len(first.units), known, "a comparison")
    return known
