"""The plants that `uncertain` allows, as the points of a box. An exact model has no axes."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from etmgen.errors import InputError
from etmgen.model.enclosures import Jet, enclosed
from etmgen.model.formula_values import FormulaValues, on_arrays, upper_bound
from etmgen.model.matrices import balancing_scale
from etmgen.model.wiring import lag_depth
from etmgen.numeric import Array, telling_digits
from etmgen.spec import Spec
from etmgen.spec.sampled import MAX_DEAD_TICKS


class Axis(NamedTuple):
    key: str
    """Under `uncertain`: parameters, input_gain, dead_time or step."""
    name: str
    least: float
    nominal: float
    most: float


class Plants(NamedTuple):
    """Side by side along the first axis."""

    A: Array
    B: Array
    step: Array
    lag: Array
    """From a sample until its update reaches the plant's equations."""


class PlantSet:
    """A point has a value for each axis. Several lie along the first axis of an array."""

    def __init__(self, spec: Spec, delay: float) -> None:
        self._spec = spec
        self._delay = delay
        self.axes = tuple(_axes(spec))
        self._model = np.hstack([np.array(spec.plant.A), np.array(spec.plant.B)])
        self.least, self.nominal, self.most = np.reshape([a[2:] for a in self.axes], (-1, 3)).T
        self._n = len(self._model)
        self._m = len(spec.inputs)
        self.depth = self.depth_of(spec, delay)
        """How many earlier inputs still act during a tick."""
        self._scale = balancing_scale(self._model[:, : self._n])

    @staticmethod
    def depth_of(spec: Spec, delay: float) -> int:
        return lag_depth(delay + _longest_dead_time(spec), spec.target.step)

    @property
    def corners(self) -> Array:
        return np.array([*itertools.product(*zip(self.least, self.most, strict=True))])

    @property
    def smooth_pieces(self) -> tuple[Array, Array]:
        """The ends of boxes that make up the set. A range of dead time is cut at whole ticks."""
        least = self.least[None]
        most = self.most[None]
        step = self._spec.target.step
        for index in (i for i, axis in enumerate(self.axes) if axis.key == "dead_time"):
            ticks = np.arange(self.depth + 1) * step - self._delay
            cuts = ticks[(self.least[index] < ticks) & (ticks < self.most[index])]
            least, most = (np.repeat(end, len(cuts) + 1, axis=0) for end in (least, most))
            least[1:, index] = most[:-1, index] = cuts
        return least, most

    def inside(self, count: int, random: np.random.Generator) -> Array:
        return random.uniform(self.least, self.most, (count, len(self.axes)))

    def describe(self, point: Array) -> str:
        return ", ".join(
            f"{axis.name} = {value:.{telling_digits(value, axis.most - axis.least)}g}"
            for axis, value in zip(self.axes, point, strict=True)
        )

    def at(self, points: Array) -> Plants:
        model = np.tile(self._model, (len(points), 1, 1))
        with np.errstate(all="ignore"):
            entries, *times = self._entries([*points.T], on_arrays)
        for (row, column), value in entries.items():
            model[:, row, column] = value
        if (is_bad := ~np.isfinite(model).all(axis=(1, 2))).any():
            cause = f"the plant has no finite entries at {self.describe(points[is_bad][0])}"
            raise InputError.at("uncertain.parameters", cause, "narrow the ranges")
        step, lag = (time + np.zeros(len(points)) for time in times)
        return Plants(model[..., : self._n], model[..., self._n :], step, lag.clip(0.0))

    def moves(self, points: Array) -> Array:
        """What a tick adds to the state, from the state, the new input and the earlier ones."""
        A, B, step, lag = self.at(points)
        whole = self._integral(A, step)
        if not self.depth:
            return np.concatenate([A @ whole, whole @ B], axis=-1)
        ticks = self._whole_ticks(lag, step)
        late = self._integral(A, np.maximum((ticks + 1) * step - lag, 0.0))
        return self._side_by_side(A @ whole, late @ B, (whole - late) @ B, ticks)

    def remainders(self, least: Array, most: Array) -> Array:
        """For each box and axis, what `moves` can differ by from the interpolation of its corners.

        That is an eighth of the second derivative. It is infinite where no bound is known. Each box
        must lie within one of `smooth_pieces`.
        """
        with np.errstate(all="ignore"):
            jets = [Jet.along(axis, least, most) for axis in range(len(self.axes))]
            entries, step, lag = self._entries(jets, enclosed)
            bend = self._bend(entries, step, least.shape)
            if self.depth and self._spec.dependence.dead_time is not None:
                bend = self._bend_across_ticks(entries, lag, bend)
            elif self.depth:
                middle = self.at((least + most) / 2)
                ticks = self._whole_ticks(middle.lag, middle.step)
                # Subtracting one jet from itself would not cancel.
                after = (
                    0.0
                    if lag is step
                    else Jet.of(step) * Jet.of(np.asarray(ticks[:, None] + 1.0, float)) - lag
                )
                late = self._bend(entries, after, least.shape)[..., self._n :]
                state, whole = np.split(bend, [self._n], axis=-1)
                bend = self._side_by_side(state, late, whole + late, ticks)
        return np.nan_to_num(bend / 8, nan=np.inf, posinf=np.inf)

    def _bend_across_ticks(
        self, entries: dict[tuple[int, int], Any], lag: Jet, of_a_tick: Array
    ) -> Array:
        """For a lag that is a formula, and so can pass whole ticks anywhere in a box.

        The inputs of up to k ticks ago together act for (k + 1) step - lag, clipped to the tick.
        Each input's effect is the difference of two such sums.
        """
        step = self._spec.target.step
        state, whole = np.split(of_a_tick, [self._n], axis=-1)
        # An end that is not known can be anywhere.
        earliest = np.nan_to_num(lag.value.least / step, nan=0.0).ravel()
        latest = np.nan_to_num(lag.value.most / step, nan=self.depth).ravel()
        first = np.floor(earliest).clip(0, self.depth - 1).astype(np.intp)
        last = np.floor(latest).clip(0, self.depth - 1).astype(np.intp)
        inputs = np.zeros((self.depth + 1, *whole.shape))
        inputs[last + 1, np.arange(len(last))] = whole
        for offset in range((last - first).max() + 1):
            ticks = first + offset
            acting = (Jet.of((ticks[:, None] + 1.0) * step) - lag).clipped(0.0, step)
            bend = self._bend(entries, acting, whole.shape[:2])[..., self._n :]
            boxes = np.flatnonzero(ticks <= last)
            inputs[ticks[boxes], boxes] += bend[boxes]
            inputs[ticks[boxes] + 1, boxes] += bend[boxes]
        return np.concatenate([state, *inputs], axis=-1)

    def _whole_ticks(self, lag: Array, step: Array) -> NDArray[np.intp]:
        return np.minimum(lag / step * (1 + 1e-12), self.depth - 1).astype(np.intp)

    def _side_by_side(
        self, state: Array, late: Array, early: Array, ticks: NDArray[np.intp]
    ) -> Array:
        """The input of `ticks` ago acts late in the tick, and the one before it early."""
        inputs = np.zeros((self.depth + 1, *late.shape))
        each = np.arange(len(ticks))
        inputs[ticks, each] = late
        inputs[ticks + 1, each] = early
        return np.concatenate([state, *inputs], axis=-1)

    def _entries(
        self, values: Sequence[Any], operate: Callable[..., Any]
    ) -> tuple[dict[tuple[int, int], Any], Any, Any]:
        """Those of [A B] that vary, the step and the lag."""
        spec = self._spec
        given = [*zip(self.axes, values, strict=True)]
        parameters = {axis.name: value for axis, value in given if axis.key == "parameters"}
        formulas = FormulaValues(spec, parameters, operate)
        entries = {
            (row, column + self._n * (key == "B")): formulas.of(expression)
            for (key, row, column), expression in spec.dependence.entries.items()
        }
        gains = (value for axis, value in given if axis.key == "input_gain")
        for (column, gain), row in itertools.product(enumerate(gains, self._n), range(self._n)):
            entries[row, column] = gain * entries.get(
                (row, column), float(self._model[row, column])
            )
        times = {"step": spec.target.step, "dead_time": spec.plant.dead_time}
        if spec.dependence.dead_time is not None:
            times["dead_time"] = formulas.of(spec.dependence.dead_time)
        times |= {axis.key: value for axis, value in given if axis.key in times}
        # A delay of one step ends at the next tick, whenever that comes.
        is_fixed = spec.dependence.dead_time is None
        if self._delay == spec.target.step and self.depth == 1 and is_fixed:
            return entries, times["step"], times["step"]
        return entries, times["step"], times["dead_time"] + self._delay

    def _integral(self, A: Array, time: Array) -> Array:
        """Of exp(At). Times A it gives exp(At) - I, with all its digits even for a tiny t."""
        n = self._n
        ratio = self._scale / self._scale[:, None]
        if self._spec.plant.Ad:
            return np.eye(n) * time[:, None, None]
        generator = np.zeros((len(A), 2 * n, 2 * n))
        generator[:, :n, :n] = A * ratio * time[:, None, None]
        generator[:, :n, n:] = np.eye(n)
        return np.asarray(scipy.linalg.expm(generator)[:, :n, n:] / ratio * time[:, None, None])

    def _bend(
        self, entries: dict[tuple[int, int], Any], time: Any, shape: tuple[int, ...]
    ) -> Array:
        """Bounds the second derivative of exp(X), for X = [A B; 0 0] time, entry by entry.

        exp(X) is at most the exponential of X with its off-diagonal entries made positive, and
        Duhamel's formula carries that over to the derivatives.
        """
        size = self._n + self._m
        value, slope, bend = np.zeros((3, *shape, size, size))
        for place in {*entries, *zip(*np.nonzero(self._model), strict=True)}:
            jet = Jet.of(entries.get(place, float(self._model[place]))) * time
            at = (..., *place)
            value[at] = jet.value.most if place[0] == place[1] else jet.value.size
            slope[at] = jet.slope.size
            bend[at] = jet.bend.size
        if self._spec.plant.Ad:
            return np.asarray(bend[..., : self._n, :])
        zero = np.zeros_like(value)
        scale = np.append(self._scale, np.ones(self._m))
        ratio = scale / scale[:, None]
        blocks = np.block([[value, slope, bend / 2], [zero, value, slope], [zero, zero, value]])
        is_known = np.isfinite(blocks).all(axis=(-2, -1), keepdims=True)
        bound = scipy.linalg.expm(np.where(is_known, blocks * np.tile(ratio, (3, 3)), 0.0))
        return np.where(is_known, 2 * abs(bound[..., :size, -size:]) / ratio, math.inf)[
            ..., : self._n, :
        ]


