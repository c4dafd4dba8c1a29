"""What is read from a log."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from etmgen.numeric import Array

Role = Literal["time", "input", "output", "setpoint"]


class LogRequest(NamedTuple):
    """What the user says of a log. A column is a name, or a number from 1."""

    columns: Mapping[Role, str]
    step: float | None
    """The time between rows, for a log that has none."""
    key_prefix: str
    """A refusal's key is this and the role, or `step`: `--` for flags, or `scenario.log.`."""


class Column(NamedTuple):
    number: int
    name: str = ""
    """Without its unit. Empty if the log has no header."""
    unit: str = ""
    key: str = ""
    """The name that asks for this column and no other, if there is one."""


@dataclass(frozen=True, eq=False)
class Log:
    time: Array
    """In seconds from the first row. It never falls, and may repeat."""
    input: Array
    """It holds until the next row. Before the first row it was the first row's."""
    output: Array
    """NaN where a row has none."""
    setpoint: Array | None
    columns: Mapping[Role, Column]
    notes: tuple[str, ...] = ()
    """What was guessed, mended or left out, each as a sentence."""
