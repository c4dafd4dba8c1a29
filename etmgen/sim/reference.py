"""The fixed-step rules in Python, from their definitions: in doubles, and with no margin."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from etmgen.design import Design
from etmgen.numeric import Array, quadratic
from etmgen.sim.controller import Status, Statuses, as_sample
from etmgen.sim.plant import LinearPlant
from etmgen.sim.quadrature import held_integral


@dataclass(frozen=True)
class Outlook:
    """What the rule sees at one tick. It keeps the input if `slack` is not negative."""

    slack: Array
    memory_if_held: Array
    memory_if_updated: Array
    feedback: Array


def supply_form(design: Design) -> Array:
    """sigma x'Qx - 2 x'PB(u - Kx), as a form in (x, u)."""
    PB, PBK = design.P @ design.B, design.P @ design.B @ design.K
    corner = np.zeros((design.n_inputs, design.n_inputs))
    return np.block([[design.sigma * design.Q + PBK + PBK.T, -PB], [-PB.T, corner]])


class ReferenceController:
    """The design's rule in plain Python, with the interface of the compiled C."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self._rho = math.exp(-design.lambda_ * design.step)
        self._model = LinearPlant(design.A, design.B, design.step)
        self._increment = held_integral(
            design.A, design.B, supply_form(design), design.step, design.lambda_
        )
        self.reset()

    @property
    def memory(self) -> Array:
        return self._memory.copy()

    def reset(self, runs: int | None = None) -> None:
        shape = () if runs is None else (runs,)
        self._memory = np.full(shape, self.design.eta0)
        self._u_held = np.zeros((*shape, self.design.n_inputs))
        self._must_update = np.full(shape, True)

    def step(self, x: ArrayLike) -> tuple[Statuses, Array]:
        x = as_sample(x, (*self._memory.shape, self.design.n_states))
        fault = self.is_fault(x)
        if any_fault := fault.any():
            x = np.where(fault[..., None], 0.0, x)
        outlook = self.look_ahead(x, self._u_held, self._memory)
        update = self._must_update | (outlook.slack < 0)
        memory = np.where(update, outlook.memory_if_updated, outlook.memory_if_held)
        status = np.asarray(update, dtype=np.int8)
        if any_fault:
            update, memory = update & ~fault, np.where(fault, self._memory, memory)
            status[fault] = Status.FAULT
        self._memory, self._must_update = memory, fault
        self._u_held = np.where(update[..., None], outlook.feedback, self._u_held)
        return status, self._u_held.copy()

    def is_fault(self, x: Array) -> np.ndarray[tuple[int, ...], np.dtype[np.bool]]:
        # The C judges the sample after it has been rounded to its type.
        with np.errstate(over="ignore"):
            size = abs(x.astype(self.design.precision))
        return np.asarray(~(size < self.design.constants.sample_limit).all(axis=-1))

    def look_ahead(self, x: Array, u_held: Array, memory: Array) -> Outlook:
        design, feedback = self.design, x @ self.design.K.T
        leaked = self._rho * memory
        if design.rule == "envelope":
            slack = leaked - design.V(self._model(x, u_held))
            return Outlook(slack, leaked, self._rho * design.V(x), feedback)
        held = quadratic(self._increment, np.concatenate([x, u_held], axis=-1))
        if design.rule == "static":
            return Outlook(held, memory, memory, feedback)
        fresh = quadratic(self._increment, np.concatenate([x, feedback], axis=-1))
        slack = leaked + (1 + design.theta / design.step) * held
        return Outlook(slack, leaked + held, leaked + fresh, feedback)
