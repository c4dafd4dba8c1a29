"""What `auto` chose, and what a setting sends in a scenario."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ScenarioCount:
    """The figures are estimates: means over short seeded runs on the model."""

    scenario: str
    """In words."""
    ticks: int
    messages: float
    error_ratio: float | None
    """Its squared error, over that with an update at every tick."""
    effort_ratio: float | None
    """The same for the input, counted from its value at rest."""
    plain_messages: float | None = None
    """Of a deadband with no memory or lead at the same tolerance, if that was tried."""


@dataclass(frozen=True)
class AutoChoice:
    lines: tuple[str, ...]
    """They pin it, under `trigger`."""
    count: ScenarioCount
