"""Compares every tick of a run with the Python reference, from the same state.

Two free-running controllers part for good after one borderline decision. So the reference is
given the sample, the held input and the memory that the checked controller had at that tick.
"""

from dataclasses import dataclass

import numpy as np

from etmgen.design import Design
from etmgen.design.arithmetic import Arithmetic
from etmgen.numeric import Array
from etmgen.sim.controller import Status
from etmgen.sim.loop import Trace
from etmgen.sim.reference import ReferenceController
from etmgen.verify.bounds import plant_rounding
from etmgen.verify.verdict import Check, where


@dataclass(frozen=True)
class _Margins:
    slack: Array
    memory: Array
    feedback: Array


class AgreementCheck:
    """Traces here always have a run axis. One that starts at t = 0 starts from a reset."""

    def __init__(self, design: Design, name: str) -> None:
        self._design, self._name = design, name
        self._reference = ReferenceController(design)
        self._last: Trace | None = None
        self._failure = ""
        self._ticks = self._borderline = self._faults = 0

    def see(self, trace: Trace) -> None:
        if not self._failure:
            with np.errstate(over="ignore", invalid="ignore"):
                self._compare(trace)
        self._last = trace

    def result(self) -> Check:
        if self._failure:
            return Check(self._name, False, self._failure)
        faults = f", {self._faults:,} of them faults" if self._faults else ""
        detail = f"{self._ticks:,} ticks match the Python rule{faults}"
        return Check(self._name, True, f"{detail}; {self._borderline:,} only within the margin")

    def _compare(self, trace: Trace) -> None:
        fault = self._reference.is_fault(trace.x[:-1])
        x = np.where(fault[..., None], 0.0, trace.x[:-1])
        before, after = trace.memory[:-1], trace.memory[1:]
        if self._last is None:
            first_u, first_forced = np.zeros_like(trace.u[:1]), np.ones_like(fault[:1])
        else:
            first_u, first_forced = self._last.u[-1:], self._last.status[-1:] == Status.FAULT
        u_held = np.concatenate([first_u, trace.u[:-1]])
        forced = np.concatenate([first_forced, fault[:-1]])

        outlook = self._reference.look_ahead(x, u_held, before)
        margins = self._margins(x, u_held - outlook.feedback, before)
        updated, held = trace.status == Status.UPDATE, trace.status == Status.HOLD
        differs = np.where(outlook.slack < 0, held, updated) & ~forced
        clear = ~(abs(outlook.slack) <= margins.slack)
        expected = np.where(updated, outlook.memory_if_updated, outlook.memory_if_held)
        off_gain = ~(abs(trace.u - outlook.feedback) <= margins.feedback).all(axis=-1)
        wrong_start = ~np.isclose(before, self._design.eta0, rtol=1e-6, atol=1e-37)
        memory = "eta" if self._design.rule == "dynamic" else "the limit on V"

        findings = {
            f"{memory} starts at the wrong value": wrong_start & (trace.t[:-1, None] == 0),
            "a bad sample does not return FAULT": fault & (trace.status != Status.FAULT),
            "a good sample returns neither HOLD nor UPDATE": ~fault & ~updated & ~held,
            "no update at the start or after a fault": forced & held,
            "u is not Kx on an update": updated & off_gain,
            "u changes without an update": ~updated & (trace.u != u_held).any(axis=-1),
            f"a fault changes {memory}": fault & (after != before),
            "the C holds where the Python rule updates": differs & clear & held,
            "the C updates where the Python rule holds": differs & clear & updated,
            f"{memory} differs from Python's": ~fault & ~(abs(after - expected) <= margins.memory),
        }
        failures = [(np.argwhere(bad)[0], text) for text, bad in findings.items() if bad.any()]
        if failures:
            (tick, run), text = min(failures, key=lambda failure: failure[0][0])
            self._failure = f"{text}, first {where(trace.t[tick], run)}"
        self._ticks += fault.size
        self._faults += int(fault.sum())
        self._borderline += int(differs.sum())

    def _margins(self, x: Array, w: Array, memory: Array) -> _Margins:
        """The C lowers z'Mz by margin * z'Zz, and then errs by up to as much again."""
        design, constants = self._design, self._design.constants
        increment, arithmetic = constants.increment, Arithmetic(design.precision)
        parts = (np.concatenate([x, w], axis=-1) @ increment.yardstick_root.T) ** 2
        size = np.sqrt(parts[..., : design.n_states].sum(axis=-1, keepdims=True))
        underflow = 100 * (design.n_states + design.n_inputs) * arithmetic.tiny
        of_increment = 2 * increment.margin * parts.sum(axis=-1) + underflow
        of_memory = of_increment + 16 * arithmetic.unit * abs(memory)
        if constants.level is not None:
            of_memory += (constants.level.error + plant_rounding(design)) * design.V(x)
        return _Margins(
            slack=of_memory + constants.theta_over_step * of_increment,
            memory=of_memory,
            feedback=2 * increment.gain_error * (size + np.sqrt(arithmetic.tiny)),
        )
