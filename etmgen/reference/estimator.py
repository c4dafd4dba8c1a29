"""From a sample to the rule's state, in Python: from the definitions, and in doubles."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from etmgen.design import FeedbackDesign
from etmgen.model.angles import whole_turns
from etmgen.model.run_time_signals import FEEDFORWARD
from etmgen.numeric import Array
from etmgen.reference.assessment import Before
from etmgen.reference.plant import LinearPlant


@dataclass(frozen=True)
class View:
    """What one sample tells the controller."""

    state: Array
    """The rule's state."""
    steady_input: Array
    sample_turns: Array | float = field(default=0.0, kw_only=True)
    """The whole turns by which each angle is from its steady state."""
    prior_turns: Array | float = field(default=0.0, kw_only=True)
    """Likewise, from what the controller had expected."""


@dataclass(frozen=True)
class EstimatorView(View):
    unloaded_input: Array
    estimate: Array
    """Less the setpoint's steady state."""
    load: Array
    reference: Array | float = 0.0
    """What the estimate counts from, if the plant cannot rest there."""


class ReferenceEstimator:
    def __init__(self, design: FeedbackDesign) -> None:
        self._wiring = design.wiring
        self._gains = design.loop.estimator
        self._n = design.n_states
        self._is_plain = not design.has_preprocessing
        self._has_reference = design.spec.has_reference
        plant = partial(LinearPlant, design.A, design.B, _is_discrete=design.is_discrete)
        delay = design.wiring.delay
        self._over_step = plant(design.step, delay=delay)
        self._over_delay = plant(delay)
        self.size = self._n * self._gains.predicts + design.n_outputs * (self._gains.load_gain > 0)

    def view(self, before: Before) -> EstimatorView:
        wiring = self._wiring
        gains = self._gains
        y = before.sample
        if self._is_plain:
            return EstimatorView(y, wiring.u_op, wiring.u_op, y, before.estimator)
        prediction = before.estimator[..., : self._n]
        load = before.estimator[..., self._n :]
        steady_state, unloaded_input = self.steady(before.setpoint)
        measured = y - (wiring.x_op + steady_state) @ wiring.C.T
        sample_turns: Array | float = 0.0
        prior_turns: Array | float = 0.0
        if angles := wiring.angles:
            sample_turns = whole_turns(measured, angles.periods)
        estimate = measured = measured - sample_turns
        if gains.predicts:
            prior = np.where(before.started[..., None], prediction, measured @ gains.first_guess.T)
            if angles:
                prior_turns = whole_turns(measured - prior @ wiring.C.T, angles.periods)
                prior = prior + prior_turns @ angles.directions.T
            innovation = measured - prior @ wiring.C.T
            if gains.source:
                estimate = prior + innovation @ gains.L.T
            if gains.load_gain:
                load = (1 - gains.load_gain) * load + gains.load_gain * innovation
        error = estimate
        steady_input = unloaded_input
        if gains.load_gain:
            error = error - load @ gains.per_load.state.T
            steady_input = steady_input + load @ gains.per_load.input.T
        state = self.ahead(error, before.u_last - steady_input)
        if self._has_reference and wiring.delay:
            state = state + self._over_delay(steady_state, 0 * steady_input) - steady_state
        return EstimatorView(
            state,
            steady_input + before.other_signals.get(FEEDFORWARD, 0.0),
            unloaded_input,
            estimate,
            load,
            steady_state if self._has_reference else 0.0,
            sample_turns=sample_turns,
            prior_turns=prior_turns,
        )

    def shifted(self, estimator: Array, moved: Array) -> Array:
        """The estimator after the setpoint has moved."""
        if not self._gains.predicts:
            return estimator
        rows = np.pad(self._gains.per_setpoint.state, ((0, estimator.shape[-1] - self._n), (0, 0)))
        return np.asarray(estimator - moved @ rows.T)

    def steady(self, setpoint: Array) -> tuple[Array, Array]:
        """With no load: the state less the operating point, and the input."""
        wiring = self._wiring
        gains = self._gains
        moved = setpoint - wiring.first_setpoint
        return moved @ gains.per_setpoint.state.T, wiring.u_op + moved @ gains.per_setpoint.input.T

    def ahead(self, error: Array, excess_input: Array) -> Array:
        return self._over_delay(error, excess_input) if self._wiring.delay else error

    def remembered(self, view: EstimatorView, u_before: Array, u: Array) -> Array:
        """The estimator after a tick."""
        if not self._gains.predicts:
            return view.load
        resting = view.unloaded_input
        state = view.estimate + view.reference
        prediction = self._over_step(state, u - resting, u_before - resting) - view.reference
        return np.concatenate([prediction, view.load], axis=-1)
