"""The deadband in int16: what rounding takes of the tolerance, and the width that is left.

The rounding of an input that is sent is part of w, which the step knows, so the band must hold it.
For a count of size q, the least width is q/2. With a memory that moves by a share of w in a tick,
it is share * q/2, since an update may then send the count on either side of the wanted input. A
link that predicts cannot do that, and keeps q/2. A sensor node's width has no such floor.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from etmgen.design.bounds.true_state import RoundingTerms
from etmgen.design.certificates.deadband.certify import deadband_widths, require_within
from etmgen.design.integer.lowering import IntegerLowering
from etmgen.design.linear.design import FeedbackDesign
from etmgen.errors import InputError
from etmgen.model.counts import MOST
from etmgen.numeric import Array, at_least
from etmgen.offers import Offer, Sacrifice, as_list
from etmgen.spec import Spec
from etmgen.step.integer import rules
from etmgen.step.integer.assembly import integer_program
from etmgen.step.integer.feedback import Resolution
from etmgen.step.integer.increments import HeldError
from etmgen.step.integer.memory import IntegerMemory
from etmgen.step.integer.ports import units_of
from etmgen.step.integer.shares import FilterShare
from etmgen.step.link.counted_memory import MOST_FINENESS, widest_with_memory
from etmgen.step.program import UPDATE, Assign

_DITHERS = (
    "The deadband is under half a count of the input, so the rule must alternate between two "
    "counts even at rest. Finer counts of the input, or a wider tolerance, send fewer messages."
)


class _Band(NamedTuple):
    """Each watched signal strays by at most constant + per_width @ widths."""

    constant: Array
    per_width: Array
    units: Array
    """A width is a whole number of these, from `least` to `most`."""
    least: Array
    most: Array


class DeadbandFit:
    """Raises PrecisionLimit."""

    def __init__(self, real: FeedbackDesign, lowering: IntegerLowering) -> None:
        self._real = real
        self.lowering = lowering
        feedback = lowering.feedback
        self._held = HeldError(feedback, feedback.resolution is Resolution.FINEST)
        self._on_samples = real.spec.sends == "measurement"
        share = FilterShare(real.memory_share)
        self._analysis = replace(real.band.analysis, memory_share=share.value)
        self._memory: IntegerMemory | None = None
        if share.value < 1 and not self._on_samples:
            self._memory = IntegerMemory(feedback.ports, share)
        self._found = self._analysis.of(lowering.step, lowering.sizes)
        self._band = self._find_band()
        self._tolerance = np.array(real.spec.watched_tolerances)
        self._taken = self._band.constant + self._band.per_width @ self._band.least
        self.least_share = self.usual_share = float((self._taken / self._tolerance).max())
        if lowering.counts_are_noise:
            # The least width is part of the width, so only the rest is lost to the rule.
            self.usual_share = float((self._band.constant / self._tolerance).max())

    def _find_band(self) -> _Band:
        found = self._found
        counts = self.lowering.counts
        half_count = counts.per_input / 2
        per_input_error = found.peaks.gains[:, : self._real.n_inputs]
        if self._on_samples:
            # A node compares whole counts, and the receiver rounds every input that it applies.
            constant = found.usual + per_input_error @ half_count
            units = counts.per_sample
            most = MOST * units
            if (share := self._analysis.memory_share) < 1:
                # But its filtered error is finer than a count.
                most = np.minimum(most, widest_with_memory(share) * units)
                units = units / MOST_FINENESS
            return _Band(constant, found.per_width, units, 0 * units, most)
        if memory := self._memory:
            least = memory.least_counts * memory.units
            if self._real.spec.sends == "prediction":
                # The model that both ends run cannot dither.
                least = np.ceil(half_count / memory.units) * memory.units
            return _Band(
                constant=found.usual + per_input_error @ memory.error,
                per_width=found.per_width + per_input_error * memory.error_per_width,
                units=memory.units,
                least=least,
                most=memory.most_counts * memory.units,
            )
        # A fresh input is up to half a count off, which the deadband must hold.
        units = units_of(self._held.w)
        return _Band(
            constant=found.usual + found.per_width @ self._held.error,
            per_width=found.per_width,
            units=units,
            least=np.maximum(half_count, units),
            most=self._held.most_counts * units,
        )

    def design(self, spec: Spec) -> FeedbackDesign:
        real = self._real
        lowering = self.lowering
        band = self._band
        counts = self._width_in_counts(spec)
        widths = counts * band.units
        strays = band.constant + band.per_width @ widths
        require_within(spec, strays, self._tolerance, widths, band.constant)

        decision = self._decision(counts)
        lead = lowering.lead(decision)
        leading = lead.leading if lead else None
        of_wanted = abs(lowering.misreadings.of_wanted).sum(axis=1)
        half_count = lowering.counts.per_input / 2
        sent = of_wanted + (2 * half_count if decision.dither else half_count)
        of_w = of_wanted + self._held.error
        notes = real.notes
        if memory := self._memory:
            of_w = of_wanted + memory.error + memory.error_per_width * widths
            if (widths < half_count * (1 - 1e-9)).any():
                notes += (_DITHERS,)
        none = 0 * lowering.sizes.setpoint
        certificate = replace(
            real.band,
            widths=widths,
            per_width=band.per_width,
            rounding=tuple(RoundingTerms(each, none, 0 * sent) for each in band.constant),
            analysis=self._analysis,
            coverage=real.band.coverage._replace(pieces=self._found.peaks.pieces),
        )
        explanation = real.program.explanation
        gain = real.loop.rule_gain
        return replace(
            real,
            program=integer_program(lowering.feedback, decision, explanation, gain, leading),
            certificate=certificate,
            memory_share=self._analysis.memory_share,
            lead=lead.gains if lead else None,
            integers=lowering.figures(sent, of_w, None, 0.0, lead),
            notes=notes,
        )

    def _width_in_counts(self, spec: Spec) -> Array:
        band = self._band
        widths = deadband_widths(spec, band.per_width, self._tolerance - self._taken)
        if not spec.trigger.deadband:
            widths = widths + band.least
            if (rate := self.lowering.wiring.rate_limit) and not self._on_samples:
                # As in floats, but of the whole counts that are left of the rate limit.
                widths = np.minimum(widths, np.maximum(rate.change / 2, band.least))
        if (widths < band.least).any():
            wider = as_list(at_least(each, 3) for each in np.maximum(widths, band.least))
            offer = Offer.of(Sacrifice.NOTHING, "widen it", {"trigger.deadband": wider})
            cause = "it is narrower than the input's counts allow"
            raise InputError.at("trigger.deadband", cause, "use finer counts", offer)
        return np.asarray(np.floor(np.minimum(widths, band.most) / band.units * (1 + 1e-12)))

    def _decision(self, counts: Array) -> rules.IntegerDecision:
        feedback = self.lowering.feedback
        if self._on_samples:
            return rules.IntegerDecision([Assign(feedback.ports.status, UPDATE)])
        if self._memory:
            return self._memory.decision(counts)
        return rules.deadband(feedback, self._held, counts)
