"""A linear design's bounds on V: G1 on the model, and G7 under whatever else happens."""

import math

import numpy as np

from etmgen.design import LinearDesign
from etmgen.design.matrices import sampled
from etmgen.numeric import Array
from etmgen.sim.controller import Marks, Status
from etmgen.sim.front import ReferenceFront
from etmgen.verify.plant_rounding import plant_rounding
from etmgen.verify.ratios import RatioCheck
from etmgen.verify.replay import Ticks
from etmgen.verify.verdict import Check


class _Bound(RatioCheck):
    _design: LinearDesign

    def __init__(self, design: LinearDesign) -> None:
        super().__init__(design, plant_rounding(design))
        self._rho = math.exp(-design.lambda_ * design.step)
        self._root: Array = np.linalg.cholesky(design.P).T.astype(float)
        self._transition, self._from_input = sampled(design.A, design.B, design.step)

    def _rounding_push(self, ticks: Ticks) -> Array:
        """What the rounding ahead of the rule can add to sqrt(W) in each tick."""
        rounding, root = ticks.margins.rounding, self._root
        state = rounding.state
        if self._design.real_loop.front.predicts:
            state = state + rounding.estimator[..., : self._design.n_states]
        parts = (
            (state, root),
            (state, root @ self._transition),
            (rounding.input, root @ self._from_input),
        )
        return np.asarray(
            sum(np.linalg.norm(error @ abs(rows.T), axis=-1) for error, rows in parts)
        )


class EnvelopeCheck(_Bound):
    """G1, with G8 and G11, on the true state. A run counts until a clamp or a new setpoint."""

    def __init__(self, design: LinearDesign) -> None:
        super().__init__(design)
        self._front = ReferenceFront(design)
        self._rounded: Array
        self._ended: Marks

    def see(self, ticks: Ticks) -> None:
        design, trace = self._design, ticks.trace
        if design.decay_rate is None:
            return
        if trace.t[0] == 0:
            self._begin(ticks)
        t = trace.t[1:, None]
        root = np.sqrt(self._start * np.exp(-design.decay_rate * t) + self._level)
        if bound := design.real_loop.observer_bound:
            root += bound.factor * self._first_error * np.exp(-bound.rate * t / 2)
        if design.real_loop.stages.by_name:
            for k, push in enumerate(self._rounding_push(ticks)):
                self._rounded = math.sqrt(self._rho) * self._rounded + push
                root[k] += self._rounded
        ended = ticks.at_limit | (trace.setpoint != self._setpoint).any(axis=-1)
        applies = ~(np.logical_or.accumulate(ended) | self._ended)
        self._ended = ~applies[-1]
        self._record(t[:, 0], self._true_level(trace.x[1:], trace.u) / root**2, applies)

    def _begin(self, ticks: Ticks) -> None:
        design, trace, front = self._design, ticks.trace, self._design.real_loop.front
        self._setpoint = trace.setpoint[0]
        self._start = self._true_level(trace.x[0], ticks.before.u_held[0]) + design.eta0
        first = trace.x[0] - front.x_op - self._front.steady(self._setpoint)[0]
        self._first_error = np.sqrt(design.V(first - first @ (front.first_guess @ front.C).T))
        self._rounded = np.zeros_like(self._start)
        self._ended = np.full(self._start.shape, False)

    def _true_level(self, x: Array, u_held: Array) -> Array:
        """V at the end of the delay."""
        steady_state, steady_input = self._front.steady(self._setpoint)
        error = x - self._design.real_loop.front.x_op - steady_state
        return self._design.V(self._front.ahead(error, u_held - steady_input))

    def result(self) -> Check:
        return self._result(
            "envelope", "V", "its bound", "an input was clamped or the setpoint moved"
        )


class PushCheck(_Bound):
    """G7, on the rule's state. The bound starts anew after each tick at which it does not apply."""

    def __init__(self, design: LinearDesign) -> None:
        super().__init__(design)
        self._carried: tuple[Array, Array, Marks] | None = None

    def see(self, ticks: Ticks) -> None:
        design, trace, state = self._design, ticks.trace, ticks.view.state
        V, memory = design.V(state), trace.memory[:-1]
        size = np.sqrt(np.maximum(V, memory) if design.rule == "envelope" else V + memory)
        expected = (
            state @ self._transition.T + (trace.u - ticks.view.steady_input) @ self._from_input.T
        )
        intact = ~ticks.at_limit & (trace.status != Status.FAULT)
        intact &= (trace.applied == trace.u).all(axis=-1)
        rounding = self._rounding_push(ticks)

        bounds, applies = np.empty_like(size), np.empty_like(intact)
        predicted, bound, valid = self._carried or (
            state[0],
            size[0],
            np.full_like(intact[0], False),
        )
        pushes = np.sqrt(design.V(state - np.concatenate([predicted[None], expected[:-1]])))
        for k in range(len(size)):
            applies[k] = valid
            bounds[k] = bound = np.where(valid, bound + pushes[k], size[k])
            bound = np.sqrt(self._rho * bound**2 + (1 - self._rho) * self._level) + rounding[k]
            valid = intact[k]
        skip = self._carried is None
        self._carried = expected[-1], bound, valid
        if len(size) > skip:
            self._record(trace.t[skip:-1], (size**2 / bounds**2)[skip:], applies[skip:])

    def result(self) -> Check:
        gaps = "an input was clamped, an update lost or a sample bad"
        return self._result("pushes", "W", "G7's bound for the pushes that it got", gaps)
