"""A controller with a state of its own, in Python: from its difference equations, in doubles."""

from dataclasses import dataclass

import numpy as np

from etmgen.design import FeedbackDesign
from etmgen.model.angles import whole_turns
from etmgen.model.run_time_signals import FEEDFORWARD
from etmgen.model.wiring import Ends
from etmgen.numeric import Array
from etmgen.reference.assessment import Before
from etmgen.reference.estimator import View
from etmgen.synthesis.compensator import Compensator


@dataclass(frozen=True)
class CompensatorView(View):
    signals: Array
    """The sample, the setpoint and the filter."""
    integral: Array


class ReferenceCompensator:
    def __init__(self, design: FeedbackDesign, gains: Compensator) -> None:
        self._wiring = design.wiring
        self._gains = gains
        self._filters = len(gains.settled)
        self._caps = gains.caps(design.wiring)
        self.size = self._filters + len(gains.integration)

    def view(self, before: Before) -> CompensatorView:
        gains = self._gains
        measured, setpoint, sample_turns = self._deviations(before)
        filtered, integral = np.split(before.estimator, [self._filters], axis=-1)
        if gains.first is not None:
            filtered = np.where(before.started[..., None], filtered, measured @ gains.first.T)
        signals = np.concatenate([measured, setpoint, filtered], axis=-1)
        prior_turns: Array | float = 0.0
        if self._wiring.angles and gains.outer_derivative is not None:
            gap = signals @ gains.view[[gains.outer_derivative]].T
            prior_turns = whole_turns(gap, self._wiring.angles.periods.min(keepdims=True))
            signals = (
                signals + prior_turns * np.eye(1, signals.shape[-1], gains.settled.shape[1])[0]
            )
        rest = self._wiring.u_op + signals @ gains.direct.T + (integral if gains.integrates else 0)
        return CompensatorView(
            signals @ gains.view.T,
            rest + before.other_signals.get(FEEDFORWARD, 0.0),
            signals,
            integral,
            sample_turns=sample_turns,
            prior_turns=prior_turns,
        )

    def remembered(self, view: CompensatorView, u_before: Array, u: Array) -> Array:
        gains = self._gains
        limits = self._wiring.limits_after(u_before)
        wanted = view.steady_input + view.state @ gains.gain.T
        of_filter = view.state @ gains.from_view.T
        of_integral = view.state @ gains.integration.T
        if limits and gains.integrates:
            of_integral = _without_windup(of_integral, wanted, limits)
            for entry, outer in gains.outer_integrals.items():
                on_input = _without_windup(outer.sign * of_filter[..., [entry]], wanted, limits)
                of_filter[..., [entry]] = outer.sign * on_input
        filtered = view.signals[..., view.signals.shape[-1] - self._filters :]
        filtered = filtered + of_filter + view.signals @ gains.from_signals.T
        filtered += (u - self._wiring.u_op) @ gains.from_input.T
        if gains.from_w is not None:
            filtered += (u - np.clip(wanted, *(limits or (-np.inf, np.inf)))) @ gains.from_w.T
        return self._capped(filtered, view.integral + of_integral)

    def taken_over(self, before: Before) -> Array:
        gains = self._gains
        given = np.concatenate(self._deviations(before)[:2], axis=-1)
        filtered = self._capped(given @ gains.settled.T, 0 * before.u_held)[..., : self._filters]
        others = np.concatenate([given, filtered], axis=-1) @ gains.feedback.T
        others = others + self._wiring.u_op + before.other_signals.get(FEEDFORWARD, 0.0)
        return self._capped(filtered, before.u_held - others)

    def shifted(self, estimator: Array, moved: Array) -> Array:
        return estimator

    def _capped(self, filtered: Array, integral: Array) -> Array:
        fields = np.concatenate([filtered, integral], axis=-1)
        return fields.clip(*self._caps) if self._caps else fields

    def _deviations(self, before: Before) -> tuple[Array, Array, Array | float]:
        """The sample and the setpoint, and the turns that bring an angle near its setpoint."""
        wiring = self._wiring
        measured = before.sample - wiring.C @ wiring.x_op
        setpoint = before.setpoint - wiring.first_setpoint
        turns = whole_turns(measured - setpoint, wiring.angles.periods) if wiring.angles else 0.0
        return measured - turns, setpoint, turns


def _without_windup(change: Array, wanted: Array, limits: Ends) -> Array:
    winds_up = np.where(change > 0, wanted > limits.most, wanted < limits.least)
    return np.where(winds_up, 0.0, change)
