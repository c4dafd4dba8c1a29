"""A bound that is a sum of factors times sizes, in words."""

from collections.abc import Sequence

from etmgen.design.common.design import Design
from etmgen.design.common.statement import listed
from etmgen.numeric import Array, at_least
from etmgen.spec.signals import Signal

MOST_NAMED = 3

Terms = list[tuple[float, str]]


def of_setpoint(design: Design, factors: Array) -> Terms:
    tracked = design.spec.tracked
    first = design.wiring.first_setpoint
    names = [f"{signal.name} setpoint" if len(tracked) > 1 else "setpoint" for signal in tracked]
    offsets = [
        (f" {'-' if value > 0 else '+'} {abs(value):.7g}" if value else "") for value in first
    ]
    return [(f, f"|{name}{by}|") for f, name, by in zip(factors, names, offsets, strict=True)]


def named(signals: Sequence[Signal], factors: Array, one: str, many: str) -> Terms:
    if len(signals) > MOST_NAMED:
        return [(float(factors.sum()), f"max{many}")]
    return [(factor, one.format(s.name)) for s, factor in zip(signals, factors, strict=True)]


def summed(terms: Terms) -> str:
    return " + ".join(
        f"{at_least(factor, 2 if text else 3)} {text}".strip() for factor, text in terms
    )


def per_unit(signals: Sequence[Signal], factors: Array) -> str:
    figures = [
        Signal(at_least(factor, 3), signal.name)
        for signal, factor in zip(signals, factors, strict=True)
    ]
    return listed(figures, [f"per {signal.unit or 'unit'} of" for signal in signals])
