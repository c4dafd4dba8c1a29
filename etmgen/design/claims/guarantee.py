"""A guarantee as data. The summary, the header, the record, the report and `verify` read these."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import ClassVar, Literal, NamedTuple, TypeVar

from etmgen.numeric import Array, at_least, at_most

ClaimStatus = Literal["proved", "checked numerically", "estimated", "not claimed"]
Subject = Literal["code", "continuous rule"]


class Condition(Enum):
    """What must stay true in a run for a bound to apply, on top of the design's assumptions."""

    UNCLAMPED = "no input is at a limit"
    TWIN_UNCLAMPED = "no input of the loop that updates at every tick is at a limit"
    IN_RANGE = "every sample is within its range"
    GOOD_SAMPLES = "no sample is bad"
    DELIVERED = "every update arrives"
    SHORT_WAY = "no error or change of an angle comes within its rounding of half a turn"
    TWIN_SHORT_WAY = "both loops take each angle the same way round"
    SAME_SETPOINT = "the setpoint stays as it is"
    SAME_REST = "the setpoint and the load stay as they are"
    SAME_FEEDFORWARD = "the feedforward stays as it is"
    NO_MISMATCH = "G20 adds nothing"
    START_IN_LEVEL_SET = "the start is in G1's level set"
    HEALTHY_LINK = "the link is healthy"
    TIMELY_LINK = "the clocks are within 5%, and no message is later than stated"


class Figure(NamedTuple):
    """With the digits that the statement prints, which are the same on every processor."""

    name: str
    value: float
    unit: str = ""


def rounded_up(name: str, value: float, unit: str = "", digits: int = 4) -> Figure:
    return Figure(name, float(at_least(value, digits)), unit)


def rounded_down(name: str, value: float, unit: str = "", digits: int = 4) -> Figure:
    return Figure(name, float(at_most(value, digits)), unit)


@dataclass(frozen=True, eq=False, kw_only=True)
class Guarantee(ABC):
    """A subclass holds its figures unrounded, and refers to no design."""

    number: ClassVar[str]
    """Its row in docs/proofs/guarantees.md."""
    name: ClassVar[str]
    """The same for every class with that number."""
    subject: ClassVar[Subject] = "code"

    status: ClaimStatus = "proved"
    conditions: tuple[Condition, ...] = ()
    starts_anew: bool = False
    """Whether the bound starts again once a broken condition is met again. If not, it has ended."""

    @property
    def title(self) -> str:
        return f"{self.number} {self.name}"

    @property
    @abstractmethod
    def statement(self) -> str: ...

    def figures(self) -> Iterable[Figure]:
        return ()


_Kind = TypeVar("_Kind", bound=Guarantee)


@dataclass(frozen=True, kw_only=True)
class Wording:
    guarantees: Sequence[Guarantee]
    unprinted: Sequence[Guarantee] = ()
    """These hold and `verify` checks them, but a spec with no features is spared their text."""
    assumptions: Sequence[str]
    figures: Sequence[tuple[str, str]]
    """The design's numbers, in labelled rows."""
    main_figures: Collection[str] = ()
    """The labels of those that its user came for, which the short summary has too."""
    matrices: Mapping[str, Array] = field(default_factory=dict)
    equations: Sequence[str] = ()
    """Of the controller, for one tick."""
    continuous_rule_applies: bool = True
    paper_interval: float = math.inf

    def find(self, kind: type[_Kind]) -> _Kind | None:
        """The claim of that kind, if the design makes one."""
        claims = (*self.guarantees, *self.unprinted)
        return next((claim for claim in claims if isinstance(claim, kind)), None)


def in_order(guarantees: Iterable[Guarantee]) -> list[Guarantee]:
    return sorted(guarantees, key=lambda each: (each.subject, int(each.number[1:])))
