"""What `auto` chose, and on what."""

from dataclasses import dataclass


@dataclass(frozen=True)
class AutoChoice:
    """The figures are estimates: means over short seeded runs on the model."""

    lines: tuple[str, ...]
    """They pin it, under `trigger`."""
    scenario: str
    """In words."""
    ticks: int
    messages: float
    error_ratio: float | None
    """Its squared error, over that with an update at every tick."""
    effort_ratio: float | None
    """The same for the input, counted from its value at rest."""
    plain_messages: float | None
    """Of a deadband with no memory or lead at the same tolerance, if that was tried."""