def _longest_dead_time(spec: Spec) -> float:
    if (formula := spec.dependence.dead_time) is None:
        return next((a.most for a in _axes(spec) if a.key == "dead_time"), spec.plant.dead_time)
    step = spec.target.step
    longest = upper_bound(spec, formula, slack=step / 1000)
    if longest > (MAX_DEAD_TICKS + 1) * step:
        cause = "no bound on it was found over its parameters' ranges"
        fix = "narrow those ranges, or give it a range of its own as uncertain.dead_time"
        raise InputError.at("plant.dead_time", cause, fix)
    return longest


def _axes(spec: Spec) -> Iterator[Axis]:
    if not (uncertain := spec.uncertain):
        return
    ranges = [("parameters", k, v, spec.parameters[k]) for k, v in uncertain.parameters.items()]
    if gain := uncertain.input_gain:
        names = [(f" of {signal.name}" if len(spec.inputs) > 1 else "") for signal in spec.inputs]
        ranges += [("input_gain", f"input_gain{name}", gain, 1.0) for name in names]
    if uncertain.dead_time:
        ranges.append(("dead_time", "dead_time", uncertain.dead_time, spec.plant.dead_time))
    if uncertain.step:
        ranges.append(("step", "step", uncertain.step, spec.target.step))
    for key, name, spread, nominal in ranges:
        least, most = spread.ends(nominal)
        yield Axis(key, name, least, nominal, most)
