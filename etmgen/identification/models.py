"""The plants that a fit tries, and their responses to a log's input."""

import math
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import scipy.signal

from etmgen.identification.samples import SoundRows
from etmgen.numeric import Array


@dataclass(frozen=True)
class LagModel:
    """A plant with a gain of 1."""

    integrates: bool
    lags: tuple[float, ...]
    """The longest first."""
    dead_time: float

    @property
    def delay(self) -> float:
        """The lags and the dead time together."""
        return sum(self.lags) + self.dead_time

    @property
    def den(self) -> list[float]:
        factors = [[lag, 1.0] for lag in self.lags] + ([[1.0, 0.0]] if self.integrates else [])
        return [float(each) for each in reduce(np.convolve, factors, np.ones(1))]

    @property
    def name(self) -> str:
        lags = ["", "one lag", "two lags"][len(self.lags)]
        if self.integrates:
            return f"an integrator and {lags}" if lags else "an integrator"
        return lags

    def response(self, samples: SoundRows) -> Array:
        """At the samples' times, from rest."""
        grid = samples.grid
        step = grid[1]
        means = samples.mean_inputs(grid - self.dead_time)
        values = np.zeros(len(grid))
        for lag in self.lags:
            share = -math.expm1(-step / lag)
            values[1:] = scipy.signal.lfilter([share], [1.0, share - 1.0], means)
            # Exactly, since lag * dx/dt is the input less x.
            means = means - lag * np.diff(values) / step
        if self.integrates:
            values[1:] = step * np.cumsum(means)
        return np.interp(samples.time, grid, values)

    def drift(self, samples: SoundRows) -> Array:
        """How the output moves by itself, if the log does not begin at rest."""
        if self.integrates:
            return samples.time
        return np.exp(-samples.time / self.lags[0])

    def after_a_step(self, samples: SoundRows) -> Array:
        """The same, if the plant was at rest but the input moved as the log began."""
        stepped = self.response(replace(samples, input_integral=samples.input_time))
        return stepped if self.integrates else 1 - stepped
