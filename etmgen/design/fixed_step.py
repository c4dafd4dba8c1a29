"""Fits a continuous design to the target's step and precision, or says why it does not fit."""

import math
from dataclasses import dataclass

import numpy as np

from etmgen.design.arithmetic import Arithmetic, PrecisionLimit
from etmgen.design.constants import Constants, rounded_constants
from etmgen.design.held_loop import HeldLoop
from etmgen.design.increment import rounded_increment
from etmgen.design.lyapunov import LyapunovFunction
from etmgen.design.tuning import Tuning
from etmgen.errors import InputError
from etmgen.numeric import Array, at_most
from etmgen.spec import Precision
from etmgen.spec.model import Target, Trigger


@dataclass(frozen=True)
class FixedStep:
    A: Array
    B: Array
    K: Array
    lyapunov: LyapunovFunction
    trigger: Trigger
    tuning: Tuning
    loop: HeldLoop
    max_step: float

    def fit(self, target: Target) -> Constants:
        step, precision = target.step, target.precision
        if step > self.max_step:
            longest = self.longest_step(precision)
            raise InputError.at(
                "target.step",
                f"{step:g} s is past max_step = {at_most(self.max_step, 6)} s, the longest step "
                "at which this P keeps the guarantee",
                (f"use a step of {longest:g} s or less" if longest else "shorten the step")
                + "; a larger sigma or another P may allow more",
            )
        try:
            return self.constants(step, precision)
        except PrecisionLimit as limit:
            fix = limit.remedy
            if (longest := self.longest_step(precision)) and longest < step:
                fix = f"use a step of {longest:g} s"
            if self.fits(step, "float64"):
                fix = f"set `precision: float64`, or {fix}"
            cause = f"{precision} cannot carry this design: {limit.cause}"
            raise InputError.at("target.precision", cause, fix) from None

    def constants(self, step: float, precision: Precision) -> Constants:
        arithmetic = Arithmetic(precision)
        arithmetic.require_normal(np.array([step]))
        closed_size = abs(self.A) + abs(self.B) @ abs(self.K)
        increment = rounded_increment(
            self.loop, self.lyapunov, self.K, closed_size, self.trigger.sigma, step, arithmetic
        )
        return rounded_constants(
            increment,
            self.lyapunov,
            arithmetic,
            decay_per_step=self.tuning.lambda_ * step,
            theta_over_step=self.tuning.theta / step if self.trigger.rule == "dynamic" else 0.0,
            eta0=self.tuning.eta0,
            rule=self.trigger.rule,
        )

    def fits(self, step: float, precision: Precision) -> bool:
        if step > self.max_step:
            return False
        try:
            self.constants(step, precision)
        except PrecisionLimit:
            return False
        return True

    def longest_step(self, precision: Precision) -> float | None:
        """A round step near max_step that leaves room for the rounding margin."""
        # With no max_step, the limit is that the increment fades within a few time constants.
        most = self.max_step if math.isfinite(self.max_step) else 5 / self.tuning.lambda_
        steps = (float(at_most(share * most, 3)) for share in (1, 0.99, 0.9, 0.5))
        return next((step for step in steps if self.fits(step, precision)), None)
