"""What the guarantees bound, measured on a run. Nothing here knows a bound's figures."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from etmgen.design import FeedbackDesign, NonlinearDesign, SampledDesign
from etmgen.design.claims.guarantee import Condition
from etmgen.design.common.timeline import Timeline
from etmgen.model.angles import short_way
from etmgen.model.matrices import EPS
from etmgen.model.run_time_signals import FEEDFORWARD
from etmgen.numeric import Array, quadratic
from etmgen.reference.estimator import ReferenceEstimator
from etmgen.reference.interface import Marks, Status
from etmgen.reference.plant import LinearPlant
from etmgen.reference.sampling import hold_transition
from etmgen.verify.replay import Ticks

_INTEGRATION_ERROR = 1e-9


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """For each tick and run of a chunk."""

    value: Array
    """The bounded quantity: V or the distances at the tick's end, or the tick's cost."""
    start: Array | None = None
    """V as the tick begins. The first tick's is V(0)."""
    unseen: Array | float = 0.0
    """For each run, V of what the first sample does not show."""
    before_delay: Array | float = 0.0
    """For each run, V at the first tick, where V(0) is after the delay."""
    load: Array | None = None
    """On each input, where V counts from the rest under that load."""
    mismatch: Array | None = None
    """Where the model took the last tick's steady state, less this tick's."""
    input_change: Array | None = None
    """Of the steady input with the feedforward, since the last tick."""
    drift: Array | None = None
    """How far that input moves the model from the steady state during the delay."""
    rounding: Array | None = None
    """What this run's own rounding can add to sqrt(V) in the tick, where that is known."""
    broken: Mapping[Condition, Marks] = field(default_factory=dict)
    """The conditions that only this measure can judge."""
    memory_used: Array | None = None
    """The largest share of its width that a deadband's memory holds at the tick's end."""


class Measure(Protocol):
    subject: str
    slack: float
    """The relative error that the simulated plant adds in a tick."""

    def see(self, ticks: Ticks, applies: Marks) -> Measurement:
        """`applies` marks the ticks that meet the conditions which the trace itself shows."""
        ...


def feedforward_of(ticks: Ticks) -> Array:
    """With no entries if the design has none."""
    return ticks.before.other_signals.get(FEEDFORWARD, ticks.trace.u[..., :0])


def plant_rounding(design: FeedbackDesign) -> float:
    """An estimate of the relative error in V that one simulated step in doubles adds."""
    root = np.linalg.cholesky(design.quadratic.P).T
    conditioning = np.linalg.norm(abs(root) @ np.linalg.norm(np.linalg.inv(root), axis=1))
    return float(16 * (design.n_states + design.n_inputs) * EPS * conditioning)


class ModelStep:
    """One tick of the paper's model."""

    def __init__(self, design: FeedbackDesign) -> None:
        self._design = design
        moved = hold_transition(design.A, design.B, design.step)[: design.n_states]
        self.transition, self.from_input = np.hsplit(moved, [design.n_states])

    def rounding(self, ticks: Ticks) -> Array:
        """What the rounding ahead of the rule can add to sqrt(W) in each tick."""
        rounding = ticks.margins.rounding
        root = self._design.certificate.state_root
        state = rounding.state
        if self._design.loop.estimator.predicts:
            state = state + rounding.estimator[..., : self._design.n_states]
        parts = (
            (state, root),
            (state, root @ self.transition),
            (rounding.input, root @ self.from_input),
        )
        return np.asarray(
            sum(np.linalg.norm(error @ abs(rows.T), axis=-1) for error, rows in parts)
        )


class TrueStateLevel:
    """The paper's V, from the model's rest, at the end of the delay."""

    subject = "V"

    def __init__(self, design: FeedbackDesign) -> None:
        self.slack = plant_rounding(design)
        self._design = design
        self._estimator = ReferenceEstimator(design)
        self._step = ModelStep(design)

    def see(self, ticks: Ticks, applies: Marks) -> Measurement:
        design = self._design
        trace = ticks.trace
        first = trace.x[0] - design.wiring.x_op - self._estimator.steady(trace.setpoint[0])[0]
        return Measurement(
            value=self._level(trace.x[1:], trace.u, trace.setpoint),
            start=self._level(trace.x[:-1], ticks.before.u_held, trace.setpoint),
            unseen=design.V(first @ design.loop.estimator.unseen.T),
            before_delay=design.V(first),
            rounding=self._step.rounding(ticks) if design.has_preprocessing else None,
        )

    def _level(self, x: Array, u_held: Array, setpoint: Array) -> Array:
        steady_state, steady_input = self._estimator.steady(setpoint)
        error = x - self._design.wiring.x_op - steady_state
        return self._design.V(self._estimator.ahead(error, u_held - steady_input))


def loop_state(
    design: SampledDesign, x: Array, estimator: Array, inputs: Array, setpoint: Array
) -> Array:
    """Less the model's rest. `inputs` are the latest, as in Ticks.recent."""
    wiring = design.wiring
    moved = setpoint - wiring.first_setpoint
    steady_input = wiring.u_op + moved @ design.loop.per_setpoint.input.T
    pending = inputs[..., : design.loop.plants.depth, :] - steady_input[..., None, :]
    parts = x - design.steady_state(setpoint), estimator, pending.reshape(*x.shape[:-1], -1)
    return np.concatenate(parts, axis=-1)


