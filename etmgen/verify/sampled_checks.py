"""The checks of a sampled design: its bounds are on the whole loop, and on a set of plants."""

import numpy as np

from etmgen.design import SampledDesign
from etmgen.design.claims.cost import CostBound
from etmgen.design.claims.decay import Decay
from etmgen.reference.interface import Marks
from etmgen.verify.bound_checks import BoundCheck
from etmgen.verify.following import FollowingLevel
from etmgen.verify.linear_checks import LinearChecks
from etmgen.verify.measures import Measure, ModelRestLevel, StageCost, loop_state
from etmgen.verify.replay import Checker, Ticks, Trial
from etmgen.verify.set_trials import SetTrial


class SampledChecks(LinearChecks):
    design: SampledDesign

    def level(self) -> Measure:
        if self.design.loop.follows_feedforward:
            return FollowingLevel(self.design)
        return ModelRestLevel(self.design)

    def disturbed(self) -> list[Checker]:
        return [self.disturbed_decay(self.level())]

    def in_region(self, ticks: Ticks) -> Marks:
        design = self.design
        before = ticks.before
        if not design.loop.has_region:
            return np.full(ticks.at_limit.shape, False)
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
        design = self.design
        trial = SetTrial(design)
        level = ModelRestLevel(design)
        checkers: dict[str, Checker] = {}
        if design.loop.plants.axes:
            checkers["plants"] = BoundCheck("plants", design, Decay, level, points=trial.points)
        checkers["cost"] = BoundCheck("cost", design, CostBound, StageCost(level))
        trials = [Trial(trial.environment, trial.runs, checkers)]
        if design.loop.follows_feedforward:
            trials.append(self._following())
        return trials

    def _following(self) -> Trial:
        """G20 on the same plants, under a moving setpoint and a feedforward."""
        trial = SetTrial(self.design, with_events=True, with_load=False)
        level = FollowingLevel(self.design)
        check = BoundCheck("following", self.design, Decay, level, points=trial.points)
        return Trial(trial.environment, trial.runs, {"following": check})
