"""Every error that the C can make ahead of a linear rule: where it goes, and its size."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from etmgen.model.run_time_signals import other_signals_of
from etmgen.numeric import Array
from etmgen.step.errors import ErrorBound
from etmgen.step.feedback import Feedback
from etmgen.step.linear import LinearStep
from etmgen.step.program import ONE, Accumulate, Assign, Call, If, Statement, Variable, Wrap

Form = Mapping[object, Array]
"""A vector, as matrices times rounding errors and times whatever the caller's forms are in."""


@dataclass(frozen=True, eq=False)
class RoundingError:
    """A vector of errors, at most the sum of the matrices times their forms' sizes."""

    size: int
    bound: list[tuple[Array, Form]]


class RoundingErrors:
    """One tick in exact arithmetic, with an error wherever the C rounds. The sample's is first.

    `given` has the sample and the fields, and `new_input` is the input after the decision.
    With `of_setpoint`, the error of the stored setpoint is one of them. Another signal that
    firmware sets counts at the ends of its range, unless `given` has it too.
    """

    def __init__(
        self,
        step: LinearStep,
        given: Mapping[object, Form],
        new_input: Form,
        of_setpoint: bool = False,
    ) -> None:
        feedback = step.feedback
        ports = step.feedback.ports
        self._errors = step.errors
        self._angles = feedback.wiring.angles
        self._forms: dict[object, Form] = {ONE: {ONE: np.ones((1, 1))}, **given}
        others = _largest_other_signals(feedback)
        self._largest = {field: size for field, size in others.items() if field not in given}
        self._forms |= {field: {field: np.eye(field.length)} for field in self._largest}
        self.all: list[RoundingError] = []
        for bound in self._errors.of_sample(ports.sample):
            self._round(ports.sample, bound)
        if of_setpoint and ports.setpoint.length:
            stored = self.add(self.of_setpoint(ports.setpoint.length))
            self._forms[feedback.setpoint] = {**given[feedback.setpoint], **stored}
        for field in others:
            if field in given:
                # The caller may have had more digits than the setter takes.
                for bound in self._errors.of_sample(field):
                    self._round(field, bound)
        for field in feedback.fields if feedback.keeps_remainders else ():
            self._round(field, self._errors.of_reading(field))
        self._at_start: dict[object, Form] = {}
        self._follow(feedback.sense)
        self.state = self._forms[feedback.state]
        """As the rule is given it."""
        self.first_prior = self._at_start.get(feedback.prior, {})
        self.steady_input: Form = {}
        """With the rounding of the sum that it goes into."""
        if (steady_input := feedback.steady_input) or not step.decision.covers_feedback:
            self._forms[ports.view] = self.state
            count = len(self.all)
            self._follow(step.decision.feedback.block.body)
            own: Form = {error: np.eye(error.size) for error in self.all[count:]}
            self.steady_input = {**(self._forms[steady_input] if steady_input else {}), **own}
        self._forms[ports.u_held] = new_input
        self._follow(feedback.remember)
        self.stored = [self._forms[field] for field in feedback.fields]
        self.move_share = self._errors.move_share

    def of_setpoint(self, count: int) -> list[tuple[Array, Form]]:
        """Bounds the stored setpoint's error."""
        share = self._errors.of_stored_setpoint_share
        lasting = self._errors.of_setpoint[:, None]
        return [(share * np.eye(count), {"setpoint": np.eye(count)}), (lasting, self._forms[ONE])]

    def misreadings(self, columns: Array) -> Array:
        """Only those that the rule does not allow for. It never does for noise, the first one."""
        if not self._errors.rule_covers_misreading:
            return columns
        return columns * (np.arange(columns.shape[1]) < self.all[0].size)

    def add(self, bound: list[tuple[Array, Form]]) -> Form:
        size = len(bound[0][0])
        underflow = np.full((size, 1), self._errors.underflow), self._forms[ONE]
        self.all.append(RoundingError(size, [*self._at_largest_signals(bound), underflow]))
        return {self.all[-1]: np.eye(size)}

    def columns(self, form: Form, rows: int) -> Array:
        """The form's matrices for all errors, side by side."""
        return np.hstack([form.get(error, np.zeros((rows, error.size))) for error in self.all])

    def sizes(self, measure: Callable[[Form, int], Array]) -> Array:
        """Every error's bound, a row for each entry. `measure` sizes a form of so many rows."""
        parts = (
            [by @ measure(form, by.shape[1]) for by, form in error.bound] for error in self.all
        )
        return np.vstack([np.sum(each, axis=0) for each in parts])

    def _at_largest_signals(self, bound: list[tuple[Array, Form]]) -> list[tuple[Array, Form]]:
        """A signal for which the caller has no term becomes a constant."""
        terms: list[tuple[Array, Form]] = []
        for by, form in bound:
            terms.append((by, {key: form[key] for key in form if key not in self._largest}))
            for field, largest in self._largest.items():
                if field in form:
                    terms.append((by @ abs(form[field]) @ largest[:, None], self._forms[ONE]))
        return terms

    def _round(self, variable: Variable, bound: ErrorBound) -> None:
        form = self._forms[variable]
        self._forms[variable] = {**form, **self._add_rounding(bound, [form])}

    def _add_rounding(self, bound: ErrorBound, forms: Sequence[Form]) -> Form:
        absolute = bound.absolute[:, None], self._forms[ONE]
        return self.add([*zip(bound.of_terms, forms, strict=True), absolute])

    def _follow(self, statements: Sequence[Statement]) -> None:
        forms = self._forms
        for statement in statements:
            match statement:
                case Call(called):
                    self._follow(called.body)
                case If(_, once_started, at_start):
                    self._follow(at_start)
                    self._at_start = dict(forms)
                    self._follow(once_started)
                case Assign(target, Variable() as source):
                    forms[target] = forms[source]
                case Assign(target, value) if value.terms:
                    terms = [(matrix, forms[source]) for matrix, source, _ in value.terms]
                    own = self._add_rounding(
                        self._errors.of_sum(statement), [form for _, form in terms]
                    )
                    forms[target] = {**combined(terms), **own}
                case Wrap(target, period):
                    # The forms are those of an angle that never wraps.
                    assert self._angles
                    reach = self._angles.reach
                    reach = reach if period.length > 1 else reach.max(keepdims=True)
                    error = self._errors.of_wrap(reach * np.isfinite(period.values))
                    forms[target] = {**forms[target], **self.add([(error[:, None], forms[ONE])])}
                case Accumulate(target, base, change):
                    shares = self._errors.of_accumulating(target.length)
                    lost = self.add([*zip(shares, (forms[change], forms[base]), strict=True)])
                    forms[target] = {**forms[change], **lost}  # only its errors are of use


def _largest_other_signals(feedback: Feedback) -> dict[Variable, Array]:
    """By field, the largest size that its setter accepts."""
    largest = {}
    for signal in other_signals_of(feedback.ports.spec):
        stored = feedback.stored[signal]
        limit = np.full(stored.field.length, feedback.ports.sample_limit.value)
        ends = np.clip(signal.ends(feedback.wiring) or (-limit, limit), -limit, limit)
        largest[stored.field] = abs(ends - stored.origin).max(axis=0)
    return largest


def combined(terms: Sequence[tuple[Array, Form]]) -> Form:
    total: dict[object, Array] = {}
    for rows, form in terms:
        for source, matrix in form.items():
            total[source] = total.get(source, 0.0) + rows @ matrix
    return total
