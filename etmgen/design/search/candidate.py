"""Fits a continuous design to the target's step and precision, or says why it does not fit."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from etmgen.errors import InputError
from etmgen.formats import FloatFormat, PrecisionLimit
from etmgen.model.system import System
from etmgen.numeric import at_most
from etmgen.offers import DECAY_RATE, Fix, Offer, Sacrifice, falling
from etmgen.spec import Precision, Spec
from etmgen.spec.sections import Target
from etmgen.spec.usual_offers import other_step, wider_float
from etmgen.step.constants import Constants, rounded_constants
from etmgen.synthesis.certificate import RuleForms, paper_forms
from etmgen.synthesis.held_loop import HeldLoop
from etmgen.synthesis.intervals import FirstLoss, first_loss
from etmgen.synthesis.lyapunov import LyapunovFunction
from etmgen.synthesis.tuning import Tuning, tune


@dataclass(frozen=True, eq=False)
class Candidate:
    system: System
    lyapunov: LyapunovFunction
    spec: Spec
    tuning: Tuning
    loop: HeldLoop
    longest: FirstLoss

    @classmethod
    def of(cls, system: System, lyapunov: LyapunovFunction, spec: Spec) -> Self:
        trigger = spec.trigger
        tuning = tune(spec, lyapunov, float(np.linalg.norm(system.closed, 2)))
        loop = HeldLoop(system, lyapunov, trigger.traits, trigger.fixed_sigma, tuning.lambda_)
        return cls(system, lyapunov, spec, tuning, loop, first_loss(loop, 0.0))

    @property
    def sigma(self) -> float:
        return self.spec.trigger.fixed_sigma

    @property
    def max_step(self) -> float:
        return self.longest.time

    def loop_at(self, lambda_: float) -> HeldLoop:
        return HeldLoop(self.system, self.lyapunov, self.spec.trigger.traits, self.sigma, lambda_)

    def fit(self, target: Target) -> Constants:
        if target.step > self.max_step:
            raise InputError.at(
                "target.step",
                f"{target.step:g} s is past max_step = {at_most(self.max_step, 6)} s, the longest "
                "step at which this P keeps the guarantee",
                "use a gentler gain",
                self._searched_p(),
                self._shorter_step(target),
            )
        try:
            return self.constants(target.step, target.precision)
        except PrecisionLimit:
            raise self.precision_refusal(target) from None

    def precision_refusal(self, target: Target) -> InputError:
        step = target.step
        precision = target.precision
        limit = self.obstacle(step, precision)
        assert limit is not None
        offers = (wider_float(self.spec), self._shorter_step(target))
        return limit.refusal(FloatFormat(precision), limit.remedy, *offers)

    def _shorter_step(self, target: Target) -> Offer:
        longest = self.longest_step(target.precision)
        if not longest or longest >= target.step:
            return other_step(self.spec, [], "shorten the step")
        return other_step(self.spec, falling(longest, longest / 2, 3), "shorten the step")

    def _searched_p(self) -> Offer:
        words = f"let etmgen search for a P that suits the step, which keeps {DECAY_RATE} 1/s"
        given = [key for key in ("P", "Q") if getattr(self.spec.lyapunov, key)]
        fixes = [Fix(words, {f"lyapunov.{key}": None}) for key in given]
        return Offer(Sacrifice.GUARANTEE, "remove lyapunov.P or .Q", fixes)

    def certificate(self, step: float) -> RuleForms:
        return paper_forms(self.system, self.lyapunov, self.loop, step)

    def constants(self, step: float, precision: Precision) -> Constants:
        format = FloatFormat(precision)
        tuning = self.tuning
        return rounded_constants(
            self.spec, self.certificate(step), format, tuning.theta, tuning.eta0
        )

    def obstacle(self, step: float, precision: Precision) -> PrecisionLimit | None:
        try:
            self.constants(step, precision)
        except PrecisionLimit as limit:
            return limit
        return None

    def fits(self, step: float, precision: Precision) -> bool:
        return step <= self.max_step and self.obstacle(step, precision) is None

    def longest_step(self, precision: Precision) -> float | None:
        """A round step near max_step that leaves room for the rounding margin."""
        # With no max_step, the limit is that the increment fades within a few time constants.
        most = self.max_step if math.isfinite(self.max_step) else 5 / self.tuning.lambda_
        steps = (float(at_most(share * most, 3)) for share in (1, 0.99, 0.9, 0.5))
        return next((step for step in steps if self.fits(step, precision)), None)
