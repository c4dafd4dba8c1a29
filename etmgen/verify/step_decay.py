"""The inequality for one tick from which the paper's design gets G7. No claim prints it."""

import math

import numpy as np

from etmgen.numeric import Array
from etmgen.reference.interface import Marks, Status
from etmgen.reference.linear import LinearLaw
from etmgen.verify.measures import ModelStep, plant_rounding
from etmgen.verify.ratios import NO_DECAY, HighestRatio
from etmgen.verify.replay import Ticks
from etmgen.verify.verdict import Check


class StepDecayCheck:
    """On what the rule is given, and with the exact disturbances. It is far tighter than G7.

    The bound starts anew after each tick at which it does not apply.
    """

    def __init__(self, law: LinearLaw) -> None:
        self._law = law
        self._design = law.design
        self._step = ModelStep(law.design)
        self._ratios = HighestRatio(law.design.step, plant_rounding(law.design))
        self._carried: tuple[Array, Array, Marks] | None = None

    def see(self, ticks: Ticks) -> None:
        design = self._design
        trace = ticks.trace
        view = self._law.view(ticks.before)
        V = design.V(view.state)
        memory = trace.memory[:-1]
        is_limit = design.traits.restarts and not design.counts
        size = np.sqrt(np.maximum(V, memory) if is_limit else V + memory)
        expected = view.state @ self._step.transition.T
        expected += (trace.u - view.steady_input) @ self._step.from_input.T
        # The first tick has nothing to be compared with.
        first = 0 if self._carried else 1
        bounds, applies = self._bounds(ticks, view.state, size, expected)
        if len(size) > first:
            self._ratios.record(trace.t[first:-1], (size**2 / bounds**2)[first:], applies[first:])

    def _bounds(
        self, ticks: Ticks, state: Array, size: Array, expected: Array
    ) -> tuple[Array, Marks]:
        """On sqrt(W), and where they apply."""
        design = self._design
        trace = ticks.trace
        rho = math.exp(-design.lambda_ * design.step)
        level = design.tolerance_level or design.floor
        intact = ~ticks.at_limit & (trace.status != Status.FAULT)
        intact &= (trace.applied == trace.u).all(axis=-1)
        shows_state = np.isfinite(size) | (trace.status != Status.FAULT)
        rounding = self._step.rounding(ticks)
        if self._carried is None:
            self._carried = state[0], size[0], np.full_like(intact[0], False)
        predicted, bound, valid = self._carried
        jumps = np.sqrt(design.V(state - np.concatenate([predicted[None], expected[:-1]])))
        bounds = np.empty_like(size)
        applies = np.empty_like(intact)
        for k in range(len(size)):
            applies[k] = valid & shows_state[k]
            bounds[k] = np.where(valid, bound + jumps[k], size[k])
            bound = np.sqrt(rho * bounds[k] ** 2 + (1 - rho) * level) + rounding[k]
            valid = intact[k]
        self._carried = expected[-1], bound, valid
        return bounds, applies

    def result(self) -> Check:
        if not self._design.is_guaranteed:
            return Check("pushes", None, NO_DECAY)
        gaps = "an input was clamped, an update lost or a sample bad"
        subject = "W as the rule sees it"
        return self._ratios.result("pushes", subject, "the bound for its pushes", gaps)
