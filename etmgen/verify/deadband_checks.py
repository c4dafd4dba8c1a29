"""The checks of a deadband: beside each run goes a twin that updates at every tick."""

from collections.abc import Callable

import numpy as np

from etmgen.design import FeedbackDesign
from etmgen.formats import FloatFormat
from etmgen.numeric import Array
from etmgen.reference.assessment import Assessment, Before, is_out_of_range
from etmgen.reference.interface import Marks
from etmgen.reference.linear import DeadbandLaw
from etmgen.reference.many_plants import ManyPlants
from etmgen.sim.loop import Trace
from etmgen.verify.feedback_errors import at_the_limits, feedback_errors
from etmgen.verify.margins import Margins
from etmgen.verify.ratios import RatioCheck
from etmgen.verify.replay import Checker, Ticks, Trial
from etmgen.verify.set_trials import LargestSizes, SetTrial, is_off_the_model, naming_the_plant
from etmgen.verify.verdict import Check

_PLANT_ROUNDING = 1e-12


class DeadbandChecks:
    def __init__(self, design: FeedbackDesign) -> None:
        self.design = design
        self.law = DeadbandLaw(design)
        self.moving_inputs = design.loop.moving_inputs

    def envelope(self) -> Checker:
        return TwinCheck(self.law, "envelope")

    def pushes(self) -> list[Checker]:
        return [TwinCheck(self.law, "pushes")]

    def trials(self) -> list[Trial]:
        trial = SetTrial(self.design, with_events=True)
        return [
            Trial(
                trial.environment,
                trial.runs,
                {"plants": TwinCheck(self.law, "plants", trial.points)},
            )
        ]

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
        of_w = of_input + format.error(3) * (
            abs(before.u_held - assessment.wanted) + self.law.widths
        )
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
            slack, 0 * slack, of_input, must, may, *at_the_limits(design, view, of_input, rounding)
        )


class TwinCheck(RatioCheck):
    """G17. The twin meets the run's own noise and disturbances, and copies it where G17 ends."""

    _design: FeedbackDesign

    def __init__(self, law: DeadbandLaw, name: str, points: Array | None = None) -> None:
        super().__init__(law.design, _PLANT_ROUNDING)
        self._law = law
        self._name = name
        self._points = points
        self._sizes = LargestSizes(law.design)

    def see(self, ticks: Ticks) -> None:
        design = self._design
        trace = ticks.trace
        depth = self._design.loop.plants.depth
        if trace.t[0] == 0:
            points = np.tile(design.loop.plants.nominal, (len(trace.x[0]), 1))
            self._plant: Callable[..., Array] = ManyPlants(
                design, points if self._points is None else self._points
            )
            self._twin = trace.x[0], trace.estimator[0], ticks.recent[0, :, 1:]
            self._setpoint = design.wiring.first_setpoint
        least, most = design.wiring.limits or (-np.inf, np.inf)
        applies = ~is_off_the_model(ticks)
        strays = np.empty_like(trace.x[1:])
        for k, (x, recent) in enumerate(zip(trace.x[:-1], ticks.recent, strict=True)):
            twin_x, estimator, earlier = self._twin
            before = Before(
                trace.y[k] + (twin_x - x) @ design.wiring.C.T,
                earlier[:, 0],
                trace.memory[k],
                self._law.shifted(estimator, trace.setpoint[k] - self._setpoint),
                ticks.before.started[k],
                applies[k],
                trace.setpoint[k],
                other_signals={s: values[k] for s, values in ticks.before.other_signals.items()},
            )
            u = self._law.assess(before).wanted
            self._setpoint = trace.setpoint[k]
            inputs = np.concatenate([u[:, None], earlier], axis=1)
            # The plant is linear, so whatever else moved it moves the twin alike.
            apart = (inputs - recent)[:, : depth + 1].swapaxes(0, 1) + design.wiring.u_op
            strays[k] = self._plant(twin_x - x + design.wiring.x_op, *apart) - design.wiring.x_op
            applies[k] &= ((least < u) & (u < most) | ~design.loop.moving_inputs).all(axis=-1)
            own = applies[k][:, None]
            self._twin = (
                trace.x[k + 1] + np.where(own, strays[k], 0.0),
                np.where(own, self._law.remembered(before, u, applies[k]), trace.estimator[k + 1]),
                np.where(own[..., None], inputs, recent)[:, :-1],
            )
        sizes = self._sizes.see(ticks)
        bounds = design.band.strays + np.stack(
            [each.at(sizes) for each in design.band.rounding], axis=-1
        )
        ratio = (abs(strays @ design.wiring.watched.T) / (bounds + 1e-300)).max(axis=-1)
        self._record(trace.t[1:], ratio, applies)

    def result(self) -> Check:
        gaps = "an input was at a limit, a sample bad or an update lost"
        check = self._result(
            self._name, "the distance from updating at every tick", "its bound", gaps
        )
        return naming_the_plant(check, self._design, self._points, self._run)
