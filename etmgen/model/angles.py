"""Measurements that are angles: a whole turn more is the same reading."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from etmgen.errors import InputError
from etmgen.numeric import Array
from etmgen.spec import Spec
from etmgen.spec.signals import spread

# A sample range that spans this share of a turn is that of a sensor which reads every angle.
_WHOLE_CIRCLE = 0.99
# The C counts turns in an int32.
MOST_TURNS = 2**30


def short_way(angles: Array, periods: Array) -> Array:
    """Less the nearest multiple of each period. An infinite period changes nothing."""
    finite = np.where(np.isfinite(periods), periods, 0.0)
    with np.errstate(invalid="ignore"):
        turns = np.nan_to_num(np.rint(angles / periods), posinf=0, neginf=0)
    return np.where(abs(turns) > MOST_TURNS, 0.0, angles - turns * finite)


def whole_turns(angles: Array, periods: Array) -> Array:
    """What the short way takes off."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nan_to_num(angles - short_way(angles, periods)))


@dataclass(frozen=True, eq=False)
class Angles:
    periods: Array
    """By measurement. Infinite for one that is no angle."""
    directions: Array
    """How the state moves, per unit of each measurement, when that angle alone turns."""
    turns_freely: NDArray[np.bool]
    """By measurement: it is an angle, and the plant behaves alike at every value of it."""
    least: Array
    most: Array
    """Each sensor's range, or else one turn about the operating point."""

    @classmethod
    def of(cls, spec: Spec, C: Array, tracked: Array, resting: Array, ends: Array | None) -> Self:
        periods = np.array(spread(spec.plant.wrap, spec.outputs, np.inf))
        is_angle = np.isfinite(periods)
        directions, is_free = _directions(np.array(spec.plant.A), C)
        is_set = (abs(tracked @ directions) > 1e-9).any(axis=0)
        for signal, is_stuck in zip(spec.outputs, is_angle & is_set & ~is_free, strict=True):
            if is_stuck:
                raise InputError.at(
                    "plant.wrap",
                    f"{signal.name} has a setpoint, but the plant cannot rest at every value of it "
                    "with the same input and the other measurements unchanged",
                    "a heading needs a plant that integrates, such as a `den` that ends in 0",
                )
        around = np.array([resting - periods / 2, resting + periods / 2])
        least, most = around if ends is None else np.where(np.isfinite(ends), ends, around)
        return cls(periods, directions * is_angle, is_angle & is_free, least, most)

    @property
    def is_angle(self) -> NDArray[np.bool]:
        return np.isfinite(self.periods)

    @property
    def reads_every_angle(self) -> NDArray[np.bool]:
        return self.is_angle & (self.most - self.least >= _WHOLE_CIRCLE * self.periods)

    @property
    def reach(self) -> Array:
        """The size up to which the bounds cover an angle's rounding. Zero for other signals."""
        ends = np.maximum(abs(self.least), abs(self.most))
        return np.where(self.is_angle, ends + self.periods, 0.0)

    def read(self, values: Array) -> Array:
        """As the sensors give them: in the turn that is about the middle of the range."""
        least = np.where(self.is_angle, self.least, 0.0)
        most = np.where(self.is_angle, self.most, 0.0)
        read = values - whole_turns(values - (least + most) / 2, self.periods)
        return np.where(self.reads_every_angle, read.clip(least, most), read)

    def nearest_state(self, x: Array, errors: Array) -> Array:
        """The same state of the plant, in the turn in which these measured errors are least."""
        turns = whole_turns(errors, self.periods) * self.turns_freely
        return np.asarray(x - turns @ self.directions.T)


def _directions(A: Array, C: Array) -> tuple[Array, NDArray[np.bool]]:
    """For each measurement, a state at rest that only it shows; or else any that only it shows."""
    rows = np.linalg.norm(A, axis=1, keepdims=True)
    matrix = np.vstack([A / np.where(rows > 0, rows, 1.0), C])
    right = np.eye(len(matrix), len(C), -len(A))
    at_rest = np.linalg.lstsq(matrix, right, rcond=None)[0]
    at_rest *= abs(at_rest) > 1e-12 * abs(at_rest).max(axis=0)
    misfit = abs(matrix @ at_rest - right)
    is_free = (misfit <= 1e-9 * (abs(matrix) @ abs(at_rest) + right)).all(axis=0)
    directions = np.where(is_free, at_rest, np.linalg.pinv(C))
    is_whole = abs(directions - directions.round()) < 1e-12
    return np.where(is_whole, directions.round(), directions) + 0.0, is_free
