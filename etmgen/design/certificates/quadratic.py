"""What the paper's certificate and the sampled one share: V as a quadratic form that decays."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from etmgen.design.bounds.region import Unclamped
from etmgen.design.bounds.settling import Settling
from etmgen.design.bounds.true_state import Bounds
from etmgen.design.certificates.base import Certificate
from etmgen.design.certificates.float_lowering import Bounding
from etmgen.design.common.design import Design
from etmgen.numeric import Array
from etmgen.step.constants import Constants


@dataclass(frozen=True, eq=False, kw_only=True)
class QuadraticCertificate(Certificate):
    P: Array
    state_ball: Array
    """The length of `rows @ state_ball` is the largest size of `rows @ x` for V = 1."""
    constants: Constants
    unclamped: Unclamped | None
    bounds: Bounds | None
    """None for the paper's loop, and where no decay is claimed."""
    analysis: Bounding | None
    suggested_tolerance: Array | None
    is_rate_provable: bool = True
    """False for a lambda that is too large for the proof."""

    @property
    @abstractmethod
    def searched_form(self) -> Array | None:
        """The increment, as a form in what the rule is given and w. None if P and Q define it."""

    @abstractmethod
    def start_sizes(self, design: Design) -> tuple[Array, Array, Array]:
        """Per unit of each state at the start: sqrt(V(0)), the observer's part, and G1's peak."""

    @property
    def unclamped_level(self) -> float:
        return self.unclamped.level if self.unclamped else math.inf

    @property
    def fresh_limit(self) -> float:
        return self.constants.fresh_limit

    def extent(self, rows: Array) -> Array:
        """The largest size of each combination of the states in `rows`, for V = 1."""
        return np.asarray(np.linalg.norm(rows @ self.state_ball, axis=1))

    def settling(self, design: Design) -> Settling:
        return self.settling_of_root(design).times(self.extent(design.wiring.watched))

    def offset_per_setpoint(self, design: Design) -> float:
        of_tracked = self.settling_of_root(design).times(self.extent(design.wiring.tracked))
        return float(of_tracked.per_setpoint.sum(axis=1).max(initial=0.0))

    def settling_of_root(self, design: Design) -> Settling:
        """Of sqrt(V)."""
        wiring = design.wiring
        root = np.sqrt([design.tolerance_level])
        per_setpoint = np.zeros((1, len(wiring.tracked)))
        per_load = np.zeros((1, design.n_inputs))
        if not (self.bounds and design.has_preprocessing):
            return Settling(root, per_setpoint, per_load)
        rounding = self.bounds.rounding
        if self.loop.compensator:
            return Settling.of_sizes(root, [rounding], self.loop.closed, wiring)
        end = rounding.at_rest(design.tolerance_level) + rounding.per_input @ abs(wiring.u_op)
        per_setpoint += rounding.per_setpoint
        per_setpoint += rounding.per_input @ abs(self.loop.per_setpoint.input)
        if self.loop.removes_offset:
            per_load += rounding.per_input_load + rounding.per_input
        return Settling(np.array([end]), per_setpoint, per_load)

    def region_alone(self, design: Design) -> Array | None:
        """How far each true state may start from the operating point if the others start on it."""
        region = self.unclamped
        if region is None or region.level <= max(design.eta0, design.tolerance_level):
            return None
        seen, unseen, sizes = self.start_sizes(design)
        if not design.has_preprocessing:
            return np.asarray(math.sqrt(region.level - design.eta0) / sizes)
        if self.bounds is None:
            return None
        rounding = self.bounds.rounding
        edge = math.sqrt(region.level)
        room = edge * (1 - rounding.per_bound) - rounding.constant
        room -= float(rounding.per_input @ (abs(design.wiring.u_op) + region.room))
        spare = room**2 - design.eta0 - (design.tolerance_level or design.floor)
        if room <= 0 or spare <= 0:
            return None
        # The size s at which sqrt(seen^2 s^2 + eta0 + c) + unseen s reaches the room.
        root = np.sqrt(seen**2 * spare + unseen**2 * (room**2 - spare))
        return np.asarray(spare / np.maximum(unseen * room + root, spare * sizes / edge))

    def record_entries(self, design: Design) -> dict[str, object]:
        bounds = self.bounds
        entries: dict[str, object] = {
            "rounding_margin": self.constants.increment.margin,
            "fresh_limit": self.constants.fresh_limit,
            **self.loop.controller_entries(),
        }
        if "observer_source" in entries:
            entries["observer_factor"] = bounds and bounds.per_unseen
            entries["observer_rate"] = bounds and bounds.rate
        if bounds and design.spec.features:
            entries |= {"push_rate": bounds.rate, "per_jump": bounds.per_jump}
            entries |= {"per_setpoint_move": bounds.per_move, "per_noise": bounds.per_noise}
        entries |= self.loop.setpoint_entries()
        if self.unclamped and self.loop.has_region:
            entries["region_level"] = self.unclamped.level
            entries["region_alone"] = self.region_alone(design)
        if self.suggested_tolerance is not None:
            entries["suggested_tolerance"] = self.suggested_tolerance
        return entries
