"""What a tick can test."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from etmgen.step.program.variables import (
    Constant,
    Operand,
    Variable,
)


@dataclass(frozen=True)
class Compare:
    """True if it holds for every entry; or with `anywhere`, for one. Infinite ends are skipped."""

    left: Operand
    relation: Literal["<", "<=", "==", "!=", ">=", ">"]
    right: Operand
    anywhere: bool = False


@dataclass(frozen=True)
class Usable:
    """Every entry is under the limit in size, and so is a number, even under -ffast-math."""

    value: Variable
    limit: Constant
    can_be_negative: bool = True


@dataclass(frozen=True)
class IsSet:
    flag: Variable
    wanted: bool = True


@dataclass(frozen=True)
class Joined:
    conditions: Sequence["Condition"]
    anywhere: bool = False


Condition = Compare | Usable | IsSet | Joined
