"""The checks of a sampled design: its bounds are on the whole loop, and on a set of plants."""

import numpy as np

from etmgen.design import SampledDesign
from etmgen.design.bounds.true_state import RoundingTerms
from etmgen.numeric import Array, quadratic
from etmgen.reference.interface import Marks
from etmgen.reference.linear import LinearLaw
from etmgen.verify.decay import EnvelopeCheck
from etmgen.verify.linear_checks import LinearChecks
from etmgen.verify.replay import Checker, Ticks, Trial
from etmgen.verify.set_trials import SetTrial, naming_the_plant
from etmgen.verify.verdict import Check


class SampledChecks(LinearChecks):
    design: SampledDesign

    def envelope(self) -> Checker:
        return LoopEnvelope(self.law)

    def pushes(self) -> list[Checker]:
        return [LoopEnvelope(self.law, pushed=True)]

    def in_region(self, ticks: Ticks) -> Marks:
        design = self.design
        before = ticks.before
        if not (design.has_preprocessing or design.loop.plants.depth):
            return super().in_region(ticks)
        s = loop_state(
            design, ticks.trace.x[:-1], before.estimator, ticks.recent[:, :, 1:], before.setpoint
        )
        # A quarter of the level leaves room for the rounding; noise is not counted.
        is_inside = design.certificate.loop_level(s) < (
            design.quadratic.unclamped.level / 4 if design.quadratic.unclamped else 0
        )
        is_plain = (before.setpoint == design.wiring.first_setpoint).all(axis=-1) & before.started
        is_exact = (before.sample == ticks.trace.x[:-1] @ design.wiring.C.T).all(axis=-1)
        return np.asarray(is_inside & is_plain & is_exact)

    def trials(self) -> list[Trial]:
        """G1 and G15 on the corners, and on seeded plants inside."""
        trial = SetTrial(self.design)
        envelope = LoopEnvelope(self.law, points=trial.points)
        checkers = {"plants": envelope} if self.design.loop.plants.axes else {}
        return [Trial(trial.environment, trial.runs, {**checkers, "cost": CostCheck(self.law)})]


def loop_state(
    design: SampledDesign, x: Array, estimator: Array, inputs: Array, setpoint: Array
) -> Array:
    """Less the model's rest. `inputs` are the latest, as in Ticks.recent."""
    wiring = design.wiring
    moved = setpoint - design.wiring.first_setpoint
    steady_input = wiring.u_op + moved @ design.loop.per_setpoint.input.T
    pending = inputs[..., : design.loop.plants.depth, :] - steady_input[..., None, :]
    parts = x - design.steady_state(setpoint), estimator, pending.reshape(*x.shape[:-1], -1)
    return np.concatenate(parts, axis=-1)


class LoopEnvelope(EnvelopeCheck):
    """With `points`, each run is on its own plant, and a failure names it."""

    _design: SampledDesign

    def __init__(self, law: LinearLaw, pushed: bool = False, points: Array | None = None) -> None:
        super().__init__(law, pushed)
        self._points = points

    def _first_levels(self, ticks: Ticks) -> tuple[Array, Array, Array]:
        design = self._design
        trace = ticks.trace
        s = loop_state(
            design, trace.x[0], trace.estimator[0], ticks.recent[0, :, 1:], trace.setpoint[0]
        )
        x = s[..., : design.n_states]
        level = design.certificate.loop_level(
            s
            + x @ (design.loop.initial_maps.first - np.eye(*design.loop.initial_maps.first.shape)).T
        )
        return level, 0 * level, 0 * level

    def _next_levels(self, ticks: Ticks) -> Array:
        trace = ticks.trace
        s = loop_state(self._design, trace.x[1:], trace.estimator[1:], ticks.recent, trace.setpoint)
        return self._design.certificate.loop_level(s)

    def _rounding(self, ticks: Ticks, printed: RoundingTerms, rest: Array) -> Array:
        return self._printed_rounding(ticks, printed, rest)

    def result(self) -> Check:
        return naming_the_plant(super().result(), self._design, self._points, self._run)


class CostCheck(LoopEnvelope):
    """G15, up to the first clamped input."""

    def _judge(self, ticks: Ticks, rounding: Array | float, root: Array, applies: Marks) -> None:
        design = self._design
        trace = ticks.trace
        wiring = self._design.wiring
        rate = quadratic(design.loop.weights.Q, trace.x[:-1] - wiring.x_op)
        rate += quadratic(design.loop.weights.R, trace.u - wiring.u_op)
        cost = self._fading("cost", rate * design.step, 1.0)
        t = trace.t[1:, None]
        bound = self._start + design.lambda_ * t * (self._level + rounding**2)
        self._record(t[:, 0], cost / bound, applies)

    def result(self) -> Check:
        gaps = "an input was clamped or a sample out of range"
        return self._result("cost", "the cost", "its bound", gaps)
