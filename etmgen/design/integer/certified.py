"""The dynamic, static and envelope rules in int16: what rounding takes of V's level."""

import math
from dataclasses import replace

import numpy as np

from etmgen.design.bounds.region import Unclamped
from etmgen.design.bounds.true_state import Analysis, Bounds, RoundingTerms
from etmgen.design.certificates.sampled.bounds import SetAnalysis
from etmgen.design.integer.lowering import IntegerLowering
from etmgen.design.linear.design import FeedbackDesign
from etmgen.formats import PrecisionLimit
from etmgen.numeric import Array
from etmgen.spec import Spec
from etmgen.step.integer import rules
from etmgen.step.integer.assembly import integer_program
from etmgen.step.integer.increments import IntegerIncrements

_ERRS_LOW = (
    "Every rounding is allowed for, a sample's too, so the computed z'Mz is never above that of "
    "the true state."
)


class CertifiedFit:
    """Raises PrecisionLimit."""

    def __init__(self, real: FeedbackDesign, lowering: IntegerLowering) -> None:
        self._real = real
        self.lowering = lowering
        self._leak = -math.expm1(-real.lambda_ * real.step)
        forms = real.quadratic.constants.increment.forms
        self._increments = IntegerIncrements(lowering.feedback, forms, lowering.misreadings)
        self._bounds, self._lasting = _bounds(real, lowering)
        price = self._increments.price(1.0)
        losses = -self._rule(0.0).earned * self._increments.unit
        self.least_share = self._share(price / self._leak)
        self.usual_share = self._share(max(price, losses) / self._leak)

    def _rule(self, level: float) -> rules.IntegerRule:
        return rules.IntegerRule(
            self._increments, self._real.traits, level * self._leak, self._leak
        )

    def _share(self, level: float) -> float:
        """Of the tolerance, at which the bound ends if the rule aims at that level of V."""
        real = self._real
        rounding = self._bounds.rounding
        end = rounding.at_rest(level + self._lasting**2)
        if len(rounding.per_input_load) and real.loop.estimator.load_gain:
            end += float(rounding.per_input_load @ self.lowering.sizes.input)
        return end / math.sqrt(real.tolerance_level)

    def design(self, spec: Spec) -> FeedbackDesign:
        real = self._real
        lowering = self.lowering
        increments = self._increments
        left = (1 - self._share(-(self._lasting**2))) / (1 + self._bounds.rounding.per_level)
        total = left**2 * real.tolerance_level * (1 - 1e-9)
        rule = self._rule(level := total - self._lasting**2)
        weight = 1 + real.theta / real.step if real.traits.has_eta else 1.0
        decision = rule.decision(lowering.feedback, weight, real.eta0)
        explanation = f"{real.program.explanation.splitlines()[0]}\n{_ERRS_LOW}"
        sent = increments.sent_errors
        lead = lowering.lead(decision)
        bounds = self._bounds
        if isinstance(real.quadratic.analysis, Analysis):
            # Noise is multiplied by what is held, and that now has the input's rounding in it.
            off = sent
            if lead:
                off = np.maximum(sent, lowering.offer_errors(lead) + lowering.counts.per_input / 2)
            growth = real.quadratic.analysis.misreading.growth(off / math.sqrt(total))
            bounds = replace(bounds, per_noise=growth * bounds.per_noise)
        unclamped = _unclamped(real.quadratic.unclamped, sent + lowering.counts.per_input)
        leading = lead.leading if lead else None
        gain = real.loop.rule_gain
        return replace(
            real,
            program=integer_program(lowering.feedback, decision, explanation, gain, leading),
            lead=lead.gains if lead else None,
            certificate=replace(real.quadratic, bounds=bounds, unclamped=unclamped),
            tolerance_level=total,
            integers=lowering.figures(sent, increments.w_errors, rule, level, lead),
        )


def _bounds(real: FeedbackDesign, lowering: IntegerLowering) -> tuple[Bounds, float]:
    """With what the errors that come at every tick add to the root of V's level, in quadrature.

    The sizes of the signals are known here, so the terms that grow with them become constants.
    """
    if not (real.quadratic.analysis and real.quadratic.bounds):
        raise PrecisionLimit(
            "it guarantees no decay, even in float64",
            "leave out trigger.lambda; or design it in float64, whose notes say why",
        )
    given = real.quadratic.bounds.rounding
    analysis = real.quadratic.analysis

    def constant(terms: RoundingTerms) -> float:
        """What a plant other than the model adds is no rounding."""
        own = replace(terms, per_setpoint=np.maximum(terms.per_setpoint - given.per_setpoint, 0))
        return float(own.at(lowering.sizes))

    if (bounds := analysis.bounds(lowering.step)) is None:
        raise PrecisionLimit("its rounding errors would feed on themselves", "narrow the ranges")
    once = constant(bounds.rounding)
    lasting = 0.0
    if isinstance(analysis, SetAnalysis):
        at_first = replace(analysis, with_lasting=False).bounds(lowering.step)
        assert at_first
        lasting = once
        once = constant(at_first.rounding)
        # The first input is rounded.
        wiring = lowering.wiring
        root = analysis.found.forms.root
        pending = np.tile(abs(wiring.first_input - wiring.u_op), analysis.loop.plants.depth)
        off = np.concatenate([0 * wiring.x_op, 0 * lowering.field_units, pending])
        once += float(np.linalg.norm(root, axis=0) @ off)
    offset = given.per_setpoint * bool(real.spec.uncertain and not real.loop.compensator)
    rounding = replace(
        bounds.rounding,
        constant=once,
        per_setpoint=offset,
        per_input=0 * given.per_input,
        per_sample=0.0,
        per_field=0.0,
    )
    return replace(bounds, rounding=rounding), lasting


def _unclamped(region: Unclamped | None, errors: Array) -> Unclamped | None:
    if region is None:
        return None
    room = np.maximum(region.room - errors, 0.0)
    shares = room[region.room > 0] / region.room[region.room > 0]
    return Unclamped(region.level * float(shares.min(initial=1.0)) ** 2, room)
