"""A nonlinear design's bound on V, and what is left to say where no bound applies."""

import numpy as np

from etmgen.design import Design, NonlinearDesign
from etmgen.numeric import Array, at_least
from etmgen.verify.ratios import RatioCheck
from etmgen.verify.replay import Ticks
from etmgen.verify.verdict import Check

_INTEGRATION_ERROR = 1e-9
DIVERGES = "A RUN DIVERGES"


class NonlinearEnvelopeCheck(RatioCheck):
    """G1, for the runs that start in its level set."""

    _design: NonlinearDesign

    def __init__(self, design: NonlinearDesign) -> None:
        super().__init__(design, _INTEGRATION_ERROR)

    def see(self, ticks: Ticks) -> None:
        design = self._design
        trace = ticks.trace
        model = self._design.loop.model
        if trace.t[0] == 0:
            self._start = model.V(trace.x[0]) + design.eta0
            self._applies = design.covers(trace.x[0], design.eta0)
        bound = design.bound.after(self._start, trace.t[1:, None]) + self._level
        ratio = model.V(trace.x[1:]) / bound
        self._record(trace.t[1:], ratio, np.broadcast_to(self._applies, ratio.shape))

    def result(self) -> Check:
        return self._result("envelope", "V", "its bound", "the start is outside G1's level set")


class UnboundedCourse:
    """Says how the runs ended, and claims nothing."""

    def __init__(self, design: Design, reason: str) -> None:
        self._design = design
        self._reason = reason
        self._peaks: list[Array] = []

    def see(self, ticks: Ticks) -> None:
        V = self._design.V(ticks.trace.x - self._design.wiring.x_op)
        self._peaks.append(np.where(np.isnan(V), np.inf, V).max(axis=1))

    def result(self) -> Check:
        V = np.concatenate(self._peaks)
        reason = f"no bound applies, as {self._reason}"
        if _diverges(V):
            return Check("pushes", None, f"{DIVERGES} in the scenario, where {reason}")
        course = f"V peaks at {V.max():.3g} and ends at {at_least(V[-1], 3)} or less"
        if self._design.spec.scenario.setpoints:
            course = "`etmgen simulate` shows its course"
        return Check("pushes", None, f"{reason}; {course}")


def _diverges(V: Array) -> bool:
    """It has left the numbers, or has grown tenfold in each quarter of the run but the first."""
    peaks = np.array([part.max(initial=0.0) for part in np.array_split(V, 4)])
    return bool(np.isinf(V).any() or (peaks[1:] > 10 * peaks[:-1]).all())
