"""Checks a run against the guarantees on eta, on silence and on the input."""

from collections.abc import Callable

import numpy as np

from etmgen.design import Design
from etmgen.design.claims.any_plant import LongestSilence
from etmgen.numeric import counted
from etmgen.reference.interface import Marks, Status
from etmgen.verify.replay import Ticks
from etmgen.verify.verdict import Check, where


class EtaCheck:
    """G2."""

    def __init__(self, design: Design) -> None:
        self._has_eta = design.traits.has_eta
        self._failure = ""

    def see(self, ticks: Ticks) -> None:
        trace = ticks.trace
        bad = ~(trace.memory >= 0)
        if bad.any() and not self._failure:
            tick, run = np.argwhere(bad)[0]
            self._failure = f"eta is {trace.memory[tick, run]:.3g} {where(trace.t[tick], run)}"

    def result(self) -> Check:
        if not self._has_eta:
            return Check("eta", None, "this rule has no eta")
        return Check("eta", not self._failure, self._failure or "never negative")


class HeartbeatCheck:
    """G9."""

    def __init__(self, claim: LongestSilence) -> None:
        self._most = claim.ticks
        self._longest = 0

    def see(self, ticks: Ticks) -> None:
        waited = ticks.silence[ticks.trace.status == Status.HOLD] + 1
        self._longest = max(self._longest, int(waited.max(initial=1)))

    def result(self) -> Check:
        detail = (
            f"the longest silence is {counted(self._longest, 'tick')}, of {self._most:,} allowed"
        )
        return Check("heartbeat", self._longest <= self._most, detail)


class LimitsCheck:
    """G10."""

    def __init__(self, in_region: Callable[[Ticks], Marks]) -> None:
        self._in_region = in_region
        self._failure = ""
        self._at_limit = 0

    def see(self, ticks: Ticks) -> None:
        trace = ticks.trace
        least, most = ticks.limits or (-np.inf, np.inf)
        # The safe input has no rate limit.
        outside = ~((least <= trace.u) & (trace.u <= most)).all(axis=-1) & ~ticks.restarts
        needless = ticks.at_limit & self._in_region(ticks) & (trace.status == Status.UPDATE)
        for text, bad in (
            ("u leaves its limits", outside),
            ("u is clamped in the region", needless),
        ):
            if bad.any() and not self._failure:
                tick, run = np.argwhere(bad)[0]
                self._failure = f"{text} {where(trace.t[tick], run)}"
        self._at_limit += int(ticks.at_limit.sum())

    def result(self) -> Check:
        detail = f"u stays within them, and is at one on {counted(self._at_limit, 'tick')}"
        return Check("limits", not self._failure, self._failure or detail)
