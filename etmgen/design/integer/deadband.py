"""The deadband in int16: what rounding takes of the tolerance, and the width that is left."""

import math
from dataclasses import replace

import numpy as np

from etmgen.design.bounds.true_state import RoundingTerms
from etmgen.design.certificates.deadband.certify import deadband_widths, require_within
from etmgen.design.integer.lowering import IntegerLowering
from etmgen.design.linear.design import FeedbackDesign
from etmgen.errors import InputError
from etmgen.model.counts import MOST
from etmgen.numeric import at_least
from etmgen.offers import Offer, Sacrifice, as_list
from etmgen.spec import Spec
from etmgen.spec.signals import spread
from etmgen.step.integer import rules
from etmgen.step.integer.assembly import integer_program
from etmgen.step.integer.feedback import Resolution
from etmgen.step.integer.increments import HeldError
from etmgen.step.integer.ports import units_of
from etmgen.step.link.counted_memory import widest_with_memory
from etmgen.step.program import UPDATE, Assign


class DeadbandFit:
    """Raises PrecisionLimit."""

    def __init__(self, real: FeedbackDesign, lowering: IntegerLowering) -> None:
        self._real = real
        self.lowering = lowering
        self._held = HeldError(lowering.feedback, lowering.feedback.resolution is Resolution.FINEST)
        self._found = real.band.analysis.of(lowering.step, lowering.sizes)
        self._per_width = self._found.per_width
        self._tolerance = np.array(spread(real.spec.trigger.tolerance, real.spec.watched, math.inf))
        counts = lowering.counts
        self._on_samples = real.spec.sends == "measurement"
        if self._on_samples:
            # A node compares whole counts, and the receiver rounds every input that it applies.
            of_input = self._found.peaks.gains[:, : real.n_inputs] @ counts.per_input / 2
            self._constant = self._found.usual + of_input
            self._units = counts.per_sample
            self._least = 0 * self._units
        else:
            self._constant = self._found.usual + self._per_width @ self._held.error
            # A fresh input is up to half a count off, which the deadband must hold.
            self._units = units_of(self._held.w)
            self._least = np.maximum(counts.per_input / 2, self._units)
        self._taken = self._constant + self._per_width @ self._least
        self.least_share = self.usual_share = float((self._taken / self._tolerance).max())

    def design(self, spec: Spec) -> FeedbackDesign:
        lowering = self.lowering
        per_width = self._per_width
        least = self._least
        widths = deadband_widths(spec, per_width, self._tolerance - self._taken)
        widths = widths + least * (not spec.trigger.deadband)
        if (widths < least).any():
            wider = as_list(at_least(each, 3) for each in np.maximum(widths, least))
            offer = Offer.of(Sacrifice.NOTHING, "widen it", {"trigger.deadband": wider})
            cause = "it is narrower than the input's counts allow"
            raise InputError.at("trigger.deadband", cause, "use finer counts", offer)
        units = self._units
        most = MOST if self._on_samples else self._held.most_counts
        counts = np.floor(widths / units * (1 + 1e-12)).clip(max=most)
        if self._on_samples and (share := self._real.memory_share) < 1:
            # A node's filtered error is finer than a count.
            counts = (widths / units).clip(max=min(most, widest_with_memory(share)))
        widths = counts * units
        strays = self._constant + per_width @ widths
        require_within(spec, strays, self._tolerance, widths, self._constant)

        decision = rules.IntegerDecision([Assign(lowering.feedback.ports.status, UPDATE)])
        if not self._on_samples:
            decision = rules.deadband(lowering.feedback, self._held, counts)
        of_wanted = abs(lowering.misreadings.of_wanted).sum(axis=1)
        sent = of_wanted + lowering.counts.per_input / 2
        none = 0 * lowering.sizes.setpoint
        band = self._real.band
        certificate = replace(
            band,
            widths=widths,
            per_width=per_width,
            rounding=tuple(RoundingTerms(each, none, 0 * sent) for each in self._constant),
            coverage=band.coverage._replace(pieces=self._found.peaks.pieces),
        )
        return replace(
            self._real,
            program=integer_program(
                lowering.feedback,
                decision,
                self._real.program.explanation,
                self._real.loop.rule_gain,
            ),
            certificate=certificate,
            integers=lowering.figures(sent, of_wanted + self._held.error, None, 0.0),
        )
