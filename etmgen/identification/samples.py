"""A log as the fit takes it: the input as its integral, and the output in groups of rows."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.ndimage

from etmgen.logs.log import Log
from etmgen.numeric import Array

# A model is simulated on an even grid, with this many points to a sample but no fewer in all.
_POINTS_PER_SAMPLE = 2
_FEWEST_POINTS = 1000
# A spike is this many times the usual distance from the neighbours, and this share of the range.
_SPIKE_SIZES = 12
_SPIKE_SHARE = 0.1
_LONGEST_SPIKE = 20
_NEIGHBOURS = 5


@dataclass(frozen=True, eq=False)
class SoundRows:
    time: Array
    output: Array
    input_time: Array
    input_integral: Array
    """Of the input less its first value. A mean over any time follows from it exactly."""

    @classmethod
    def of(cls, log: Log) -> Self:
        """Without the rows that have no output, or a spike."""
        is_there = np.isfinite(log.output)
        output = log.output[is_there]
        is_sound = ~is_spike(output)
        moved = log.input - log.input[0]
        integral = np.concatenate([[0.0], np.cumsum(moved[:-1] * np.diff(log.time))])
        return cls(log.time[is_there][is_sound], output[is_sound], log.time, integral)

    @property
    def interval(self) -> float:
        """The mean time between two."""
        return float(self.time[-1] - self.time[0]) / (len(self.time) - 1)

    @property
    def first_move(self) -> float:
        """The time of the first row after the input has moved."""
        return float(self.input_time[np.argmax(self.input_integral != 0)])

    @property
    def grid(self) -> Array:
        """From the log's start, so that a model meets all that the input did."""
        count = max(_POINTS_PER_SAMPLE * self.time[-1] / self.interval, _FEWEST_POINTS)
        return np.linspace(0.0, self.time[-1], math.ceil(count) + 1)

    def mean_inputs(self, edges: Array) -> Array:
        integral = np.interp(edges, self.input_time, self.input_integral)
        return np.asarray(np.diff(integral) / np.diff(edges))

    def grouped(self, rows: int) -> Self:
        """The means of so many rows at a time."""
        return replace(
            self, time=group_means(self.time, rows), output=group_means(self.output, rows)
        )

    def part(self, rows: slice) -> Self:
        return replace(self, time=self.time[rows], output=self.output[rows])


def group_means(values: Array, rows: int) -> Array:
    """A short group at the end is left out."""
    return np.asarray(values[: len(values) // rows * rows].reshape(-1, rows).mean(axis=1))


def is_spike(output: Array) -> np.typing.NDArray[np.bool]:
    """Such as the -127 that a thermometer gives for a failed reading, once or a few times."""
    starts = np.flatnonzero(np.diff(output, prepend=np.nan) != 0)
    lengths = np.diff(starts, append=len(output))
    # Each short run of equal readings counts as one, and a long one as enough to be believed.
    copies = np.where(lengths > _LONGEST_SPIKE, _NEIGHBOURS, 1)
    of_runs = _stands_out(np.repeat(output[starts], copies))[np.cumsum(copies) - 1]
    return np.asarray(_stands_out(output) | np.repeat(of_runs, lengths))


def _stands_out(output: Array) -> np.typing.NDArray[np.bool]:
    usual = scipy.ndimage.median_filter(output, size=_NEIGHBOURS, mode="mirror")
    distances = abs(output - usual)
    noise = np.percentile(distances, 80)
    return np.asarray(distances > max(_SPIKE_SIZES * noise, _SPIKE_SHARE * np.ptp(usual)))
