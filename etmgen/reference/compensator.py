"""A controller with a state of its own, in Python: from its difference equations, in doubles."""

from dataclasses import dataclass

import numpy as np

from etmgen.design import FeedbackDesign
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
        self.size = self._filters + len(gains.integration)

    def view(self, before: Before) -> CompensatorView:
        gains = self._gains
        measured, setpoint = self._deviations(before.sample, before.setpoint)
        filtered, integral = np.split(before.estimator, [self._filters], axis=-1)
        if gains.first is not None:
            filtered = np.where(before.started[..., None], filtered, measured @ gains.first.T)
        signals = np.concatenate([measured, setpoint, filtered], axis=-1)
        rest = self._wiring.u_op + signals @ gains.direct.T + (integral if gains.integrates else 0)
        return CompensatorView(signals @ gains.view.T, rest, signals, integral)

    def remembered(self, view: CompensatorView, u_before: Array, u: Array) -> Array:
        gains = self._gains
        limits = self._wiring.limits
        filtered = view.signals[..., view.signals.shape[-1] - self._filters :]
        filtered = filtered + view.state @ gains.from_view.T + view.signals @ gains.from_signals.T
        filtered += (u - self._wiring.u_op) @ gains.from_input.T
        wanted = view.steady_input + view.state @ gains.gain.T
        change = view.state @ gains.integration.T
        if gains.from_w is not None:
            filtered += (u - np.clip(wanted, *(limits or (-np.inf, np.inf)))) @ gains.from_w.T
        if limits and gains.integrates:
            winds_up = np.where(change > 0, wanted > limits.most, wanted < limits.least)
            change = np.where(winds_up, 0.0, change)
        return np.concatenate([filtered, view.integral + change], axis=-1)

    def shifted(self, estimator: Array, moved: Array) -> Array:
        return estimator

    def _deviations(self, sample: Array, setpoint: Array) -> tuple[Array, Array]:
        wiring = self._wiring
        return sample - wiring.C @ wiring.x_op, setpoint - wiring.first_setpoint
