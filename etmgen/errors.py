"""The one exception for input that etmgen refuses."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from etmgen.offers import Offer  # it loads numpy, which `--help` does without

# More would only bury the first ones.
MAX_PROBLEMS = 20


@dataclass(frozen=True)
class Problem:
    """One reason for a refusal: what is at fault, why, and what to do about it."""

    key: str
    cause: str
    fix: str
    source: str = ""
    line: int | None = None
    offers: tuple["Offer", ...] = field(default=(), compare=False, repr=False)
    """Internal: fixes still to be tried. They are in `fix` by the time that a user sees it."""

    def __str__(self) -> str:
        file = f"{self.source}:{self.line}" if self.line else self.source
        heading = ": ".join(part for part in (file, self.key, self.cause) if part)
        return f"{_printable(heading)}\n  fix: {_printable(self.fix)}"


class InputError(ValueError):
    """A spec, an option or the environment was refused. The command line exits with 2."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    @classmethod
    def at(cls, key: str, cause: str, fix: str, *offers: "Offer") -> Self:
        return cls(Problem(key, cause, fix, offers=offers))

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def _printable(text: str) -> str:
    """Messages quote the spec, whose text must not steer the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
