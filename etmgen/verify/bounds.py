"""Checks a run against the guarantees on V and on eta. Traces here always have a run axis."""

import numpy as np

from etmgen.design import Design
from etmgen.design.matrices import EPS
from etmgen.numeric import Array
from etmgen.sim.loop import Trace
from etmgen.verify.verdict import Check, where


def plant_rounding(design: Design) -> float:
    """An estimate of the relative error in V that one simulated step in doubles adds."""
    root = np.linalg.cholesky(design.P).T
    conditioning = np.linalg.norm(abs(root) @ np.linalg.norm(np.linalg.inv(root), axis=1))
    return float(16 * (design.n_states + design.n_inputs) * EPS * conditioning)


class EnvelopeCheck:
    """G1."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._rounding = plant_rounding(design)
        self._start: Array | None = None
        self._peak, self._place, self._passed = -1.0, "", True

    def see(self, trace: Trace) -> None:
        design = self._design
        if design.decay_rate is None:
            return
        if self._start is None:
            self._start = design.V(trace.x[0]) + design.eta0
        t = trace.t[1:, None]
        envelope = self._start * np.exp(-design.decay_rate * t) + design.constants.floor
        with np.errstate(over="ignore", invalid="ignore"):
            ratio = np.nan_to_num(design.V(trace.x[1:]) / envelope, nan=np.inf, posinf=np.inf)
        self._passed &= bool((ratio <= 1 + self._rounding * t / design.step).all())
        tick, run = np.unravel_index(np.argmax(ratio), ratio.shape)
        if ratio[tick, run] > self._peak:
            self._peak, self._place = float(ratio[tick, run]), where(t[tick, 0], int(run))

    def result(self) -> Check:
        if self._design.decay_rate is None:
            return Check("envelope", None, "this design guarantees no decay")
        peak = f"{self._peak:.6g}"
        if self._passed:
            return Check("envelope", True, f"V stays under its bound, and reaches {peak} of it")
        return Check("envelope", False, f"V reaches {peak} times its bound, {self._place}")


class EtaCheck:
    """G2."""

    def __init__(self, design: Design) -> None:
        self._has_eta = design.rule == "dynamic"
        self._failure = ""

    def see(self, trace: Trace) -> None:
        bad = ~(trace.memory >= 0)
        if bad.any() and not self._failure:
            tick, run = np.argwhere(bad)[0]
            self._failure = f"eta is {trace.memory[tick, run]:.3g} {where(trace.t[tick], run)}"

    def result(self) -> Check:
        if not self._has_eta:
            return Check("eta", None, "this rule has no eta")
        return Check("eta", not self._failure, self._failure or "never negative")
