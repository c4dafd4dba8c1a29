"""The fixed-step rules in Python, from their definitions: in doubles, and with no margin."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from etmgen.design import Design
from etmgen.numeric import Array, quadratic
from etmgen.sim.controller import Marks, Status, Statuses, as_sample, as_setpoint, estimator_size
from etmgen.sim.front import ReferenceFront, View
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
        self._allowance = design.real_loop.tolerance_level * -math.expm1(
            -design.lambda_ * design.step
        )
        self.front = ReferenceFront(design)
        self.reset()

    @property
    def memory(self) -> Array:
        return self._memory.copy()

    @property
    def estimator(self) -> Array:
        return self._estimator.copy()

    def reset(self, runs: int | None = None) -> None:
        shape, loop = () if runs is None else (runs,), self.design.real_loop
        self._memory = np.full(shape, self.design.eta0)
        self._u_held = np.tile(loop.first_input, (*shape, 1))
        self._must_update = np.full(shape, True)
        self._estimator = np.zeros((*shape, estimator_size(self.design)))
        self._started = np.full(shape, False)
        self._setpoint = np.tile(loop.front.first_setpoint, (*shape, 1))
        self._silence = np.zeros(shape, dtype=int)

    def force_update(self, runs: ArrayLike = True) -> None:
        self._must_update = self._must_update | np.asarray(runs, dtype=bool)

    def set_setpoint(self, setpoint: ArrayLike) -> bool:
        values = as_setpoint(self.design, setpoint, self._memory.shape)
        bad = self.is_out_of_range(values)
        values = np.where(bad[..., None], self._setpoint, values)
        self._estimator = self.front.shifted(self._estimator, values - self._setpoint)
        self._setpoint = values
        return not bad.any()

    def step(self, x: ArrayLike) -> tuple[Statuses, Array]:
        design, loop, u_held = self.design, self.design.real_loop, self._u_held
        sample = as_sample(x, (*self._memory.shape, design.n_outputs))
        with np.errstate(over="ignore", invalid="ignore"):
            view, fault = self._look(sample)
            outlook = self.look_ahead(view.state, u_held - view.steady_input, self._memory)
            update, memory, command = self._decide(outlook, view.steady_input + outlook.feedback)
            status = np.asarray(update, dtype=np.int8)
            if fault.any():
                update, memory = update & ~fault, np.where(fault, self._memory, memory)
                status[fault] = Status.FAULT
            self._u_held = np.where(update[..., None], command, u_held)
            if loop.front.predicts:
                remembered = self.front.remembered(view, u_held, self._u_held)
                self._estimator = np.where(fault[..., None], self._estimator, remembered)
                self._started = self._started | ~fault
        self._memory, self._must_update = memory, fault
        if loop.silent_ticks:
            self._silence = np.where(update, 1, self._silence + 1)
            self.force_update(self._silence >= loop.silent_ticks)
        return status, self._u_held.copy()

    def _look(self, sample: Array) -> tuple[View, Marks]:
        if not self.design.real_loop.stages.by_name:
            zero = self.design.real_loop.front.u_op
            view = View(sample, zero, zero, sample, self._estimator)
            return view, ~(self.fault_ratio(sample) < 1)
        view = self.front.view(sample, self._estimator, self._started, self._setpoint, self._u_held)
        bad = self.is_out_of_range(sample) | self.is_out_of_range(view.steady_input)
        return view, bad | ~(self.fault_ratio(view.state) < 1)

    def _decide(self, outlook: Outlook, wanted: Array) -> tuple[Marks, Array, Array]:
        """Whether to update, the memory, and the input that an update sends."""
        update = self._must_update | self._wants_update(outlook)
        memory = np.where(update, outlook.memory_if_updated, outlook.memory_if_held)
        if (limits := self.design.real_loop.limits) is None:
            return update, memory, wanted
        command = np.clip(wanted, limits.least, limits.most)
        if self.design.rule == "dynamic":
            memory = np.where(update & (command != wanted).any(axis=-1), 0.0, memory)
        is_new = self._must_update | (command != self._u_held).any(axis=-1)
        return update & is_new, memory, command

    def _wants_update(self, outlook: Outlook) -> Marks:
        return outlook.slack < 0

    def is_out_of_range(self, values: Array) -> Marks:
        # The C judges a value after it has been rounded to its type.
        with np.errstate(over="ignore"):
            size = abs(values.astype(self.design.precision))
        return np.asarray(~(size < self.design.constants.sample_limit).all(axis=-1))

    def fault_ratio(self, state: Array) -> Array:
        """The rule's state is a fault unless this is under 1."""
        constants = self.design.constants
        rows = state @ constants.increment.fresh_rows.T / math.sqrt(constants.fresh_limit)
        return np.asarray(np.sqrt(np.vecdot(rows, rows)))

    def sensitivity(self, x: Array, u: Array, x_error: Array, u_error: Array) -> Array:
        """The most that such errors can change an increment, or V at the next tick."""
        form = self._increment
        if self.design.rule == "envelope":
            n, m = self.design.B.shape
            moved = self._model(np.eye(n + m, n), np.eye(n + m, m, -n))
            form = moved @ self.design.P @ moved.T
        z, error = np.concatenate([x, u], axis=-1), np.concatenate([x_error, u_error], axis=-1)
        return np.asarray(np.vecdot(2 * abs(z @ form) + error @ abs(form), error))

    def look_ahead(self, x: Array, u_held: Array, memory: Array) -> Outlook:
        """`x` is the rule's state, and `u_held` is less the steady input."""
        design, feedback = self.design, x @ self.design.K.T
        leaked, allowance = self._rho * memory, self._allowance
        if design.rule == "envelope":
            slack = leaked + allowance - design.V(self._model(x, u_held))
            return Outlook(slack, leaked + allowance, self._rho * design.V(x) + allowance, feedback)
        held = quadratic(self._increment, np.concatenate([x, u_held], axis=-1)) + allowance
        if design.rule == "static":
            return Outlook(held, memory, memory, feedback)
        fresh = quadratic(self._increment, np.concatenate([x, feedback], axis=-1)) + allowance
        slack = leaked + (1 + design.theta / design.step) * held
        return Outlook(slack, leaked + held, leaked + fresh, feedback)
