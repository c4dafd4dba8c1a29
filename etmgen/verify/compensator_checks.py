"""The checks of a controller with a state of its own: V counts from the plant's own rest."""

import numpy as np

from etmgen.design import SampledDesign
from etmgen.design.claims.cost import CostBound
from etmgen.design.claims.decay import Decay
from etmgen.design.common.timeline import Timeline
from etmgen.reference.interface import Marks
from etmgen.verify.bound_checks import BoundCheck
from etmgen.verify.linear_checks import LinearChecks
from etmgen.verify.measures import Measure, PlantRestLevel, StageCost
from etmgen.verify.replay import Checker, Ticks, Trial
from etmgen.verify.set_trials import SetTrial


class CompensatorChecks(LinearChecks):
    design: SampledDesign

    def level(self) -> Measure:
        return PlantRestLevel(self.design)

    def disturbed(self) -> list[Checker]:
        return [self.disturbed_decay(PlantRestLevel(self.design, Timeline(self.design)))]

    def in_region(self, ticks: Ticks) -> Marks:
        return np.full(ticks.at_limit.shape, False)

    def trials(self) -> list[Trial]:
        """G1, G7 and G15 on the corners and on plants inside, under a setpoint and a load."""
        design = self.design
        trial = SetTrial(design, with_events=True)
        level = PlantRestLevel(design, trial.environment.timeline, trial.points)
        checkers = {
            "plants": BoundCheck("plants", design, Decay, level, points=trial.points),
            "cost": BoundCheck("cost", design, CostBound, StageCost(level)),
        }
        return [Trial(trial.environment, trial.runs, checkers)]
