"""Fixes as data. A refusal carries them, and `design/advice.py` tries them before they are shown.

A figure belongs here and not in a Problem's own `fix`, which nothing tries.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum

from etmgen.numeric import at_least, at_most

# By dotted key, the value as the user would type it. None removes the key.
Changes = Mapping[str, str | None]

# In a fix's words, this stands for the decay rate that the changed spec gets.
DECAY_RATE = "<decay rate>"
# From one figure of a series to the next.
_RATIO = 1.1


class Sacrifice(IntEnum):
    """What the user gives up by a fix, mildest first."""

    NOTHING = 0
    """Another rule, a wider float or a mended slip: the loop and what was asked of it stay."""
    HARDWARE = 1
    """The step or the converters."""
    GUARANTEE = 2
    """Some of the tolerance, the ranges or the rate."""
    CONTROLLER = 3


@dataclass(frozen=True)
class Fix:
    words: str
    changes: Changes

    def then(self, second: "Fix") -> "Fix":
        """A change to a whole section replaces those to its keys."""
        kept = {
            key: value
            for key, value in self.changes.items()
            if key.partition(".")[0] not in second.changes
        }
        if not kept:
            return second
        return Fix(f"{self.words}, and {second.words}", {**kept, **second.changes})

    def __str__(self) -> str:
        removed = [key for key, value in self.changes.items() if value is None]
        settings = [_setting(key, value) for key, value in self.changes.items() if value]
        edits = []
        if removed:
            edits.append(f"remove {' and '.join(removed)}")
        if settings:
            edits.append(f"set {' and '.join(settings)}")
        return f"{self.words}: {', and '.join(edits)}"


@dataclass(frozen=True)
class Offer:
    """One way out of a refusal. The first of its fixes that is found to design is shown."""

    sacrifice: Sacrifice
    untried: str
    """What to say if there is no time to try it."""
    fixes: Sequence[Fix]
    """From the least change to the greatest."""
    builds_on: Changes | None = None
    """It is not shown if these alone are enough."""

    @classmethod
    def of(cls, sacrifice: Sacrifice, words: str, *changes: Changes) -> "Offer":
        """With the same words for every fix."""
        return cls(sacrifice, words, [Fix(words, each) for each in changes])

    def after(self, first: Fix) -> "Offer":
        """Each of its fixes together with that one."""
        fixes = [first.then(each) for each in self.fixes]
        return Offer(self.sacrifice, f"{first.words}, and {self.untried}", fixes, first.changes)


def rising(first: float, last: float, digits: int = 2) -> list[float]:
    """Round figures about a tenth apart, from `first` or just above it."""
    return _series(first, last, _RATIO, lambda value: at_least(value, digits))


def falling(first: float, last: float, digits: int = 2) -> list[float]:
    """Round figures about a tenth apart, from `first` or just below it."""
    return _series(first, last, 1 / _RATIO, lambda value: at_most(value, digits))


def _series(first: float, last: float, ratio: float, spell: Callable[[float], str]) -> list[float]:
    """Empty if an end is zero or has overflowed."""
    if not (0 < first < math.inf and 0 < last < math.inf):
        return []
    count = 1 + int(math.log(last / first, ratio))
    figures = [float(spell(first * ratio**power)) for power in range(count)]
    return list(dict.fromkeys(figures))


def as_list(entries: Iterable[object]) -> str:
    return "[" + ", ".join(map(_entry, entries)) + "]"


def as_mapping(entries: Mapping[str, object]) -> str:
    return "{" + ", ".join(f"{name}: {_entry(value)}" for name, value in entries.items()) + "}"


def _entry(value: object) -> str:
    if isinstance(value, float):
        return f"{value + 0.0:.12g}"
    if isinstance(value, list | tuple):
        return as_list(value)
    return str(value)


def _setting(key: str, value: str) -> str:
    section, _, name = key.rpartition(".")
    if section:
        return f"`{name}: {value}` under {section}"
    return f"`{name}: {value}`"
