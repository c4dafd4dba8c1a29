"""The nonlinear fixed-step rule in Python, put together from f, k and V by its definition."""

import math

import numpy as np

from etmgen.design import NonlinearDesign
from etmgen.model.nonlinear.dynamics import of_radius
from etmgen.numeric import Array
from etmgen.reference.assessment import Assessment, Before, is_out_of_range
from etmgen.reference.interface import Marks
from etmgen.reference.nonlinear_plant import NonlinearPlant
from etmgen.reference.rules import REFERENCE_RULES, Forecast, Options


class NonlinearLaw:
    def __init__(self, design: NonlinearDesign) -> None:
        self.design = design
        self._model = design.loop.model
        self.estimator_size = design.n_states * design.keeps_sample
        self._f = self._model.plant.f
        self._gradient = self._model.on_states(*self._model.gradient)
        self._k = self._model.on_states(*self._model.feedback)

    def supply(self, x: Array, u: Array, sample: Array) -> Array:
        model = self._model
        sigma = self.design.sigma
        if model.alpha is not None:
            stale = np.linalg.norm(sample - x, axis=-1)
            return sigma * model.assured_decrease(x) - of_radius(model.gamma, stale)
        slope = self._gradient(x)
        ideal = self._f(x, self._k(x))
        return np.asarray(
            -sigma * np.vecdot(slope, ideal) - np.vecdot(slope, self._f(x, u) - ideal)
        )

    def beta(self, eta: Array) -> Array:
        beta = self.design.beta
        return self.design.lambda_ * eta if beta is None else of_radius(beta, eta)

    def plant(self) -> NonlinearPlant:
        return NonlinearPlant(self.design)

    def leaked(self, eta: Array) -> Array:
        design = self.design
        if design.beta is None:
            return eta * math.exp(-design.lambda_ * design.step)
        return np.fmax(eta - design.step * self.beta(eta), 0.0)

    def assess(self, before: Before) -> Assessment:
        design = self.design
        x = before.sample
        wanted = self._k(x)
        leaked = self.leaked(before.memory)
        # Both look-aheads in one pass, along a new first axis.
        inputs = np.stack([before.u_held, wanted])
        samples = np.stack([before.estimator if design.keeps_sample else x, x])
        middle = x + design.step / 2 * self._f(np.broadcast_to(x, samples.shape), inputs)
        increments = design.step * self.supply(middle, inputs, samples) + design.allowance
        undefined = is_out_of_range(
            design, np.concatenate([middle, increments[..., None]], axis=-1)
        )
        options = REFERENCE_RULES[design.rule](
            design, Forecast(leaked, increments[0], increments[1])
        )
        slack = np.where(undefined[0], -np.inf, options.slack)
        fault = is_out_of_range(design, np.concatenate([x, wanted], axis=-1))
        fault |= undefined[1] & (before.must_update | (slack < 0))
        return Assessment(Options(slack, *np.fmax(options[1:], 0.0)), wanted, fault)

    def remembered(self, before: Before, u: Array, updated: Marks) -> Array:
        if not self.design.keeps_sample:
            return before.estimator
        return np.where(updated[..., None], before.sample, before.estimator)

    def shifted(self, estimator: Array, moved: Array) -> Array:
        return estimator
