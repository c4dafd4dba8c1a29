"""Where each of the C's errors enters the whole loop, and how large it can be."""

import numpy as np

from etmgen.design.bounds.true_state import RoundingTerms, with_feedback
from etmgen.design.loop.feedback_loop import FeedbackLoop
from etmgen.numeric import Array
from etmgen.step.errors import FloatErrors
from etmgen.step.linear import LinearStep
from etmgen.step.program import ONE
from etmgen.step.rounding_errors import Form, RoundingErrors


class LoopRoundingErrors:
    """Each matrix has a column for every rounding error.

    Each is sized by the loop's state s; or, `by_size`, by the very signals that it comes from.
    """

    def __init__(self, loop: FeedbackLoop, step: LinearStep, by_size: bool) -> None:
        feedback = step.feedback
        closed = loop.closed
        wiring = loop.wiring
        ports = feedback.ports
        m, views = loop.rule_gain.shape
        s = np.eye(closed.size)
        n = len(wiring.x_op)
        first = feedback.wiring.first_setpoint[:, None]
        steady = loop.per_setpoint
        edges = np.cumsum([n, *(field.length for field in feedback.fields)])
        places = np.split(s, edges)[1:-1]
        self._fields = slice(n, edges[-1])
        self._sizes = {
            "sample": len(wiring.C),
            "setpoint": len(first),
            "input": m,
            "feedforward": m,
            "s": closed.size,
        }

        setpoint: Form = {"setpoint": np.eye(len(first))}
        sample: Form = {"s": wiring.C @ s[:n], "setpoint": wiring.C @ steady.state}
        sample = {**sample, ONE: feedback.wiring.resting_sample[:, None]}
        given: dict[object, Form] = {
            ports.sample: {"sample": np.eye(len(wiring.C))} if by_size else sample,
            feedback.setpoint: {**setpoint, ONE: first - feedback.setpoint_origin[:, None]},
            ports.u_held: {"input": np.eye(m)},
        }
        given |= {field: {"s": rows} for field, rows in zip(feedback.fields, places, strict=True)}
        # In integers every signal has a range, and all rounding is stated as one constant.
        if feedback.feedforward and isinstance(step.errors, FloatErrors):
            given[feedback.feedforward] = {"feedforward": np.eye(m)}
        self.errors = rounding = RoundingErrors(
            step, given, {"new_input": np.eye(m)}, of_setpoint=True
        )

        stored = [*zip(places, rounding.stored, strict=True)]
        if len(first) and not loop.compensator and loop.estimator.predicts:
            # A move of the setpoint shifts the prediction, by the two setpoints as they are stored.
            lost = ports.format.error(len(first)) * (not feedback.keeps_remainders) * np.eye(n)
            shift: list[tuple[Array, Form]] = []
            # An error that never changes shifts nothing.
            if step.errors.of_stored_setpoint_share:
                of_setpoint = rounding.of_setpoint(len(first))
                shift += [(2 * abs(steady.state) @ by, form) for by, form in of_setpoint]
            if by_size:
                shift.append((2 * rounding.move_share * abs(steady.state), setpoint))
            stored.append((places[0], rounding.add([*shift, (lost, given[feedback.fields[0]])])))
        self.pushes = s[:, :1] * rounding.columns({}, 1)
        """On s, at every tick."""
        for rows, form in stored:
            self.pushes += rows.T @ rounding.columns(form, len(rows))
        self.first = 0 * self.pushes
        """On s, at the first tick."""
        if rounding.first_prior:
            self.first = places[0].T @ rounding.columns(rounding.first_prior, len(places[0]))
        self.of_view = rounding.columns(rounding.state, views)
        self.of_input = loop.rule_gain @ self.of_view + rounding.columns(rounding.steady_input, m)
        self.of_each_other = rounding.sizes(lambda form, rows: abs(rounding.columns(form, rows)))

    def by(self, name: object) -> Array:
        """Each error's bound, per unit of what has that name."""
        size = 1 if name is ONE else self._sizes[str(name).removeprefix("new_")]
        return self.errors.sizes(lambda form, rows: abs(form.get(name, np.zeros((rows, size)))))

    def terms(self, gains: Array) -> tuple[RoundingTerms, Array] | None:
        """What errors `by_size` with these gains add up to; and the gains of the sample's."""
        if (weights := with_feedback(gains, self.of_each_other)) is None:
            return None
        terms = RoundingTerms(
            constant=float(weights @ self.by(ONE)[:, 0]),
            per_setpoint=weights @ self.by("setpoint"),
            per_input=weights @ (self.by("input") + self.by("new_input")),
            per_sample=weights @ self.by("sample"),
            per_field=weights @ self.by("s")[:, self._fields],
            per_feedforward=weights @ self.by("feedforward"),
        )
        return terms, weights[: self._sizes["sample"]]
