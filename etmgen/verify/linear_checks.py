"""The checks of a linear design, and how far its C may be from the reference."""

import numpy as np

from etmgen.design import FeedbackDesign
from etmgen.design.claims.decay import Decay
from etmgen.formats import FloatFormat
from etmgen.numeric import Array, quadratic
from etmgen.reference.assessment import Assessment, Before, is_out_of_range
from etmgen.reference.interface import Marks
from etmgen.reference.linear import LinearLaw
from etmgen.sim.loop import Trace
from etmgen.verify.bound_checks import BoundCheck
from etmgen.verify.feedback_errors import at_the_limits, feedback_errors
from etmgen.verify.margins import MEMORY_ROUNDINGS, Margins, TickErrors
from etmgen.verify.measures import Departures, Measure, TrueStateLevel, plant_rounding
from etmgen.verify.replay import Checker, Ticks, Trial
from etmgen.verify.step_decay import StepDecayCheck


class LinearChecks:
    def __init__(self, design: FeedbackDesign) -> None:
        self.design = design
        self.law = LinearLaw(design)
        self.moving_inputs = design.loop.moving_inputs
        self._format = FloatFormat(design.float_precision)

    def level(self) -> Measure:
        """Measures V on the model."""
        return TrueStateLevel(self.design)

    def envelope(self) -> Checker:
        return BoundCheck("envelope", self.design, Decay, self.level())

    def disturbed(self) -> list[Checker]:
        return [self.disturbed_decay(self.level()), StepDecayCheck(self.law)]

    def disturbed_decay(self, level: Measure) -> Checker:
        return BoundCheck("pushes", self.design, Decay, level, departures=Departures(self.design))

    def trials(self) -> list[Trial]:
        return []

    def in_region(self, ticks: Ticks) -> Marks:
        design = self.design
        view = self.law.view(ticks.before)
        # Strictly inside, by more than the rounding ahead of the rule.
        error = np.linalg.norm(
            ticks.margins.rounding.state @ abs(design.certificate.state_root.T), axis=-1
        )
        level = design.quadratic.unclamped.level if design.quadratic.unclamped else 0.0
        inside = (np.sqrt(design.V(view.state)) + error) ** 2 < level
        return np.asarray(inside & (view.steady_input == design.wiring.u_op).all(axis=-1))

    def coverage(self, duration: float) -> list[str]:
        margin = self.design.quadratic.constants.increment.margin
        fall = -np.expm1(-self.design.lambda_ * duration)
        lines = []
        if not self.design.counts:
            lines.append(
                f"to allow for rounding, the C understates a tick's credit by up to "
                f"{2 * margin:.2g} of its scale"
            )
        if fall < 0.5:
            lines.append(f"short runs: the bound on V falls by only {100 * fall:.2g}% in that time")
        return lines

    def margins(
        self, before: Before, assessment: Assessment, trace: Trace, old_setpoint: Array
    ) -> Margins:
        """The C lowers z'Mz by margin * z'Zz, and then errs by up to as much again."""
        design = self.design
        format = self._format
        view = self.law.view(before)
        constants = design.quadratic.constants
        rounding = feedback_errors(design, before, trace, old_setpoint)
        increment = constants.increment
        count = constants.counts.square
        x = view.state
        excess = before.u_held - view.steady_input
        x_error = rounding.state
        u_error = rounding.input
        feedback = x @ design.loop.rule_gain.T
        gain_error = x_error @ abs(design.loop.rule_gain.T) + u_error
        z = np.concatenate([x, excess - feedback], axis=-1)
        sizes = abs(z @ increment.yardstick_root.T)
        sizes += np.concatenate([x_error, gain_error], axis=-1) @ abs(increment.yardstick_root.T)
        size = np.linalg.norm(sizes[..., : x.shape[-1]], axis=-1, keepdims=True)

        of_increment = 2 * increment.margin * np.vecdot(sizes, sizes) + 40 * count * format.tiny
        # The allowance is lowered by its roundings, and can then lose as much again.
        of_increment += format.error(2 * count + 8) * constants.rule.allowance
        of_increment += constants.floor * bool(design.tolerance_level)
        if design.has_preprocessing:
            of_increment += self.law.sensitivity(x, excess, x_error, u_error)
            of_increment += self.law.sensitivity(x, feedback, x_error, gain_error)
        of_memory = of_increment + MEMORY_ROUNDINGS * format.unit * abs(before.memory)
        if level := constants.rule.level:
            of_memory += (level.error + plant_rounding(design)) * design.V(x)
            of_memory += 2 * np.vecdot(abs(x @ design.quadratic.P), x_error) + quadratic(
                abs(design.quadratic.P), x_error
            )
        of_input = 2 * increment.gain_error * (size + np.sqrt(format.tiny)) + gain_error
        return Margins(
            of_memory + (constants.rule.weight - 1) * of_increment,
            of_memory,
            of_input,
            *self._faulty(before, rounding),
            *at_the_limits(design, before, view, of_input, rounding),
        )

    def _faulty(self, before: Before, rounding: TickErrors) -> tuple[Marks, Marks]:
        """Where the C must fault, and where its rounding allows it to."""
        design = self.design
        view = self.law.view(before)
        rows = design.quadratic.constants.increment.forms.fresh_rows.T / np.sqrt(
            design.quadratic.constants.fresh_limit
        )
        ratio, error = (
            np.linalg.norm(v, axis=-1) for v in (view.state @ rows, rounding.state @ abs(rows))
        )
        must = ~(ratio < 2 + 2 * error)
        may = ~(ratio + error < 0.5)
        bad_sample = is_out_of_range(design, before.sample)
        may &= bad_sample | design.has_preprocessing
        if design.spec.sends == "prediction":
            must |= is_out_of_range(design, np.maximum(abs(view.state) - rounding.state, 0))
            may |= (
                is_out_of_range(design, abs(view.state) + rounding.state) & design.has_preprocessing
            )
            may |= bad_sample
        if not (design.has_preprocessing and design.checks_sample):
            return must, may
        steady = abs(view.steady_input)
        must |= bad_sample | is_out_of_range(design, np.maximum(steady - rounding.input, 0))
        return must, may | bad_sample | is_out_of_range(design, steady + rounding.input)
