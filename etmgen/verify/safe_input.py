"""Checks the safe input: when it comes, what it forgets, and how the loop recovers."""

from dataclasses import replace

import numpy as np

from etmgen.design import Design
from etmgen.model.wiring import SafeInput
from etmgen.numeric import Array, counted
from etmgen.reference.assessment import is_bad_sample
from etmgen.reference.averages import Averages
from etmgen.reference.interface import Marks, Status
from etmgen.reference.linear import FeedbackLaw
from etmgen.sim.environment import Environment, PlantStep, bad_sample
from etmgen.sim.scenario import Runs, undisturbed_runs
from etmgen.verify.replay import Ticks
from etmgen.verify.take_over import errors_of_taking_over
from etmgen.verify.verdict import Check, where

_TICKS_BEFORE = 30
_TICKS_AFTER = 40
_RUNS = 12


class FailingSensors(Environment):
    """Each run's sensor fails once: for a tick too few to matter, just long enough, or longer."""

    def __init__(self, design: Design, plant: PlantStep, fault_ticks: int) -> None:
        super().__init__(design, plant)
        initial = undisturbed_runs(design).initial[:_RUNS]
        initial = np.resize(initial, (_RUNS, design.n_states))
        self._ends = _TICKS_BEFORE + fault_ticks + np.resize([-1, 0, 1, 5], (_RUNS, 1))
        ticks = int(self._ends.max()) + _TICKS_AFTER
        self.runs = Runs(initial, ticks, ticks * design.step, "")

    def sense(self, tick: int, x: Array) -> Array:
        has_failed = (tick >= _TICKS_BEFORE) & (tick < self._ends)
        return np.where(has_failed, bad_sample(self.design), super().sense(tick, x))


class SafeInputCheck:
    """G19."""

    def __init__(self, design: Design, safe: SafeInput) -> None:
        self._design = design
        self._safe = safe
        self._failure = ""
        self._times = 0

    def see(self, ticks: Ticks) -> None:
        design = self._design
        trace = ticks.trace
        most = self._safe.ticks
        before = trace.faults[:-1]
        after = trace.faults[1:]
        goes_safe = ticks.restarts & (after == most)
        resumes = ticks.restarts & ~goes_safe
        is_fault = (trace.status == Status.FAULT) & ~resumes
        # A receiver that has not heard from every node yet leaves its controller alone.
        is_idle = trace.link.get("waits", np.zeros(1)) > 0
        is_bad = is_bad_sample(design, ticks.before.sample)
        waits = (before == most) & bool(design.program.take_over)
        sends_again = trace.forced & (before == most) & (after == most)
        if design.spec.sends == "measurement":
            sends_again[:] = False
        is_sent = trace.link["sends"].reshape(*is_fault.shape, -1).any(axis=-1)
        findings = {
            "force_update does not send the safe input again": sends_again & ~is_sent,
            "the safe input is sent more than once": is_sent
            & (before == most)
            & (after == most)
            & ~sends_again
            & (design.link is None),
            "the count of bad samples is wrong": after
            != np.where(is_idle, before, is_fault * np.minimum(before + 1, most)),
            "the safe input does not come as an UPDATE": (before < most)
            & (after == most)
            & ~goes_safe,
            "a good sample sends the safe input": goes_safe & ~ticks.margins.may_fault,
            "u is not the safe input": ((after == most) | resumes)
            & ~np.isclose(trace.u, self._safe.input, rtol=1e-12, atol=0).all(axis=-1),
            "going safe leaves some of the controller's state": goes_safe & ~self._is_reset(ticks),
            "the first good sample does not end the safe state": waits & ~is_bad & ~resumes,
            "a bad sample ends the safe state": resumes & is_bad,
            "the loop does not take over from the safe input": resumes & ~self._takes_over(ticks),
        }
        for text, bad in findings.items():
            if bad.any() and not self._failure:
                tick, run = np.argwhere(bad)[0]
                self._failure = f"{text} {where(trace.t[tick], run)}"
        self._times += int(goes_safe.sum())

    def _is_reset(self, ticks: Ticks) -> Marks:
        trace = ticks.trace
        design = self._design
        first = Averages.at_rest(design, design.wiring.first_input).joined
        is_reset = np.isclose(trace.averages[1:], first, rtol=1e-6, atol=1e-37).all(axis=-1)
        is_reset &= trace.memory[1:] <= design.eta0 * (1 + 1e-6)
        return np.asarray(is_reset & ~trace.estimator[1:].any(axis=-1))

    def _takes_over(self, ticks: Ticks) -> Marks:
        trace = ticks.trace
        if not (self._design.program.take_over and isinstance(ticks.law, FeedbackLaw)):
            return np.full(ticks.restarts.shape, False)
        before = replace(ticks.before, u_held=trace.u)
        expected = ticks.law.taken_over(before)
        allowed = errors_of_taking_over(ticks.law.design, before)
        return np.asarray((abs(trace.estimator[1:] - expected) <= allowed).all(axis=-1))

    def result(self) -> Check:
        if self._failure:
            return Check("safe input", False, self._failure)
        if not self._times:
            return Check("safe input", None, "no run had that many bad samples in a row")
        wait = counted(self._design.wiring.fault_ticks or 0, "bad sample")
        detail = (
            f"sent once after {wait}, and the loop starts anew, in {counted(self._times, 'run')}"
        )
        return Check("safe input", True, detail)
