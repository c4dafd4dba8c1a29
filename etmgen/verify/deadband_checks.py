"""The checks of a deadband: beside each run goes a twin that updates at every tick."""

import numpy as np

from etmgen.design import FeedbackDesign
from etmgen.design.claims.closeness import Closeness
from etmgen.formats import FloatFormat
from etmgen.numeric import Array
from etmgen.reference.assessment import Assessment, Before, is_out_of_range
from etmgen.reference.interface import Marks
from etmgen.reference.linear import DeadbandLaw
from etmgen.sim.loop import Trace
from etmgen.verify.bound_checks import BoundCheck
from etmgen.verify.feedback_errors import at_the_limits, feedback_errors
from etmgen.verify.lead_margins import average_errors
from etmgen.verify.margins import Margins
from etmgen.verify.replay import Checker, Ticks, Trial
from etmgen.verify.set_trials import SetTrial
from etmgen.verify.twin import TwinDistance


class DeadbandChecks:
    def __init__(self, design: FeedbackDesign) -> None:
        self.design = design
        self.law = DeadbandLaw(design)
        self.moving_inputs = design.loop.moving_inputs

    def envelope(self) -> Checker:
        return self._closeness("envelope")

    def disturbed(self) -> list[Checker]:
        return [self._closeness("pushes")]

    def trials(self) -> list[Trial]:
        trial = SetTrial(self.design, with_events=True)
        checkers = {"plants": self._closeness("plants", trial.points)}
        return [Trial(trial.environment, trial.runs, checkers)]

    def _closeness(self, name: str, points: Array | None = None) -> Checker:
        twin = TwinDistance(self.law, points)
        return BoundCheck(name, self.design, Closeness, twin, points=points)

    def in_region(self, ticks: Ticks) -> Marks:
        return np.full(ticks.at_limit.shape, False)

    def coverage(self, duration: float) -> list[str]:
        return []

    def margins(
        self, before: Before, assessment: Assessment, trace: Trace, old_setpoint: Array
    ) -> Margins:
        design = self.design
        view = self.law.view(before)
        format = FloatFormat(self.design.precision)
        rounding = feedback_errors(design, before, trace, old_setpoint)
        of_input = rounding.input + rounding.state @ abs(design.loop.rule_gain.T)
        wanted = assessment.wanted
        of_w = of_input + format.error(3) * abs(before.u_held - wanted)
        of_filtered = average_errors(design, before, wanted, before.u_held, of_input).filtered_w
        if of_filtered.shape[-1]:
            of_w = of_filtered
        of_w = of_w + format.error(3) * self.law.widths
        pairs = [
            (view.state, rounding.state),
            (view.steady_input, rounding.input),
            (before.sample, 0 * before.sample),
        ]
        must = may = np.full(before.memory.shape, False)
        for value, error in pairs if design.checks_sample else pairs[:1]:
            must = must | is_out_of_range(design, np.maximum(abs(value) - error, 0))
            may = may | is_out_of_range(design, abs(value) + error)
        slack = (of_w / self.law.widths).max(axis=-1)
        return Margins(
            slack,
            0 * slack,
            of_input,
            must,
            may,
            *at_the_limits(design, before, view, of_input, rounding),
        )
