"""The linear fixed-step rules in Python, from their definitions: in doubles, with no margin."""

import math
from typing import Any

import numpy as np

from etmgen.design import FeedbackDesign
from etmgen.numeric import Array, quadratic
from etmgen.reference.assessment import Assessment, Before, is_out_of_range
from etmgen.reference.averages import Averages, low_pass
from etmgen.reference.compensator import ReferenceCompensator
from etmgen.reference.estimator import ReferenceEstimator, View
from etmgen.reference.interface import Marks
from etmgen.reference.plant import LinearPlant
from etmgen.reference.quadrature import held_integral
from etmgen.reference.rules import REFERENCE_RULES, Forecast, Options


def supply_form(design: FeedbackDesign) -> Array:
    """sigma x'Qx - 2 x'PB(u - Kx), as a form in (x, u)."""
    PB = design.quadratic.P @ design.B
    PBK = PB @ design.K
    corner = np.zeros((design.n_inputs, design.n_inputs))
    return np.block([[design.sigma * design.cost_weight + PBK + PBK.T, -PB], [-PB.T, corner]])


def increment_form(design: FeedbackDesign) -> tuple[Array, Array]:
    """A form in (x, u - Gx), and that G."""
    if (searched := design.quadratic.searched_form) is not None:
        return searched, design.loop.rule_gain
    supply = supply_form(design)
    return held_integral(design.A, design.B, supply, design.step, design.lambda_), 0 * design.K


class FeedbackLaw:
    """What the linear rules share: the controller around them."""

    def __init__(self, design: FeedbackDesign) -> None:
        gains = design.loop.compensator
        self.design = design
        self._feedback: Any = (
            ReferenceCompensator(design, gains) if gains else ReferenceEstimator(design)
        )
        self.estimator_size: int = self._feedback.size
        self._last: tuple[Before, View] | None = None

    def view(self, before: Before) -> View:
        if self._last is None or self._last[0] is not before:
            self._last = before, self._feedback.view(before)
        return self._last[1]

    def assess(self, before: Before) -> Assessment:
        raise NotImplementedError("each rule's law gives this")

    def _assessment(
        self, before: Before, options: Options, wanted: Array, fault: Marks
    ) -> Assessment:
        if self.design.clamps_first and (limits := self.design.wiring.limits_after(before.u_last)):
            is_beyond = ((wanted < limits.least) | (wanted > limits.most)).any(axis=-1)
            options = options._replace(slack=np.where(is_beyond, -np.inf, options.slack))
        return Assessment(options, wanted, fault)

    def plant(self) -> LinearPlant:
        return LinearPlant.of(self.design)

    def remembered(self, before: Before, u: Array, updated: Marks) -> Array:
        return np.asarray(self._feedback.remembered(self.view(before), before.u_last, u))

    def is_at_cap(self, estimator: Array, error: Array | float = 0.0) -> Marks | bool:
        """Whether an integral is at one of its limits, as far as that error lets one tell."""
        gains = self.design.loop.compensator
        if not (caps := gains.caps(self.design.wiring) if gains else None):
            return False
        is_at_one = (estimator - error <= caps.least) | (estimator + error >= caps.most)
        return np.asarray(is_at_one.any(axis=-1))

    def taken_over(self, before: Before) -> Array:
        """For a compensator: the estimator from which this sample would want the held input."""
        return np.asarray(self._feedback.taken_over(before))

    def shifted(self, estimator: Array, moved: Array) -> Array:
        return np.asarray(self._feedback.shifted(estimator, moved))


class DeadbandLaw(FeedbackLaw):
    def __init__(self, design: FeedbackDesign, widths: Array | None = None) -> None:
        """`widths`, by run and input, take the place of the design's."""
        super().__init__(design)
        if design.spec.sends == "measurement":
            # A receiver's controller is made to update at every tick, so any will do for that.
            widths = np.ones(1)
        self.widths = design.band.widths if widths is None else widths

    def assess(self, before: Before) -> Assessment:
        design = self.design
        view = self.view(before)
        wanted = view.steady_input + view.state @ design.loop.rule_gain.T
        error = before.u_held - wanted
        filtered_w = Averages.split(design, before.averages).filtered_w
        if filtered_w.shape[-1]:
            error = low_pass(filtered_w, error, design.memory_share)
        slack = 1 - (abs(error) / self.widths).max(axis=-1)
        values = [
            view.state,
            *([before.sample, view.steady_input + 0 * wanted] if design.checks_sample else []),
        ]
        none = np.zeros_like(slack)
        fault = is_out_of_range(design, np.concatenate(values, axis=-1))
        return self._assessment(before, Options(slack, none, none, none), wanted, fault)


class LinearLaw(FeedbackLaw):
    def __init__(self, design: FeedbackDesign) -> None:
        super().__init__(design)
        decay = design.lambda_ * design.step
        self._rho = math.exp(-decay)
        self._allowance = design.rule_level * -math.expm1(-decay)
        self._model = LinearPlant(design.A, design.B, design.step)
        self._increment, self._gain = increment_form(design)

    def assess(self, before: Before) -> Assessment:
        design = self.design
        view = self.view(before)
        decayed = 0.0 * before.memory
        x = view.state
        excess = before.u_held - view.steady_input
        feedback = x @ design.loop.rule_gain.T
        fresh = quadratic(self._increment, self._terms(x, feedback))
        if design.traits.restarts:
            decayed = self._rho * design.V(x)
            held = decayed - design.V(self._model(x, excess))
            fresh = decayed - design.V(self._model(x, feedback)) if design.counts else fresh
        else:
            held = quadratic(self._increment, self._terms(x, excess))
        fault = ~(abs(fresh) < design.quadratic.fresh_limit)
        for values in (before.sample, view.steady_input) if design.checks_sample else ():
            fault |= is_out_of_range(design, values)
        if design.spec.sends == "prediction":
            fault |= is_out_of_range(design, x)
        earned = self._allowance
        leaked = self._rho * before.memory
        forecast = Forecast(leaked, held + earned, fresh + earned, earned, decayed)
        options = REFERENCE_RULES[design.rule](design, forecast)
        return self._assessment(before, options, view.steady_input + feedback, fault)

    def _terms(self, x: Array, u: Array) -> Array:
        return np.concatenate([x, u - x @ self._gain.T], axis=-1)

    def sensitivity(self, x: Array, u: Array, x_error: Array, u_error: Array) -> Array:
        """The most that such errors can change an increment, or V at the next tick."""
        form = self._increment
        if self.design.traits.restarts:
            n, m = self.design.B.shape
            moved = self._model(np.eye(n + m, n), np.eye(n + m, m, -n))
            form = moved @ self.design.quadratic.P @ moved.T
        z = self._terms(x, u)
        error = np.concatenate([x_error, u_error + x_error @ abs(self._gain.T)], axis=-1)
        return np.asarray(np.vecdot(2 * abs(z @ form) + error @ abs(form), error))
