"""All that a controller is connected to: sensors, actuator, plant, and the firmware around it."""

import math
from collections import deque
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from etmgen.design import Design
from etmgen.model.counts import LEAST
from etmgen.model.run_time_signals import SETPOINT, RunTimeSignal
from etmgen.model.wiring import lag_depth, lag_within_tick
from etmgen.numeric import Array
from etmgen.reference.interface import Marks, Statuses

PlantStep = Callable[..., ArrayLike]
"""From (x, u) to the state one step later; (x, u, u_before) if the delay is part of a step."""
Sensor = Callable[[Array], ArrayLike]
Schedule = Callable[[float], ArrayLike]


def bad_sample(design: Design) -> float:
    """What a sensor that has failed reads. In counts, no number reads as the lowest count."""
    takes_lowest = design.counts and (design.counts.samples.least <= LEAST).all()
    return math.inf if takes_lowest else math.nan


class Environment:
    """By default the sensors are exact, and every update arrives."""

    def __init__(
        self,
        design: Design,
        plant: PlantStep,
        sensor: Sensor | None = None,
        schedule: Schedule | None = None,
    ) -> None:
        self.design = design
        self._wiring = design.wiring
        self._plant = plant
        self._sensor = sensor
        self._schedule = schedule
        self._delay_by(design.wiring.lag)

    def _delay_by(self, lag: float) -> None:
        """Of the latest inputs, newest first, chooses those that the plant is given."""
        depth = lag_depth(lag, self.design.step)
        part = lag_within_tick(lag, self.design.step)
        self._ages = range(depth - (0 < part < self.design.step), depth + 1)

    def start(self, x: Array) -> Array:
        """Gives the same states, as it counts them."""
        self.applied = np.tile(self.design.wiring.first_input, (*x.shape[:-1], 1))
        """The input that the actuator was last given."""
        self._latest = deque([self.applied] * self._ages.stop, self._ages.stop)
        return x

    def signals(self, tick: int) -> Mapping[RunTimeSignal, ArrayLike]:
        """What the firmware sets before this tick. The others stay as they are."""
        setpoint = self._schedule(tick * self.design.step) if self._schedule else None
        return {} if setpoint is None else {SETPOINT: setpoint}

    def requests(self, tick: int) -> Marks | None:
        """The runs in which the firmware forces an update."""
        return None

    def sense(self, tick: int, x: Array) -> Array:
        if self._sensor:
            return np.asarray(self._sensor(x), dtype=float)
        y = self._with_errors(x @ self._wiring.C.T if self.design.spec.plant.C else x)
        return self._wiring.angles.read(y) if self._wiring.angles else y

    def _with_errors(self, y: Array) -> Array:
        return y

    def advance(self, tick: int, x: Array, status: Statuses, u: Array) -> Array:
        self.applied = u
        self._latest.appendleft(u)
        return np.asarray(self._plant(x, *(self._latest[age] for age in self._ages)), dtype=float)
