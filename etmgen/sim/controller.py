"""The one interface of every controller that the loop can drive."""

from enum import IntEnum
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from etmgen.design import Design
from etmgen.numeric import Array

Statuses = NDArray[np.int8]


class Status(IntEnum):
    """The values of the C's NAME_status_t."""

    HOLD = 0
    UPDATE = 1
    FAULT = 2


class Controller(Protocol):
    """One control loop, or after `reset(runs)` that many side by side along a leading axis."""

    design: Design

    @property
    def memory(self) -> Array:
        """eta for the dynamic rule, the limit on V for the envelope rule, 0 for the static."""
        ...

    def reset(self, runs: int | None = None) -> None: ...

    def step(self, x: ArrayLike) -> tuple[Statuses, Array]:
        """Run one tick: the status, and the input to apply."""
        ...


def as_sample(x: ArrayLike, shape: tuple[int, ...]) -> Array:
    sample = np.asarray(x, dtype=float)
    if sample.shape != shape:
        raise ValueError(f"x has shape {sample.shape}, but this controller takes {shape}")
    return sample
