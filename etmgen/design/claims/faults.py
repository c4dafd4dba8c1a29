"""G3: which samples return FAULT, and what happens then."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from etmgen.design.claims.guarantee import Figure, Guarantee, rounded_down, rounded_up
from etmgen.design.common.design import Design
from etmgen.design.common.link import Link
from etmgen.design.common.statement import listed
from etmgen.design.linear.design import FeedbackDesign
from etmgen.numeric import at_least, at_most
from etmgen.spec.ranges import ends_of
from etmgen.spec.signals import Signal

_UNUSABLE = "A sample that is NaN, infinite or large enough to overflow returns FAULT"


class SampleSpan(NamedTuple):
    """The ends are spelled with the digits that the target's type needs."""

    signal: Signal
    least: str
    most: str


@dataclass(frozen=True, eq=False, kw_only=True)
class FaultClaim(Guarantee):
    number = "G3"
    name = "faults"

    spans: Sequence[SampleSpan] = ()
    in_counts: bool = False
    predicts: bool = False
    """Whether the receiver runs a model in place of holding the input."""

    @property
    @abstractmethod
    def within_range(self) -> str:
        """What is said of the samples that are not out of range."""

    @property
    def reaction(self) -> str:
        return "runs the model on" if self.predicts else "keeps the input"

    @property
    def statement(self) -> str:
        if not self.spans:
            return self.within_range
        ends = [f"{span.least} to {span.most}" for span in self.spans]
        where = listed([span.signal for span in self.spans], ends)
        if self.in_counts:
            where += ", to the nearest count"
        return (
            f"A sample outside its range returns FAULT before any arithmetic: {where}. "
            f"{self.within_range}"
        )

    def figures(self) -> Iterator[Figure]:
        for signal, least, most in self.spans:
            yield Figure(f"least {signal.name}", float(least), signal.unit)
            yield Figure(f"most {signal.name}", float(most), signal.unit)


@dataclass(frozen=True, eq=False, kw_only=True)
class NoOverflow(FaultClaim):
    can_fault: bool

    @property
    def within_range(self) -> str:
        others = "No other does" if self.can_fault else "No sample faults"
        return f"{others}, and no value overflows for any sample, setpoint or input at all."


@dataclass(frozen=True, eq=False, kw_only=True)
class OverflowFaults(FaultClaim):
    safe_size: float | None
    """No sample under this size overflows, if such a size is known."""

    @property
    def within_range(self) -> str:
        text = f"{_UNUSABLE} and {self.reaction}."
        if self.safe_size is None:
            return text
        others = "No other" if self.spans else "None"
        return f"{text} {others} under {at_most(self.safe_size, 3)} in size does."

    def figures(self) -> Iterator[Figure]:
        yield from super().figures()
        if self.safe_size is not None:
            yield rounded_down("safe size", self.safe_size, digits=3)


@dataclass(frozen=True, eq=False, kw_only=True)
class SizeFaults(FaultClaim):
    limit: float

    def figures(self) -> Iterator[Figure]:
        yield from super().figures()
        yield rounded_up("limit", self.limit, digits=3)


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearSizeFaults(SizeFaults):
    is_from_setpoint: bool
    overflowing: str
    """The part of the step that can still overflow."""

    @property
    def within_range(self) -> str:
        measure = "from the setpoint" if self.is_from_setpoint else "in size"
        return (
            f"A sample that is NaN, infinite, or {at_least(self.limit, 3)} or more {measure} "
            f"returns FAULT and {self.reaction}. So does any that would make the "
            f"{self.overflowing} overflow."
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class NonlinearFaults(SizeFaults):
    @property
    def within_range(self) -> str:
        return (
            f"A sample returns FAULT and {self.reaction} if it is NaN or infinite, if the feedback "
            "or the look-ahead is not defined there, or if a result reaches "
            f"{at_least(self.limit, 3)}."
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class NodeFaults(FaultClaim):
    can_fault: bool

    @property
    def within_range(self) -> str:
        no_overflow = "no value overflows for any sample, setpoint or message"
        if not self.can_fault:
            return f"No sample faults, and {no_overflow}."
        if self.in_counts:
            return f"No other does, and {no_overflow} at all. A fault is not sent."
        return f"{_UNUSABLE}. A fault is not sent."


def linear_faults(design: FeedbackDesign) -> FaultClaim:
    if design.link and design.link.sends == "measurement":
        return _node_faults(design, design.link)
    can_fault = design.program.can_fault
    spans = sample_spans(design) if can_fault else []
    if design.counts:
        return NoOverflow(spans=spans, in_counts=True, can_fault=can_fault)
    predicts = design.spec.sends == "prediction"
    if design.traits.has_width or design.checks_sample:
        return LinearSizeFaults(
            spans=spans,
            predicts=predicts,
            limit=design.sample_limit,
            is_from_setpoint=design.has_preprocessing and not design.checks_sample,
            overflowing="controller" if design.traits.has_width else "rule",
        )
    safe_size = None if design.has_preprocessing else design.sample_limit
    return OverflowFaults(spans=spans, predicts=predicts, safe_size=safe_size)


def _node_faults(design: Design, link: Link) -> NodeFaults:
    can_fault = any(sender.program.can_fault for sender in link.senders)
    spans = sample_spans(design) if can_fault else []
    return NodeFaults(spans=spans, in_counts=design.counts is not None, can_fault=can_fault)


def sample_spans(design: Design) -> list[SampleSpan]:
    spec = design.spec
    if not design.wiring.ranges:
        return []
    if design.counts:
        ends = np.array(ends_of(spec.plant.sample_range or 0.0, spec.outputs))
    else:
        ends = np.transpose(design.wiring.ranges.samples).astype(design.precision)
    return [
        SampleSpan(signal, str(least).removesuffix(".0"), str(most).removesuffix(".0"))
        for signal, (least, most) in zip(spec.outputs, ends, strict=True)
        if np.isfinite(least)
    ]
