"""Figures that come one for each signal, and bounds that are sums of factors times sizes."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from etmgen.design.bounds.true_state import RoundingTerms, Sizes
from etmgen.design.claims.guarantee import Figure, rounded_up
from etmgen.design.common.design import Design
from etmgen.design.common.statement import listed
from etmgen.model.run_time_signals import FEEDFORWARD
from etmgen.numeric import Array, at_least
from etmgen.spec.signals import Signal

MOST_NAMED = 3
SIZES = "|...| is the largest size so far of that signal, or of that field of the struct"
_NEGLIGIBLE = 1e-25


class SizeTerm(NamedTuple):
    factor: float
    size: str = ""
    """What the factor multiplies, as it is printed. Empty for a constant."""
    unit: str = ""
    """Of that size."""

    @property
    def digits(self) -> int:
        return 2 if self.size else 3


Terms = list[SizeTerm]


@dataclass(frozen=True, eq=False)
class LoopSignals:
    """The names and units in which a claim speaks."""

    states: Sequence[Signal]
    outputs: Sequence[Signal]
    inputs: Sequence[Signal]
    tracked: Sequence[Signal]
    watched: Sequence[Signal]
    feedforwards: Sequence[Signal]
    """The inputs, if firmware adds a feedforward to them."""
    first_setpoint: Array
    fields: Sequence[tuple[str, int]]
    """The controller's fields in the struct, each with its length."""
    resting_sizes: Sizes
    """Of the signals at the operating point."""

    @classmethod
    def of(cls, design: Design) -> Self:
        spec = design.spec
        wiring = design.wiring
        return cls(
            states=spec.states,
            outputs=spec.outputs,
            inputs=spec.inputs,
            tracked=spec.tracked,
            watched=spec.watched,
            feedforwards=FEEDFORWARD.signals(spec),
            first_setpoint=wiring.first_setpoint,
            fields=[(field.name, field.length) for field in design.program.estimator],
            resting_sizes=Sizes(
                sample=abs(wiring.C) @ abs(wiring.x_op),
                setpoint=np.zeros(len(spec.tracked)),
                input=abs(wiring.u_op),
                fields=np.zeros(design.estimator_size),
            ),
        )

    def setpoint_terms(self, factors: Array) -> Terms:
        terms = []
        for signal, first, factor in zip(self.tracked, self.first_setpoint, factors, strict=True):
            size = f"{signal.name} setpoint" if len(self.tracked) > 1 else "setpoint"
            if first:
                size += f" {'-' if first > 0 else '+'} {abs(first):.7g}"
            terms.append(SizeTerm(factor, f"|{size}|", signal.unit))
        return terms

    def load_terms(self, factors: Array) -> Terms:
        return named(self.inputs, factors, "|load on {}|", "|load on u|")

    def feedforward_terms(self, factors: Array | float, of: str = "") -> Terms:
        """`of` goes ahead of the word, as in "change of "."""
        if not self.feedforwards:
            return []
        many = f"|{of}feedforward|"
        one = many if len(self.feedforwards) == 1 else f"|{of}feedforward on {{}}|"
        return named(self.feedforwards, factors + np.zeros(len(self.feedforwards)), one, many)

    def size_terms(self, rounding: RoundingTerms, scale: float = 1.0) -> Terms:
        """Those of the rounding that grow with the signals."""
        return notable(self.all_size_terms(rounding, scale))

    def all_size_terms(self, rounding: RoundingTerms, scale: float) -> Terms:
        per_sample = rounding.per_sample + np.zeros(len(self.outputs))
        terms = named(self.outputs, per_sample, "|{}|", "|sample|")
        terms += self.setpoint_terms(rounding.per_setpoint)
        terms += named(self.inputs, rounding.per_input, "|{}|", "|u|")
        terms += self.feedforward_terms(rounding.per_feedforward)
        per_field = rounding.per_field + np.zeros(sum(length for _, length in self.fields))
        start = 0
        for name, length in self.fields:
            terms.append(SizeTerm(per_field[start : start + length].sum(), f"|{name}|"))
            start += length
        return scaled(terms, scale)


def named(signals: Sequence[Signal], factors: Array, one: str, many: str) -> Terms:
    if len(signals) > MOST_NAMED:
        return [SizeTerm(float(factors.sum()), f"max{many}")]
    return [
        SizeTerm(factor, one.format(signal.name), signal.unit)
        for signal, factor in zip(signals, factors, strict=True)
    ]


def scaled(terms: Terms, scale: float) -> Terms:
    return [term._replace(factor=scale * term.factor) for term in terms]


def notable(terms: Terms) -> Terms:
    return [term for term in terms if term.factor > _NEGLIGIBLE]


def summed(terms: Terms) -> str:
    return " + ".join(f"{at_least(term.factor, term.digits)} {term.size}".strip() for term in terms)


def with_unit(text: str, signal: Signal) -> str:
    return f"{text} {signal.unit}" if signal.unit else text


def as_given(size: float) -> float:
    """To twelve digits, so that the tolerance that binds is printed as it was given."""
    return float(f"{size:.12g}")


def per_unit(signals: Sequence[Signal], factors: Array) -> str:
    figures = [
        Signal(at_least(factor, 3), signal.name)
        for signal, factor in zip(signals, factors, strict=True)
    ]
    return listed(figures, [f"per {signal.unit or 'unit'} of" for signal in signals])


def at_least_each(signals: Sequence[Signal], sizes: Iterable[float]) -> str:
    return listed(signals, [at_least(size, 3) for size in sizes])


def term_figures(name: str, terms: Terms, unit: str = "") -> Iterator[Figure]:
    for term in terms:
        if term.size:
            per = _per(unit, term.unit)
            yield rounded_up(f"{name} per {term.size}", term.factor, per, term.digits)
        else:
            yield rounded_up(name, term.factor, unit, term.digits)


def per_unit_figures(name: str, signals: Sequence[Signal], factors: Array) -> Iterator[Figure]:
    for signal, factor in zip(signals, factors, strict=True):
        yield rounded_up(f"{name} {signal.name}", factor, _per("", signal.unit), 3)


def signal_figures(name: str, signals: Sequence[Signal], sizes: Iterable[float]) -> list[Figure]:
    return [
        rounded_up(f"{name} {signal.name}", size, signal.unit, 3)
        for signal, size in zip(signals, sizes, strict=True)
    ]


def _per(unit: str, other: str) -> str:
    return f"{unit} per {other}".strip() if other else unit
