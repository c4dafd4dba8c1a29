"""What every design of a linear controller has, whatever its rule."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from etmgen.design.bounds.region import moving_inputs
from etmgen.design.bounds.settling import Settling
from etmgen.design.common.design import Design
from etmgen.model.plant_set import PlantSet
from etmgen.model.sampled import SampledModel
from etmgen.numeric import Array, quadratic
from etmgen.step.controllers import Gains
from etmgen.step.integer.rules import IntegerRule
from etmgen.step.linear import LinearStep
from etmgen.step.maps import controller_maps
from etmgen.synthesis.compensator import Compensator
from etmgen.synthesis.estimator import Estimator, Steady
from etmgen.synthesis.sampled.loop import Loop


@dataclass(frozen=True, eq=False)
class IntegerFigures:
    """What int16 costs. Each error is a bound for any sample in range."""

    rule: IntegerRule | None
    level: float
    """Of V, at which the rule aims. The rest of the tolerance goes to rounding."""
    view_errors: Array
    sent_errors: Array
    w_errors: Array
    field_errors: Array
    field_units: Array
    move_share: float
    first_errors: Array
    """Of the fields, as the first sample sets them."""
    per_field: tuple[Array, Array, Array]
    """What an error of the fields does to the view, to the wanted input and to the next fields."""


@dataclass(frozen=True, eq=False, kw_only=True)
class FeedbackDesign(Design):
    state_root: Array
    """V = |state_root x|^2 for a deviation x that the controller knows."""
    model: SampledModel
    gains: Gains
    per_setpoint: Steady
    """Where the model rests."""
    parts: LinearStep
    """In real numbers, also where the program is in integers."""
    integers: IntegerFigures | None = None

    @property
    def estimator(self) -> Estimator:
        """For code that only state feedback reaches."""
        assert isinstance(self.gains, Estimator)
        return self.gains

    @property
    def compensator(self) -> Compensator | None:
        return self.gains if isinstance(self.gains, Compensator) else None

    @property
    def rule_gain(self) -> Array:
        """On what the rule is given."""
        return self.compensator.gain if self.compensator else self.K

    @property
    def moving_inputs(self) -> NDArray[np.bool]:
        """One that nothing moves may rest on its limit without being clamped."""
        if self.compensator:
            return np.full(self.n_inputs, True)
        return moving_inputs(self.K, self.estimator)

    @property
    def rule_level(self) -> float:
        return self.integers.level if self.integers else self.tolerance_level

    @property
    def clamps_first(self) -> bool:
        return self.parts.feedback.clamps_first or self.counts is not None

    @property
    def checks_sample(self) -> bool:
        """Whether the sample and the steady input must each be under the sample limit."""
        return self.rounds_ahead and not self.parts.feedback.checks_itself

    @property
    def rounds_ahead(self) -> bool:
        """Whether there is any arithmetic between the sample and the rule."""
        return not self.parts.feedback.is_plain

    @property
    @abstractmethod
    def settling(self) -> Settling:
        """For each watched signal."""

    @property
    def settles_within(self) -> Array:
        return self.settling.constant

    @property
    def offset_per_setpoint(self) -> float:
        """What the bound on a set signal grows by, as a share of the largest setpoint."""
        tracked = self.spec.tracked
        rows = [row for row, signal in enumerate(self.spec.watched) if signal in tracked]
        return float(self.settling.per_setpoint[rows].sum(axis=1).max(initial=0.0))

    @property
    def removes_offset(self) -> bool:
        return self.compensator.integrates if self.compensator else self.estimator.load_gain > 0

    def closed_loop(self) -> Loop:
        """From tick to tick, around the linear model."""
        spec = self.spec.changed("plant", A=self.A.tolist(), B=self.B.tolist())
        maps = controller_maps(spec, self.wiring, self.model, self.gains, self.rule_gain)
        return Loop.of(PlantSet(spec, self.wiring.delay), maps, self.wiring.C)

    def steady_state(self, setpoint: Array) -> Array:
        moved = setpoint - self.wiring.first_setpoint
        return self.wiring.x_op + moved @ self.per_setpoint.state.T

    def V(self, x: Array) -> Array:
        return np.asarray(np.sum((x @ self.state_root.T) ** 2, axis=-1))

    def cost_rate(self, x: Array) -> Array:
        assert self.cost_weight is not None
        return quadratic(self.cost_weight, x)

    def covers(self, x: Array, eta: float = 0.0) -> NDArray[np.bool]:
        return np.full(x.shape[:-1], True)

    def deviations(self, directions: Array) -> Array:
        return np.asarray(directions @ np.linalg.inv(self.state_root.T))

    def starts(self, count: int, random: np.random.Generator) -> Array:
        """By default they have length 1."""
        hardest = self.hardest_starts()
        others = self.deviations(random.standard_normal((count - len(hardest), self.n_states)))
        states = np.vstack([hardest, others])
        states /= np.linalg.norm(states, axis=1, keepdims=True)
        # Start well outside the tolerance, but first of all inside the limits' region.
        levels = self.V(states)
        wanted = np.maximum(levels, 1e4 * self.tolerance_level)
        wanted = np.minimum(wanted, self.highest_start(states))
        return self.wiring.x_op + self.wiring.within_range(
            states * np.sqrt(wanted / levels)[:, None]
        )

    def while_held(self, starts: Array) -> tuple[Array, Array, Array]:
        """With z the loop's state and then w: the next z, what the rule sees, and the first z."""
        hold = self.model.whole
        K = self.K
        m, n = self.K.shape
        change = np.hstack([hold.transition - np.eye(n) + hold.from_input @ K, hold.from_input])
        same = np.eye(n + m)
        return same + np.vstack([change, -K @ change]), same, np.pad(starts, ((0, 0), (0, m)))

    def highest_start(self, states: Array) -> Array | float:
        """The V up to which a start in each of these directions makes a good test."""
        return math.inf

    @abstractmethod
    def hardest_starts(self) -> Array: ...

    def own_entries(self) -> dict[str, object]:
        entries: dict[str, object] = {"C": self.wiring.C} if self.spec.plant.C else {}
        if compensator := self.compensator:
            entries |= {"K": self.K if self.K.size else None, "controller": compensator.matrices}
        elif source := self.estimator.source:
            entries |= {"L": self.estimator.L, "observer_source": source}
            entries["first_guess"] = self.estimator.first_guess
        return entries

    def setpoint_entries(self) -> dict[str, object]:
        names = "setpoint_rows", "state_per_setpoint", "input_per_setpoint"
        values = self.wiring.tracked, *self.per_setpoint
        return dict(zip(names, values, strict=True)) if self.spec.tracked else {}
