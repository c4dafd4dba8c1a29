"""What is left to say of a run to which no bound applies."""

import numpy as np

from etmgen.design import Design
from etmgen.numeric import Array, at_least
from etmgen.verify.replay import Ticks
from etmgen.verify.verdict import Check

DIVERGES = "A RUN DIVERGES"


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
