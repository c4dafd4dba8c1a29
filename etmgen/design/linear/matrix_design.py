"""What the paper's linear design and the sampled one share: V as a quadratic form that decays."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from etmgen.design.bounds.region import Unclamped
from etmgen.design.bounds.settling import Settling
from etmgen.design.bounds.true_state import Bounds
from etmgen.design.linear.feedback_design import FeedbackDesign
from etmgen.numeric import Array
from etmgen.step.constants import Constants
from etmgen.step.linear import LinearStep


class Bounding(Protocol):
    def bounds(self, step: LinearStep) -> Bounds | None: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class MatrixDesign(FeedbackDesign):
    P: Array
    state_ball: Array
    """The length of `rows @ state_ball` is the largest size of `rows @ x` for V = 1."""
    constants: Constants
    unclamped: Unclamped | None
    bounds: Bounds | None
    """None for the paper's loop, and where no decay is claimed."""
    analysis: Bounding | None
    suggested_tolerance: Array | None

    @property
    def fresh_limit(self) -> float:
        return self.constants.fresh_limit

    @property
    def settling(self) -> Settling:
        return self.settling_of_root().times(self.extent(self.wiring.watched))

    @property
    def offset_per_setpoint(self) -> float:
        of_tracked = self.settling_of_root().times(self.extent(self.wiring.tracked))
        return float(of_tracked.per_setpoint.sum(axis=1).max(initial=0.0))

    def settling_of_root(self) -> Settling:
        """Of sqrt(V)."""
        per_setpoint = np.zeros((1, len(self.wiring.tracked)))
        per_load = np.zeros((1, self.n_inputs))
        if not (self.bounds and self.rounds_ahead):
            return Settling(np.sqrt([self.tolerance_level]), per_setpoint, per_load)
        rounding = self.bounds.rounding
        end = rounding.at_rest(self.tolerance_level) + rounding.per_input @ abs(self.wiring.u_op)
        per_setpoint += rounding.per_setpoint + rounding.per_input @ abs(self.per_setpoint.input)
        if self.estimator.load_gain:
            per_load += rounding.per_input_load + rounding.per_input
        return Settling(np.array([end]), per_setpoint, per_load)

    def extent(self, rows: Array) -> Array:
        """The largest size of each combination of the states in `rows`, for V = 1."""
        return np.asarray(np.linalg.norm(rows @ self.state_ball, axis=1))

    def covers(self, x: Array, eta: float = 0.0) -> NDArray[np.bool]:
        level = self.unclamped.level if self.unclamped else math.inf
        return np.asarray(self.V(x - self.wiring.x_op) + eta <= level)

    def highest_start(self, states: Array) -> Array | float:
        if not self.unclamped or self.unclamped.level <= self.eta0:
            return math.inf
        return (0.1 if self.estimator.source else 0.99) * (self.unclamped.level - self.eta0)

    @abstractmethod
    def start_sizes(self) -> tuple[Array, Array, Array]:
        """Per unit of each state at the start: sqrt(V(0)), the observer's part, and G1's peak."""

    def region_alone(self) -> Array | None:
        """How far each true state may start from the operating point if the others start on it."""
        region = self.unclamped
        bounds = self.bounds
        seen, unseen, sizes = self.start_sizes()
        if region is None or region.level <= max(self.eta0, self.tolerance_level):
            return None
        if not self.rounds_ahead:
            return np.asarray(math.sqrt(region.level - self.eta0) / sizes)
        if bounds is None:
            return None
        rounding = bounds.rounding
        edge = math.sqrt(region.level)
        room = edge * (1 - rounding.per_bound) - rounding.constant
        room -= float(rounding.per_input @ (abs(self.wiring.u_op) + region.room))
        spare = room**2 - self.eta0 - (self.tolerance_level or self.floor)
        if room <= 0 or spare <= 0:
            return None
        # The size s at which sqrt(seen^2 s^2 + eta0 + c) + unseen s reaches the room.
        root = np.sqrt(seen**2 * spare + unseen**2 * (room**2 - spare))
        return np.asarray(spare / np.maximum(unseen * room + root, spare * sizes / edge))

    def own_entries(self) -> dict[str, object]:
        bounds = self.bounds
        entries: dict[str, object] = {"rounding_margin": self.constants.increment.margin}
        entries |= {"fresh_limit": self.fresh_limit} | super().own_entries()
        if "observer_source" in entries:
            entries["observer_factor"] = bounds and bounds.per_unseen
            entries["observer_rate"] = bounds and bounds.rate
        if bounds and self.spec.features:
            entries |= {"push_rate": bounds.rate, "per_jump": bounds.per_jump}
            entries |= {"per_setpoint_move": bounds.per_move, "per_noise": bounds.per_noise}
        entries |= self.setpoint_entries()
        if self.unclamped:
            entries |= {"region_level": self.unclamped.level, "region_alone": self.region_alone()}
        if self.suggested_tolerance is not None:
            entries["suggested_tolerance"] = self.suggested_tolerance
        return entries
