"""A nonlinear design's bound on V, and what is left to say where no bound applies."""

import numpy as np

from etmgen.design import Design, NonlinearDesign
from etmgen.verify.ratios import RatioCheck
from etmgen.verify.replay import Ticks
from etmgen.verify.verdict import Check

_INTEGRATION_ERROR = 1e-9


class NonlinearEnvelopeCheck(RatioCheck):
    """G1, for the runs that start in its level set."""

    _design: NonlinearDesign

    def __init__(self, design: NonlinearDesign) -> None:
        super().__init__(design, _INTEGRATION_ERROR)

    def see(self, ticks: Ticks) -> None:
        design, trace, model = self._design, ticks.trace, self._design.loop.model
        if trace.t[0] == 0:
            self._start = model.V(trace.x[0]) + design.eta0
            self._applies = design.covers(trace.x[0], design.eta0)
        bound = design.law.after(self._start, trace.t[1:, None]) + self._level
        ratio = model.V(trace.x[1:]) / bound
        self._record(trace.t[1:], ratio, np.broadcast_to(self._applies, ratio.shape))

    def result(self) -> Check:
        return self._result("envelope", "V", "its bound", "the start is outside G1's level set")


class UnboundedCourse:
    """Says how the runs ended, and claims nothing."""

    def __init__(self, design: Design, reason: str) -> None:
        self._design, self._reason = design, reason
        self._highest = self._last = 0.0

    def see(self, ticks: Ticks) -> None:
        V = self._design.V(ticks.trace.x - self._design.real_loop.front.x_op)
        V = np.nan_to_num(V, nan=np.inf, posinf=np.inf)
        self._highest, self._last = max(self._highest, float(V.max())), float(V[-1].max())

    def result(self) -> Check:
        course = f"V peaks at {self._highest:.3g} and ends at {self._last:.3g} or less"
        if not np.isfinite(self._last):
            course = "A RUN DIVERGES"
        elif self._design.spec.scenario.setpoints:
            course = "`etmgen simulate` shows its course"
        return Check("pushes", None, f"no bound applies, as {self._reason}; {course}")
