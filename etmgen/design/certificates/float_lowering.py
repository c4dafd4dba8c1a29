"""From a linear rule's constants to its program, with the bounds on what that program rounds."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from etmgen.design.bounds.true_state import Bounds, RoundingTerms
from etmgen.design.loop.feedback_loop import FeedbackLoop
from etmgen.errors import InputError
from etmgen.formats import FloatFormat
from etmgen.model.wiring import Wiring
from etmgen.step.constants import Constants, with_tolerance
from etmgen.step.controllers import feedback_of
from etmgen.step.linear import Increments, LinearStep
from etmgen.step.ports import Ports
from etmgen.step.rules import FLOAT_RULES
from etmgen.synthesis.lead import LeadGains

# A plain sum stalls at about this share of a load's offset: in float32, at 500 ticks.
_MOST_PLAIN_STALL = 3e-5
_ERRS_LOW = (
    "The constants of M are lowered by a bound on all rounding errors, so the computed z'Mz is "
    "never above the exact one. Editing or re-rounding them voids the guarantees."
)


class Bounding(Protocol):
    def bounds(self, step: LinearStep) -> Bounds | None: ...


class FloatLowering:
    def __init__(
        self,
        loop: FeedbackLoop,
        constants: Constants,
        level: float,
        decay: float,
        lead: LeadGains | None,
    ) -> None:
        """`level` is the tolerance's, and rho is exp(-decay)."""
        self._loop = loop
        self._lead = lead
        self._format = FloatFormat(loop.spec.target.precision)
        _require_in_range(loop.wiring, level, constants)
        self.constants = with_tolerance(constants, level, decay, self._format)

    def lowered(
        self,
        explanation: str,
        analysis: Bounding | None,
        excess: Callable[[RoundingTerms], float],
    ) -> tuple[LinearStep, Bounds | None]:
        """Remainders cost instructions, so they are kept only where plain sums lose too much.

        That is, if their rounding has an `excess` above 1.
        """
        load_gain = 0.0 if self._loop.compensator else self._loop.estimator.load_gain
        stalls = 0 < load_gain < self._format.unit / _MOST_PLAIN_STALL
        parts = self._step(explanation, stalls)
        if analysis is None:
            return parts, None
        bounds = analysis.bounds(parts)
        share = excess(bounds.rounding) if bounds else math.inf
        if parts.feedback.fields and not stalls and share > 1:
            careful = self._step(explanation, True)
            if (better := analysis.bounds(careful)) and excess(better.rounding) < share / 2:
                return careful, better
        return parts, bounds

    def _step(self, explanation: str, remainders: bool) -> LinearStep:
        constants = self.constants
        forms = self.constants.increment.forms
        first_input = self._loop.wiring.first_input
        views = len(forms.fresh_rows)
        ports = Ports(self._loop.spec, first_input, constants.sample_limit, views)
        feedback = feedback_of(
            ports, self._loop.wiring, self._loop.model, self._loop.gains, remainders
        )
        rule = FLOAT_RULES[self._loop.spec.trigger.rule](ports, constants.rule)
        increments = Increments(ports, forms, rule, feedback.state, feedback.steady_input)
        decision = increments.decision(constants.fresh_limit)
        return LinearStep(feedback, decision, f"{explanation}\n{_ERRS_LOW}", self._lead)


def _require_in_range(wiring: Wiring, level: float, constants: Constants) -> None:
    if level and not 1000 * constants.floor < level < constants.fresh_limit:
        cause = f"it puts V at {level:.3g}, which is outside what the target can compute"
        raise InputError.at("trigger.tolerance", cause, "give it in the units of the states")
    point = np.concatenate([wiring.C @ wiring.x_op, wiring.u_op, wiring.first_setpoint])
    if abs(point).max() >= constants.sample_limit / 2:
        cause = f"the controller takes only values under {constants.sample_limit / 2:.3g}"
        raise InputError.at("plant.operating_point", cause, "choose larger units")
