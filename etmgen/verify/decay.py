"""A linear design's bounds on V: G1 on the model, and G7 under whatever else happens."""

import math

import numpy as np

from etmgen.design import FeedbackDesign
from etmgen.design.bounds.true_state import Bounds, RoundingTerms
from etmgen.model.matrices import EPS
from etmgen.numeric import Array
from etmgen.reference.assessment import is_outside_its_range
from etmgen.reference.estimator import ReferenceEstimator
from etmgen.reference.interface import Marks, Status
from etmgen.reference.linear import LinearLaw
from etmgen.reference.sampling import hold_transition
from etmgen.verify.ratios import RatioCheck
from etmgen.verify.replay import Ticks
from etmgen.verify.verdict import Check


def plant_rounding(design: FeedbackDesign) -> float:
    """An estimate of the relative error in V that one simulated step in doubles adds."""
    root = np.linalg.cholesky(design.quadratic.P).T
    conditioning = np.linalg.norm(abs(root) @ np.linalg.norm(np.linalg.inv(root), axis=1))
    return float(16 * (design.n_states + design.n_inputs) * EPS * conditioning)


class _Bound(RatioCheck):
    _design: FeedbackDesign

    def __init__(self, law: LinearLaw) -> None:
        design = law.design
        self._law = law
        super().__init__(design, plant_rounding(design))
        self._rho = math.exp(-design.lambda_ * design.step)
        self._root = design.certificate.state_root
        moved = hold_transition(design.A, design.B, design.step)[: design.n_states]
        self._transition, self._from_input = np.hsplit(moved, [design.n_states])

    def _rounding_push(self, ticks: Ticks) -> Array:
        """What the rounding ahead of the rule can add to sqrt(W) in each tick."""
        rounding = ticks.margins.rounding
        root = self._root
        state = rounding.state
        if self._design.loop.estimator.predicts:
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
    """G1 on the true state, with the figures that the design prints. If `pushed`, G7 too.

    A run counts until a clamp, a lost update or a sample out of range; unless `pushed`, also until
    a new setpoint.
    """

    def __init__(self, law: LinearLaw, pushed: bool = False) -> None:
        super().__init__(law)
        self._estimator = ReferenceEstimator(law.design)
        self._pushed = pushed
        self._model = law.plant()
        self._carried: dict[str, Array] = {}

    def see(self, ticks: Ticks) -> None:
        design = self._design
        trace = ticks.trace
        bounds = self._design.quadratic.bounds
        if design.decay_rate is None:
            return
        if trace.t[0] == 0:
            self._begin(ticks)
        t = trace.t[1:, None]
        root = np.sqrt(self._start * np.exp(-design.decay_rate * t) + self._level)
        ended = ticks.at_limit | is_outside_its_range(design, trace.y)
        if bounds:
            root += bounds.per_unseen * self._first_error * np.exp(-bounds.rate * t / 2)
        if bounds and self._pushed:
            root += self._pushes(ticks, bounds)
            ended |= (trace.applied != trace.u).any(axis=-1)
        else:
            ended |= (trace.setpoint != self._setpoint).any(axis=-1)
        rounding: Array | float = 0.0
        if bounds and design.has_preprocessing:
            rounding = self._rounding(ticks, bounds.rounding, root)
        self._judge(ticks, rounding, root, self._largest("ended", ended.astype(float)) == 0)

    def _judge(self, ticks: Ticks, rounding: Array | float, root: Array, applies: Marks) -> None:
        self._record(ticks.trace.t[1:], self._next_levels(ticks) / (root + rounding) ** 2, applies)

    def _begin(self, ticks: Ticks) -> None:
        self._setpoint = self._last_setpoint = ticks.trace.setpoint[0]
        start, unseen, at_the_tick = self._first_levels(ticks)
        self._start = start + self._design.eta0
        self._first_error = np.sqrt(unseen)
        opening = np.sqrt(self._start + self._level)
        if bounds := self._design.quadratic.bounds:
            opening += bounds.per_unseen * self._first_error
        self._carried = {"bound": np.maximum(opening, np.sqrt(at_the_tick))}

    def _first_levels(self, ticks: Ticks) -> tuple[Array, Array, Array]:
        """V(0), V of what the first sample does not show, and V at the first tick."""
        design = self._design
        x = ticks.trace.x[0]
        setpoint = ticks.trace.setpoint[0]
        first = x - design.wiring.x_op - self._estimator.steady(setpoint)[0]
        start = self._true_level(x, ticks.before.u_held[0], setpoint)
        return start, design.V(first @ design.loop.estimator.unseen.T), design.V(first)

    def _next_levels(self, ticks: Ticks) -> Array:
        return self._true_level(ticks.trace.x[1:], ticks.trace.u, ticks.trace.setpoint)

    def _pushes(self, ticks: Ticks, bounds: Bounds) -> Array:
        trace = ticks.trace
        wiring = self._design.wiring
        jumps = trace.x[1:] - self._model(trace.x[:-1], *ticks.acting)
        moves = np.diff(trace.setpoint, axis=0, prepend=self._last_setpoint[None])
        self._last_setpoint = trace.setpoint[-1]
        shrink = math.exp(-bounds.rate * self._design.step / 2)
        added = abs(jumps) @ bounds.per_jump + shrink * abs(moves) @ bounds.per_move
        noise = self._largest("noise", abs(trace.y - trace.x[:-1] @ wiring.C.T))
        return self._fading("pushes", added, shrink) + noise @ bounds.per_noise

    def _rounding(self, ticks: Ticks, printed: RoundingTerms, rest: Array) -> Array:
        """D as it is printed, or less where this run's own signals show it to be."""
        by_tick = self._fading("rounding", self._rounding_push(ticks), math.sqrt(self._rho))
        return np.asarray(np.minimum(self._printed_rounding(ticks, printed, rest), by_tick))

    def _printed_rounding(self, ticks: Ticks, printed: RoundingTerms, rest: Array) -> Array:
        trace = ticks.trace
        first = self._design.wiring.first_setpoint
        inputs = np.maximum(abs(trace.u), abs(ticks.before.u_held))
        D = printed.constant + printed.per_bound * self._largest("bound", rest)
        D += self._largest("setpoint", abs(trace.setpoint - first)) @ printed.per_setpoint
        D += self._largest("input", inputs) @ printed.per_input
        return np.asarray(D)

    def _largest(self, name: str, values: Array) -> Array:
        """So far, at each tick."""
        values = np.maximum(np.maximum.accumulate(values), self._carried.get(name, 0.0))
        self._carried[name] = values[-1]
        return np.asarray(values)

    def _fading(self, name: str, added: Array, shrink: float) -> Array:
        sums = np.empty_like(added)
        total = self._carried.get(name, 0 * added[0])
        for k, value in enumerate(added):
            sums[k] = total = shrink * total + value
        self._carried[name] = total
        return sums

    def _true_level(self, x: Array, u_held: Array, setpoint: Array) -> Array:
        """V at the end of the delay."""
        steady_state, steady_input = self._estimator.steady(setpoint)
        error = x - self._design.wiring.x_op - steady_state
        return self._design.V(self._estimator.ahead(error, u_held - steady_input))

    def result(self) -> Check:
        gaps = "an input was clamped, a sample out of range, or "
        if self._pushed:
            bound = "G7's bound for the pushes and the noise that it got"
            return self._result("pushes", "V", bound, gaps + "an update lost")
        return self._result("envelope", "V", "its bound", gaps + "the setpoint moved")


class PushCheck(_Bound):
    """The step from which G7 follows, on what the rule is given. It is far tighter than G7.

    The bound starts anew after each tick at which it does not apply.
    """

    def __init__(self, law: LinearLaw) -> None:
        super().__init__(law)
        self._carried: tuple[Array, Array, Marks] | None = None

    def see(self, ticks: Ticks) -> None:
        design = self._design
        trace = ticks.trace
        view = self._law.view(ticks.before)
        state = view.state
        V = design.V(state)
        memory = trace.memory[:-1]
        is_limit = design.traits.restarts and not design.counts
        size = np.sqrt(np.maximum(V, memory) if is_limit else V + memory)
        expected = state @ self._transition.T + (trace.u - view.steady_input) @ self._from_input.T
        intact = ~ticks.at_limit & (trace.status != Status.FAULT)
        intact &= (trace.applied == trace.u).all(axis=-1)
        rounding = self._rounding_push(ticks)

        bounds = np.empty_like(size)
        applies = np.empty_like(intact)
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
        return self._result("pushes", "W as the rule sees it", "the bound for its pushes", gaps)
