"""The one interface of every controller that the loop can drive."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import IntEnum
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from etmgen.design import Design
from etmgen.model.run_time_signals import RUN_TIME_SIGNALS, SETPOINT, RunTimeSignal
from etmgen.numeric import Array

Statuses = NDArray[np.int8]
Marks = NDArray[np.bool]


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

    @property
    def estimator(self) -> Array:
        """The predicted state and then the load, or the last update's sample: what the C keeps."""
        ...

    def reset(self, runs: int | None = None) -> None: ...

    def step(self, x: ArrayLike) -> tuple[Statuses, Array]:
        """Run one tick on a sample: the status, and the input to apply."""
        ...

    def force_update(self, runs: ArrayLike = True) -> None:
        """Make the next good sample update, in every run or in those that are marked."""
        ...

    def set_setpoint(self, setpoint: ArrayLike) -> bool:
        """False if some run kept its old one, because the value would be a bad sample."""
        ...


class SignalSetters(ABC):
    """Gives a controller `set_NAME` for each signal that firmware sets."""

    @abstractmethod
    def _set_signal(self, signal: RunTimeSignal, values: ArrayLike) -> bool: ...

    def set_setpoint(self, setpoint: ArrayLike) -> bool:
        return self._set_signal(SETPOINT, setpoint)


def _setter_of(signal: RunTimeSignal) -> Callable[[SignalSetters, ArrayLike], bool]:
    return lambda controller, values: controller._set_signal(signal, values)


for _signal in RUN_TIME_SIGNALS:
    if not hasattr(SignalSetters, _signal.setter):
        setattr(SignalSetters, _signal.setter, _setter_of(_signal))


def set_signal(controller: object, signal: RunTimeSignal, values: ArrayLike) -> bool:
    """By the documented method, which is all that a user's own controller has."""
    return bool(getattr(controller, signal.setter)(values))


def as_signal(
    design: Design, signal: RunTimeSignal, values: ArrayLike, runs: tuple[int, ...]
) -> Array:
    count = len(signal.signals(design.spec))
    if not count:
        raise ValueError(f"this design has no {signal.name}: add {signal.spec_key} to the spec")
    return np.array(np.broadcast_to(np.asarray(values, dtype=float), (*runs, count)), order="C")


def as_sample(x: ArrayLike, shape: tuple[int, ...]) -> Array:
    sample = np.asarray(x, dtype=float)
    if sample.shape != shape:
        raise ValueError(f"x has shape {sample.shape}, but this controller takes {shape}")
    return sample
