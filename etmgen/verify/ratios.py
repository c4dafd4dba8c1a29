"""What every check of a bound on V keeps and says."""

import numpy as np

from etmgen.design import Design
from etmgen.numeric import Array
from etmgen.reference.interface import Marks
from etmgen.verify.verdict import Check, where


class RatioCheck:
    """Keeps the highest ratio of V to its bound, over the ticks at which the bound applies."""

    def __init__(self, design: Design, slack: float) -> None:
        """`slack` is the relative error that the simulated plant adds to V in a tick."""
        self._design = design
        self._slack = slack
        self._level = design.tolerance_level or design.floor
        self._peak = -1.0
        self._place = ""
        self._passed = True
        self._covered = self._uncovered = self._run = 0

    def _record(self, t: Array, ratio: Array, applies: Marks) -> None:
        ratio = np.where(applies, np.nan_to_num(ratio, nan=np.inf, posinf=np.inf), -1.0)
        slack = self._slack * (1 + t[:, None] / self._design.step)
        self._passed &= bool((ratio <= 1 + slack).all())
        self._covered += int(applies.sum())
        self._uncovered += int((~applies).sum())
        tick, run = np.unravel_index(np.argmax(ratio), ratio.shape)
        if ratio[tick, run] > self._peak:
            self._peak = float(ratio[tick, run])
            self._run = int(run)
            self._place = where(t[tick], self._run)

    def _result(self, name: str, subject: str, bound: str, gaps: str) -> Check:
        if not self._design.is_guaranteed:
            return Check(name, None, "this design guarantees no decay")
        if not self._covered:
            return Check(name, None, f"no bound applies: {gaps} throughout")
        if not self._passed:
            return Check(
                name, False, f"{subject} reaches {self._peak:.6g} times its bound, {self._place}"
            )
        detail = f"{subject} stays under {bound}, and reaches {self._peak:.6g} of it"
        if self._uncovered:
            detail += f"; no bound applies on {self._uncovered:,} ticks, as {gaps}"
        return Check(name, True, detail)
