"""The design of any linear controller: a loop, a rule, and a certificate for the two."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from etmgen.design.bounds.settling import Settling
from etmgen.design.certificates.base import Certificate
from etmgen.design.certificates.deadband.certificate import DeadbandCertificate
from etmgen.design.certificates.quadratic import QuadraticCertificate
from etmgen.design.common.design import Design
from etmgen.design.loop.feedback_loop import FeedbackLoop
from etmgen.numeric import Array, quadratic
from etmgen.rules import RuleTraits
from etmgen.step.integer.rules import IntegerRule
from etmgen.step.linear import LinearStep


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
    counts_are_noise: bool
    """Whether a sample's rounding is noise. The errors here then count from the rounded sample."""
    offer_errors: Array
    mean_errors: Array
    """Of a lead's offer before it is rounded to counts, and of one step of a mean."""
    turn_errors: Array
    """Of the first field, on a tick that moves an angle in it by whole turns."""
    take_over_errors: Array
    """Of the fields, as take_over sets them."""


@dataclass(frozen=True, eq=False, kw_only=True)
class FeedbackDesign(Design):
    certificate: Certificate
    parts: LinearStep
    """In real numbers, also where the program is in integers."""
    integers: IntegerFigures | None = None

    @property
    def loop(self) -> FeedbackLoop:
        return self.certificate.loop

    @property
    def quadratic(self) -> QuadraticCertificate:
        """For a rule that rests on V."""
        assert isinstance(self.certificate, QuadraticCertificate)
        return self.certificate

    @property
    def band(self) -> DeadbandCertificate:
        """For a rule that has a width."""
        assert isinstance(self.certificate, DeadbandCertificate)
        return self.certificate

    @property
    def method(self) -> str:
        return "linearised" if self.spec.plant.dynamics else self.certificate.method

    def can_have(self, rule: RuleTraits) -> bool:
        return rule.with_sampled_design or self.kind == "paper"

    @property
    def is_guaranteed(self) -> bool:
        return self.traits.has_width or self.bound is not None

    @property
    def usual_rate(self) -> float:
        return self.certificate.usual_rate(self)

    @property
    def cost_name(self) -> str:
        return self.certificate.cost_name

    @property
    def cost_weight(self) -> Array:
        return self.certificate.cost_weight

    @property
    def effort_weight(self) -> Array | None:
        return self.certificate.effort_weight

    @property
    def settling(self) -> Settling:
        """For each watched signal."""
        return self.certificate.settling(self)

    @property
    def rule_level(self) -> float:
        return self.integers.level if self.integers else self.tolerance_level

    @property
    def clamps_first(self) -> bool:
        return self.parts.feedback.clamps_first or self.counts is not None

    @property
    def checks_sample(self) -> bool:
        """Whether the sample and the steady input must each be under the sample limit."""
        return self.has_preprocessing and not self.parts.feedback.checks_itself

    @property
    def has_preprocessing(self) -> bool:
        # Where the counts' zeros are the operating point, the converters subtract it for the step.
        has_operating_point = self.wiring.x_op.any() or self.wiring.u_op.any()
        return bool(has_operating_point or not self.parts.feedback.is_plain)

    def steady_state(self, setpoint: Array) -> Array:
        moved = setpoint - self.wiring.first_setpoint
        return self.wiring.x_op + moved @ self.loop.per_setpoint.state.T

    def V(self, x: Array) -> Array:
        return np.asarray(np.sum((x @ self.certificate.state_root.T) ** 2, axis=-1))

    def cost_rate(self, x: Array) -> Array:
        return quadratic(self.cost_weight, x)

    def covers(self, x: Array, eta: float = 0.0) -> NDArray[np.bool]:
        return np.asarray(self.V(x - self.wiring.x_op) + eta <= self.certificate.unclamped_level)

    def deviations(self, directions: Array) -> Array:
        return np.asarray(directions @ np.linalg.inv(self.certificate.state_root.T))

    def starts(self, count: int, random: np.random.Generator) -> Array:
        """By default they have length 1."""
        hardest = self.certificate.hardest_starts()
        others = self.deviations(random.standard_normal((count - len(hardest), self.n_states)))
        states = np.vstack([hardest, others])
        states /= np.linalg.norm(states, axis=1, keepdims=True)
        # Start well outside the tolerance, but first of all inside the limits' region.
        levels = self.V(states)
        wanted = np.maximum(levels, 1e4 * self.tolerance_level)
        wanted = np.minimum(wanted, self.certificate.highest_start(self, states))
        scaled = states * np.sqrt(wanted / levels)[:, None]
        return self.wiring.x_op + self.wiring.within_range(scaled)

    def own_entries(self) -> dict[str, object]:
        return self.certificate.record_entries(self)


def as_linear(design: Design) -> FeedbackDesign:
    """For code that a nonlinear rule never reaches."""
    assert isinstance(design, FeedbackDesign)
    return design
