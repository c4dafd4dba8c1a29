"""One numbered claim."""

from dataclasses import dataclass
from typing import Literal

Standing = Literal["proved", "checked numerically", "estimated", "not claimed"]


@dataclass(frozen=True)
class Guarantee:
    number: str
    """Its heading in docs/guarantees.md."""
    subject: Literal["code", "continuous rule"]
    standing: Standing
    statement: str