class ModelRestLevel:
    """V of the whole loop, from the model's rest."""

    subject = "V"

    def __init__(self, design: SampledDesign) -> None:
        self.slack = plant_rounding(design)
        self.design = design

    def see(self, ticks: Ticks, applies: Marks) -> Measurement:
        design = self.design
        trace = ticks.trace
        earlier = ticks.recent[:, :, 1:]
        before = loop_state(design, trace.x[:-1], trace.estimator[:-1], earlier, trace.setpoint)
        if trace.t[0] == 0:
            # The first sample sets the controller's fields.
            first = design.loop.initial_maps.first
            before[0] += before[0, :, : design.n_states] @ (first - np.eye(*first.shape)).T
        after = loop_state(design, trace.x[1:], trace.estimator[1:], ticks.recent, trace.setpoint)
        level = design.certificate.loop_level
        return Measurement(value=level(after), start=level(before))

    def rest(self, ticks: Ticks) -> tuple[Array, Array]:
        """Of the state and of the input, at the first setpoint."""
        return self.design.wiring.x_op, self.design.wiring.u_op


class PlantRestLevel:
    """V of the whole loop, from where each run's own plant rests under the signals and the load."""

    subject = "V"

    def __init__(
        self, design: SampledDesign, timeline: Timeline | None = None, points: Array | None = None
    ) -> None:
        self.slack = plant_rounding(design)
        self.design = design
        self._timeline = timeline
        if points is None:
            points = design.loop.plants.nominal[None]
        closed = design.loop.closed
        self._rests = np.concatenate([closed.rests(points), closed.feedforward_rests(points)], -1)

    def see(self, ticks: Ticks, applies: Marks) -> Measurement:
        design = self.design
        trace = ticks.trace
        before = self._loop_state(trace.x[:-1], trace.estimator[:-1], ticks.recent[:, :, 1:])
        if trace.t[0] == 0:
            before[0] = (trace.x[0] - design.wiring.x_op) @ design.loop.initial_maps.first.T
        after = self._loop_state(trace.x[1:], trace.estimator[1:], ticks.recent)
        rest = self._loop_rest(ticks)[..., : design.loop.closed.size]
        level = design.certificate.loop_level
        return Measurement(
            value=level(after - rest), start=level(before - rest), load=self._load(ticks)
        )

    def rest(self, ticks: Ticks) -> tuple[Array, Array]:
        """Of the state and of the input."""
        design = self.design
        rest = self._loop_rest(ticks)
        return (
            design.wiring.x_op + rest[..., : design.n_states],
            design.wiring.u_op + rest[..., design.loop.closed.size :],
        )

    def _loop_state(self, x: Array, estimator: Array, inputs: Array) -> Array:
        wiring = self.design.wiring
        pending = inputs[:, :, : self.design.loop.plants.depth] - wiring.u_op
        parts = x - wiring.x_op, estimator, pending.reshape(*x.shape[:2], -1)
        return np.concatenate(parts, axis=-1)

    def _load(self, ticks: Ticks) -> Array:
        load = np.zeros_like(ticks.trace.u)
        if self._timeline:
            counts = np.rint(ticks.trace.t[:-1, None] / self.design.step).astype(np.intp)
            load += self._timeline.load(counts)[0]
        return load

    def _loop_rest(self, ticks: Ticks) -> Array:
        moved = ticks.trace.setpoint - self.design.wiring.first_setpoint
        causes = np.concatenate([moved, self._load(ticks), feedforward_of(ticks)], axis=-1)
        return (self._rests @ causes[..., None])[..., 0]


class StageCost:
    """(x'Qx + u'Ru) times the step, from the rest that a measure of V counts from."""

    subject = "the cost"

    def __init__(self, level: ModelRestLevel | PlantRestLevel) -> None:
        self.slack = level.slack
        self._level = level

    def see(self, ticks: Ticks, applies: Marks) -> Measurement:
        design = self._level.design
        weights = design.loop.weights
        x_rest, u_rest = self._level.rest(ticks)
        rate = quadratic(weights.Q, ticks.trace.x[:-1] - x_rest)
        rate += quadratic(weights.R, ticks.trace.u - u_rest)
        return replace(self._level.see(ticks, applies), value=design.step * rate)


class NonlinearLevel:
    subject = "V"
    slack = _INTEGRATION_ERROR

    def __init__(self, design: NonlinearDesign) -> None:
        self._design = design

    def see(self, ticks: Ticks, applies: Marks) -> Measurement:
        design = self._design
        trace = ticks.trace
        levels = design.loop.model.V(trace.x)
        is_outside = np.full(applies.shape, False)
        if trace.t[0] == 0:
            is_outside[0] = ~design.covers(trace.x[0], design.eta0)
        broken = {Condition.START_IN_LEVEL_SET: is_outside}
        return Measurement(value=levels[1:], start=levels[:-1], broken=broken)


class Departures:
    """How a run on the model departs from it."""

    def __init__(self, design: FeedbackDesign) -> None:
        self._C = design.wiring.C
        self._angles = design.wiring.angles
        self._model: Callable[..., Array] = LinearPlant.of(design)

    def jumps(self, ticks: Ticks, load: Array | None) -> Array:
        """Of each state, in size. A load that is not given counts as a jump at each tick."""
        inputs = ticks.acting if load is None else [u + load for u in ticks.acting]
        return np.asarray(abs(ticks.trace.x[1:] - self._model(ticks.trace.x[:-1], *inputs)))

    def noise(self, ticks: Ticks) -> Array:
        """Of each sample, in size."""
        noise = ticks.trace.y - ticks.trace.x[:-1] @ self._C.T
        if self._angles:
            noise = short_way(noise, self._angles.periods)
        # A bad sample is no noise: the controller does not use it.
        return np.where((ticks.trace.status == Status.FAULT)[..., None], 0.0, abs(noise))
