"""Spells the statements that only an integer program has."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from etmgen.codegen.expressions import Expressions
from etmgen.codegen.spelling import fill, type_name
from etmgen.formats import Fixed
from etmgen.step.program import ONE, Accumulate, Scale, Sum, carry_of
from etmgen.step.run import Run


class _Product(NamedTuple):
    constant: int
    names: list[str]
    is_short: bool
    """Whether its first name is an int16, which must be widened."""


def scale_lines(statement: Scale, spell: Expressions, lead: str, indent: str) -> list[str]:
    target = statement.target
    format = statement.target.format
    lines = []
    assert isinstance(format, Fixed)
    for row, shift in enumerate(statement.shifts):
        if row in statement.left_out:
            continue
        start = lead or f"{spell.entry(target, row)} = "
        products = _products(statement, row, spell)
        if not any(each.names for each in products):
            # Only a constant is left in this row, so the result is one too.
            known = Run({}).execute([_of_constants(statement)]).values[target][row]
            lines.append(f"{indent}{start}{known:.0f};")
            continue
        constant, names, is_short = products[0]
        is_narrow = is_short and not shift and len(products) == constant == len(names) == 1
        terms = names if is_narrow else _shifted(products, shift)
        is_bare = len(terms) == 1 and " " not in terms[0]
        if statement.takes_size:
            helper = "size_of" if format.bits == 16 else "long_size_of"
            terms = _around(terms, spell.helper(helper)[:-1], ")")
        if statement.takes_low:
            terms = _around(terms, spell.helper("low_word")[:-1], ")")
        if statement.clamps:
            ends = f", {format.least[row]}, {format.most[row]})"
            terms = _around(terms, spell.helper("clamped")[:-1], ends)
        is_call = statement.takes_size or statement.takes_low or statement.clamps
        if format.bits == 16 and (is_call or not is_narrow):
            is_bare |= is_call
            terms = _around(
                terms, "(int16_t)" + ("(" if not is_bare else ""), (")" if not is_bare else "")
            )
        lines.append(fill(terms, indent + start, ";"))
    return lines


def _of_constants(statement: Scale) -> Scale:
    constants = tuple(term for term in statement.value.terms if term.source is ONE)
    return replace(statement, value=Sum(constants))


def _products(statement: Scale, row: int, spell: Expressions) -> list[_Product]:
    found = []
    for matrix, source, factor in statement.value.terms:
        variables = [each for each in (source, factor) if each and each is not ONE]
        is_short = bool(variables) and type_name(variables[0].format) == "int16_t"
        for column in map(int, np.flatnonzero(matrix[row])):
            names = [spell.entry(each, column) for each in variables]
            found.append(_Product(round(matrix[row, column]), names, is_short))
    return found


def _shifted(products: Sequence[_Product], shift: int) -> list[str]:
    """The sum, shifted right, without first shifting left what need not be.

    The result is the same to the bit, and no partial sum grows.
    """
    whole = [each for each in products if each.names and each.constant % 2**shift == 0]
    rest = [each for each in products if each.names and each not in whole]
    constant = sum(each.constant for each in products if not each.names)
    if not rest:
        return _written(whole, constant, shift)
    shared = math.gcd(*(each.constant for each in rest))
    # A shift by whole bytes is already the cheapest.
    early = (shared & -shared).bit_length() - 1 if shift % 8 else 0
    terms = _written(rest, constant, early)
    if len(terms) > 1 or " " in terms[0]:
        terms = _around(terms, "(", ")")
    terms = _around(terms, "", f" >> {shift - early}")
    return [*_written(whole, 0, shift), *_around(terms, "+ (", ")")] if whole else terms


def _written(products: Sequence[_Product], constant: int, shift: int) -> list[str]:
    """In 32 bits, with each constant shifted right."""
    texts: list[str] = []
    for unshifted, names, is_short in [*products, _Product(constant, [], False)]:
        if value := unshifted >> shift:
            product = " * ".join(
                names + ([str(abs(value))] if abs(value) != 1 or not names else [])
            )
            minus, plus = ("- ", "+ ") if texts else ("-", "")
            texts.append(
                (minus if value < 0 else plus) + ("(int32_t)" if is_short else "") + product
            )
    return texts


def _around(terms: list[str], before: str, after: str) -> list[str]:
    terms = [before + terms[0], *terms[1:]]
    return [*terms[:-1], terms[-1] + after]


def accumulate_lines(statement: Accumulate, spell: Expressions, indent: str) -> list[str]:
    """Written out, since a function would shift by a variable, and -Os does not inline it."""
    target = statement.target
    format = statement.target.format
    inner = indent + "    "
    assert isinstance(format, Fixed)
    lines = [f"{indent}/* What rounding drops stays in the remainder, for a later tick. */"]
    for row, carry in enumerate(map(round, carry_of(statement))):
        if row in statement.left_out:
            continue
        old, by, rest = (
            spell.entry(v, row) for v in (statement.base, statement.change, statement.remainder)
        )
        bits = carry.bit_length() - 1
        total = f"{old} + {by if carry == 1 else 'carried'}"
        call = spell.helper("clamped", total, str(format.least[row]), str(format.most[row]))
        pieces = f"(int16_t){call}".replace(", ", ",\n").splitlines()
        if carry == 1:
            # The change is in whole counts, so the remainder stays zero.
            lines.append(fill(pieces, f"{indent}{spell.entry(target, row)} = ", ";"))
            continue
        lines += [
            f"{indent}{{",
            f"{inner}const int32_t owed = {by} + {rest};",
            f"{inner}const int32_t carried = (owed + {carry // 2}) >> {bits};",
            "",
            f"{inner}{rest} = owed - carried * {carry};",
            fill(pieces, f"{inner}{spell.entry(target, row)} = ", ";"),
            f"{indent}}}",
        ]
    return lines
