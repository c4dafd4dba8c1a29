"""How the plant's entries and its dead time depend on the uncertain parameters."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from etmgen.spec.expression import Expression, names_in


@dataclass(frozen=True)
class Dependence:
    derived: Mapping[str, Expression] = field(default_factory=dict)
    """The parameters that follow from uncertain ones, in order."""
    entries: Mapping[tuple[str, int, int], Expression] = field(default_factory=dict)
    """By matrix, row and column."""
    dead_time: Expression | None = field(default=None, repr=False)
    """None if it is fixed, or has a range of its own."""

    def __str__(self) -> str:
        """A record's digest holds this text, so it must stay the same for a stored spec."""
        if self.dead_time is None:
            return repr(self)
        return f"{self!r} with dead time {self.dead_time!r}"


def names_behind(expressions: Iterable[Expression], derived: Mapping[str, Expression]) -> set[str]:
    """The parameters that they use, directly or through derived ones."""
    used = {name for expression in expressions for name in names_in(expression)}
    for name in reversed([*derived]):
        if name in used:
            used |= names_in(derived[name])
    return used
