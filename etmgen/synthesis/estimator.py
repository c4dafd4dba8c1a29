"""The gains from a sample to the deviation from rest: observer, setpoint and integral action."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from etmgen.errors import InputError
from etmgen.formats import MODEL_ROUNDING, FloatFormat
from etmgen.model.sampled import SampledModel
from etmgen.model.wiring import Wiring
from etmgen.numeric import Array
from etmgen.spec import Spec
from etmgen.synthesis.observer import find_observer


class Steady(NamedTuple):
    """The steady state and the steady input, per unit of some signal."""

    state: Array
    input: Array


@dataclass(frozen=True, eq=False)
class Estimator:
    L: Array
    """The identity where every state is measured."""
    source: str | None
    """How L was chosen, if there is an observer."""
    first_guess: Array
    """From the first sample to the first prediction."""
    unseen: Array
    """Gives the part of a state that one sample does not show."""
    per_setpoint: Steady
    per_load: Steady
    load_gain: float
    """The share of each innovation that goes into the load. 0 without integral action."""

    @property
    def predicts(self) -> bool:
        """Whether the controller carries a prediction of the next state."""
        return self.source is not None or self.load_gain > 0


def find_estimator(spec: Spec, wiring: Wiring, model: SampledModel, sizes: Array) -> Estimator:
    """`sizes` makes the states comparable, so that rounding noise can be told from a true entry."""
    transition, from_input = model.whole
    step = model.step
    n, m = from_input.shape
    C = wiring.C
    tracked = wiring.tracked
    L = np.eye(n)
    source = None
    if spec.observer is not None:
        observer = find_observer(model, C, spec.observer, bool(spec.plant.Ad))
        L = _cleaned(observer.L / sizes[:, None]) * sizes[:, None]
        source = observer.source
    first_guess = _tidy(_cleaned(np.linalg.pinv(C * sizes).astype(float)) * sizes[:, None])

    if spec.has_reference:
        per_setpoint = _of_reference(tracked, m)
    else:
        right = np.eye(n + len(tracked), len(tracked), -n)
        per_setpoint = _steady(*model.at_rest, tracked, right, sizes)
    per_load = Steady(np.zeros((n, len(C))), np.zeros((m, len(C))))
    load_gain = 0.0
    if integral_time := spec.controller.integral_time:
        load_gain = _load_gain(step / integral_time, FloatFormat(spec.target.precision))
        from_sample = _measured(tracked, C, first_guess, sizes)
        # A constant innovation drives the estimate through L, and offsets y from C estimate.
        right = np.vstack([-L / step, from_sample @ (C @ L - np.eye(len(C)))])
        per_load = _steady(
            (transition - np.eye(n)) / step, from_input / step, tracked, right, sizes
        )
    unseen = np.eye(n) - first_guess @ C
    return Estimator(L, source, first_guess, unseen, per_setpoint, per_load, load_gain)


def _of_reference(tracked: Array, inputs: int) -> Steady:
    """The setpoint is the whole state. The input that goes with it is the firmware's to add."""
    if np.linalg.matrix_rank(tracked / abs(tracked).max(axis=1, keepdims=True).clip(1e-300)) < len(
        tracked
    ):
        cause = "it has a value for each state, but they do not fix every state"
        raise InputError.at("controller.setpoint", cause, "name each state once")
    return Steady(
        _tidy(_cleaned(np.linalg.inv(tracked).astype(float))), np.zeros((inputs, len(tracked)))
    )


def _load_gain(share: float, format: FloatFormat) -> float:
    """Chosen so that it and 1 less it are both exact in the target's type."""
    if share < 10 * format.unit:
        cause = f"it is so many steps long that {format.precision} would lose each one's share"
        raise InputError.at("controller.integral_time", cause, "shorten it, or lengthen the step")
    return round(-math.expm1(-share) / format.unit) * format.unit


def _measured(tracked: Array, C: Array, inverse: Array, sizes: Array) -> Array:
    """The matrix that gives the tracked values from a sample."""
    rows = tracked @ inverse
    if (abs(rows @ C - tracked) @ sizes > 1e-8 * abs(tracked) @ sizes).any():
        raise InputError.at(
            "controller.integral_time",
            "integral action can remove the offset only of what is measured",
            "choose a setpoint that the rows of C give, or remove integral_time",
        )
    return rows


def _steady(A: Array, B: Array, tracked: Array, right: Array, sizes: Array) -> Steady:
    """Solves [A B; tracked 0] (x, u) = right. With inputs to spare, it takes a small solution."""
    n, m = B.shape
    if not right.size:
        return Steady(np.zeros((n, 0)), np.zeros((m, 0)))
    effect = np.linalg.norm(B / sizes[:, None], axis=0)
    speed = np.linalg.norm(A * sizes / sizes[:, None], 2) or 1.0
    columns = np.append(sizes, speed / np.where(effect > 0, effect, 1.0))
    matrix = np.block([[A, B], [tracked, np.zeros((len(tracked), m))]]) * columns
    rows = np.linalg.norm(matrix, axis=1, keepdims=True)
    rows[rows == 0] = 1.0
    matrix = matrix / rows
    right = right / rows
    solution, _, rank, _ = np.linalg.lstsq(matrix, right, rcond=1e-11)
    if rank < len(matrix):
        raise InputError.at(
            "controller.setpoint",
            "the plant cannot rest at every value of it",
            "choose what a constant input can hold, such as a position and not its speed",
        )
    for _ in range(3):  # on a stiff plant, the first solution misses the small entries
        solution = solution + np.linalg.lstsq(matrix, right - matrix @ solution, rcond=1e-11)[0]

    def misfit(x: Array) -> float:
        return float(np.max(abs(matrix @ x - right) / (abs(matrix) @ abs(x) + abs(right) + 1e-300)))

    # An entry may be dropped only if every equation still holds to the size of its own terms.
    choices = [_cleaned(solution, share) for share in (1e-12, 1e-15, 1e-20, 1e-28, 0.0)]
    best = min(choices, key=lambda x: max(misfit(x), MODEL_ROUNDING))
    return Steady(*np.vsplit(_tidy(best * columns[:, None]), [n]))


def _cleaned(matrix: Array, share: float = 1e-12) -> Array:
    """Without the entries that are only a solver's rounding, which would each cost a multiply."""
    return np.where(abs(matrix) > share * abs(matrix).max(axis=0), matrix, 0.0)


def _tidy(matrix: Array) -> Array:
    """With a one where only rounding says otherwise."""
    return np.where(abs(abs(matrix) - 1) < 1e-14, np.sign(matrix), matrix)
