"""How near a run came to a bound, and the verdict on that."""

import numpy as np

from etmgen.numeric import Array
from etmgen.reference.interface import Marks
from etmgen.verify.verdict import Check, where

NO_DECAY = "this design guarantees no decay"


class HighestRatio:
    """Of a quantity to its bound, over the ticks at which the bound applies."""

    def __init__(self, step: float, slack: float) -> None:
        """`slack` is the relative error that the simulated plant adds in a tick."""
        self._step = step
        self._slack = slack
        self._peak = -1.0
        self._place = ""
        self._passed = True
        self._covered = 0
        self._uncovered = 0
        self.worst_run = 0

    def record(self, t: Array, ratio: Array, applies: Marks) -> None:
        ratio = np.where(applies, np.nan_to_num(ratio, nan=np.inf, posinf=np.inf), -1.0)
        slack = self._slack * (1 + t[:, None] / self._step)
        self._passed &= bool((ratio <= 1 + slack).all())
        self._covered += int(applies.sum())
        self._uncovered += int((~applies).sum())
        tick, run = np.unravel_index(np.argmax(ratio), ratio.shape)
        if ratio[tick, run] > self._peak:
            self._peak = float(ratio[tick, run])
            self.worst_run = int(run)
            self._place = where(t[tick], self.worst_run)

    def result(self, name: str, subject: str, bound: str, gaps: str) -> Check:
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
