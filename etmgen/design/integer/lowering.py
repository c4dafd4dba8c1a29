"""A real design's controller in integers, and the largest errors ahead of its rule."""

import math

import numpy as np

from etmgen.design.bounds.true_state import Sizes
from etmgen.design.integer.sizes import field_sizes, half_turns
from etmgen.design.linear.design import FeedbackDesign, IntegerFigures
from etmgen.formats import PrecisionLimit
from etmgen.model.counts import Counts
from etmgen.numeric import Array
from etmgen.step.controllers import feedback_of
from etmgen.step.deadband import every_tick
from etmgen.step.integer.errors import IntegerErrors
from etmgen.step.integer.feedback import IntegerFeedback, Resolution
from etmgen.step.integer.increments import Misreadings
from etmgen.step.integer.lead import IntegerLead
from etmgen.step.integer.ports import units_of
from etmgen.step.integer.rules import IntegerDecision, IntegerRule
from etmgen.step.integer.scaling import total_loss
from etmgen.step.linear import LinearStep
from etmgen.step.ports import Ports
from etmgen.step.program import ONE, Assign, nested
from etmgen.step.rounding_errors import Form, RoundingErrors


class IntegerLowering:
    """Raises PrecisionLimit."""

    def __init__(
        self,
        real: FeedbackDesign,
        counts: Counts,
        resolution: Resolution,
        counts_are_noise: bool = False,
    ) -> None:
        self.counts = counts
        self.counts_are_noise = counts_are_noise
        """Whether a sample's rounding is noise, and so none of the errors here."""
        self._gain = real.loop.rule_gain
        self._lead = real.lead
        self.wiring = counts.snapped(real.wiring)
        gain = real.loop.rule_gain
        from_zeros = counts.from_zeros(real.wiring)
        ports = Ports(real.spec, from_zeros.first_input, math.inf, gain.shape[1])
        feedback = feedback_of(ports, from_zeros, real.loop.model, real.loop.gains, remainders=True)
        # Of this step, only what comes before and after the rule is used.
        self.step = LinearStep(feedback, every_tick(feedback, gain), "")
        fields = feedback.fields
        reach = field_sizes(real, self.wiring)
        parts = np.split(reach.sizes, np.cumsum([field.length for field in fields], dtype=int))
        by_field = dict(zip(fields, parts, strict=False))
        self.feedback = whole = IntegerFeedback(
            feedback, self.step.decision.feedback, counts, by_field, resolution
        )
        self.step.errors = IntegerErrors(whole, real.traits.rests_on_v, counts_are_noise)

        sizes = whole.sizes
        first = self.wiring.first_setpoint
        assert self.wiring.ranges
        moves = abs(np.array(self.wiring.ranges.setpoints) - first).max(axis=0)
        of_sample = sizes[ports.sample] + counts.per_sample + half_turns(self.wiring)
        self.sizes = Sizes(of_sample, moves, sizes[ports.u_held], reach.sizes)
        """As the step has them: a sample and an input count from their zeros."""
        self.field_units: Array = np.concatenate([[], *(units_of(whole.whole[f]) for f in fields)])

        given: dict[object, Form] = {
            each: {each: np.eye(each.length)}
            for each in (ports.sample, feedback.setpoint, ports.u_held, *fields)
        }
        rounding = RoundingErrors(
            self.step, given, {ports.command: np.eye(len(gain))}, of_setpoint=True
        )
        known: dict[object, Array] = {ONE: np.ones(1), "setpoint": moves}
        known.update((sizes | {ports.sample: self.sizes.sample}).items())
        for error in rounding.all:
            known[error] = np.sum(
                [by @ _size(form, by.shape[1], known) for by, form in error.bound], axis=0
            )
        largest = np.concatenate([known[error] for error in rounding.all])
        of_view = rounding.columns(rounding.state, gain.shape[1]) * largest
        of_wanted = gain @ of_view + rounding.columns(rounding.steady_input, len(gain)) * largest
        if feedback.state in whole.lows:
            # The rule reads the first word alone.
            second = np.diag(units_of(whole.whole[feedback.state]) / 2)
            of_view = np.hstack([of_view, second])
            of_wanted = np.hstack([of_wanted, np.zeros((len(gain), len(second)))])
        self.misreadings = Misreadings(of_view, of_wanted)
        stored = [
            rounding.columns(form, f.length)
            for form, f in zip(rounding.stored, fields, strict=True)
        ]
        self.of_fields: Array = np.vstack([np.zeros((0, len(largest))), *stored]) * largest
        """What each error adds to the fields in a tick."""
        self._first_errors = 0 * self.field_units
        if rounding.first_prior:
            rows = fields[0].length
            self._first_errors[:rows] = abs(rounding.columns(rounding.first_prior, rows)) @ largest

        def by_fields(form: Form, rows: int) -> Array:
            parts = (form.get(field, np.zeros((rows, field.length))) for field in fields)
            return np.hstack([np.zeros((rows, 0)), *parts])

        on_view = by_fields(rounding.state, gain.shape[1])
        count = len(self.field_units)
        on_wanted = gain @ on_view + by_fields(rounding.steady_input, len(gain))
        changes = (
            by_fields(form, f.length) for form, f in zip(rounding.stored, fields, strict=True)
        )
        on_fields = np.eye(count) + np.vstack([np.zeros((0, count)), *changes])
        self._per_field = abs(on_view), abs(on_wanted), abs(on_fields)
        if not reach.has_room_for(self.of_fields):
            raise PrecisionLimit(
                "rounding would fill its filter, which is too slow for the counts",
                "make the filter faster",
            )

    def lead(self, decision: IntegerDecision) -> IntegerLead | None:
        if self._lead is None:
            return None
        return IntegerLead(self.feedback, decision, self._gain, self._lead)

    def offer_errors(self, lead: IntegerLead) -> Array:
        """How far an offer is from the exact one before its rounding, given the same averages."""
        gains = lead.gains
        of_view, of_wanted = self.misreadings
        of_wanted_alone = abs(of_wanted).sum(axis=1)
        errors = lead.offer_error + abs(gains.mirror) * of_wanted_alone
        if gains.mean_share is None:
            return np.asarray(errors + abs(of_wanted + lead.gain_change @ of_view).sum(axis=1))
        of_mean = gains.mean_share * of_wanted_alone + lead.mean_error
        errors += (1 + 2 * abs(gains.slope)) * of_mean
        return np.asarray(errors + abs(lead.gain_change @ of_view).sum(axis=1))

    def _take_over_errors(self) -> Array:
        whole = self.feedback
        real = whole.real
        errors = {field: np.zeros(field.length) for field in real.fields}
        errors[real.ports.sample] = self.step.errors.of_sample(real.ports.sample)[-1].absolute
        errors[real.setpoint] = self.step.errors.of_setpoint
        for statement in nested(real.on_take_over, into_calls=True):
            if isinstance(statement, Assign) and statement in whole.losses:
                total = total_loss(statement, whole.losses[statement], whole.sizes)
                for matrix, source, _ in statement.value.terms:
                    total = total + abs(matrix) @ errors.get(source, np.zeros(source.length))
                errors[statement.target] = total
        return np.concatenate([[], *(errors[field] for field in real.fields)])

    def figures(
        self,
        sent: Array,
        of_w: Array,
        rule: IntegerRule | None,
        level: float,
        lead: IntegerLead | None,
    ) -> IntegerFigures:
        of_fields = abs(self.of_fields).sum(axis=1) + self.field_units
        of_view = abs(self.misreadings.of_view).sum(axis=1)
        share = self.step.errors.move_share
        errors = of_view, sent, of_w, of_fields, self.field_units, share
        return IntegerFigures(
            rule,
            level,
            *errors,
            self._first_errors,
            self._per_field,
            counts_are_noise=self.counts_are_noise,
            offer_errors=self.offer_errors(lead) if lead else 0 * sent,
            turn_errors=self.feedback.turn_errors,
            take_over_errors=self._take_over_errors(),
            mean_errors=lead.mean_error if lead else 0 * sent,
        )


def _size(form: Form, rows: int, known: dict[object, Array]) -> Array:
    return sum((abs(matrix) @ known[name] for name, matrix in form.items()), np.zeros(rows))
