"""The figures of G1 and of G7 to G12 for a real loop. All of them speak of the true state.

The arithmetic ahead of the rule rounds in proportion to the signals and not to V. So G1 reads
sqrt(V) <= sqrt(its bound) + D, and in the paper's design D is found as follows.

Each sum on the way to the rule errs by at most a known share of the sizes of its terms
(`step/rounding_errors.py`). Such an error misreads the state (`misreading.py`), changes the
estimator's error q (`estimator_error.py`), or both, so it has a bound as noise has. The terms'
sizes follow from the setpoint, the input, the load, the bound on sqrt(V) and the size of q, and the
last two grow with the errors in turn. `_solve` sums that series. If it does not converge, G1 is not
claimed. The result is linear:

    D = a constant + a factor |setpoint| + a factor |input| + a factor peak,

where the peak is the largest that the bound on sqrt(V), without D, has been. In the long run only
the sizes at rest count, which gives the figures of G8 and G12; the latter has terms for the load,
since the estimator's numbers grow with it. The setpoint is taken to change at most once a tick.

With limits, these figures also cover what the estimator and the rounding add to the input. So G10
can compare the whole bound on sqrt(V) with the region's level.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from etmgen.design.bounds.estimator_error import Effect, Effects, ErrorSystem
from etmgen.design.bounds.misreading import Misreading
from etmgen.design.bounds.region import Unclamped
from etmgen.model.sampled import SampledModel
from etmgen.model.wiring import Wiring
from etmgen.numeric import Array
from etmgen.step.estimation import Estimation
from etmgen.step.linear import LinearStep
from etmgen.step.program import ONE
from etmgen.step.rounding_errors import Form, RoundingErrors, combined
from etmgen.synthesis.certificate import RuleForms
from etmgen.synthesis.estimator import Estimator

# A series that has not ended by then is near to diverging: rounding could feed on itself.
_MOST_ROUNDS = 200


class Sizes(NamedTuple):
    """The setpoint's counts from the operating point."""

    sample: Array
    setpoint: Array
    input: Array
    fields: Array
    feedforward: Array | float = 0.0


@dataclass(frozen=True, eq=False)
class RoundingTerms:
    """What the rounding ahead of the rule adds to sqrt(V): a constant, and so much per unit."""

    constant: float
    per_setpoint: Array
    per_input: Array
    per_bound: float = 0.0
    """Of the largest value that the rest of G1's bound has had."""
    per_level: float = 0.0
    """In the long run, of the root of the tolerance's level, in place of `per_bound`."""
    per_input_load: Array = field(default_factory=lambda: np.zeros(0))
    per_load: float | None = None
    """Of sqrt(b'Pb), for a constant b added to dx/dt. None if only the input's are covered."""
    per_sample: Array | float = 0.0
    per_field: Array | float = 0.0
    """These two stand in for the four above, where the loop's rest is not known."""
    per_feedforward: Array | float = 0.0

    def at(self, sizes: Sizes) -> Array:
        """The constant, and the terms that follow from the signals' sizes."""
        factors = (
            self.per_sample,
            self.per_setpoint,
            self.per_input,
            self.per_field,
            self.per_feedforward,
        )
        terms = (np.sum(f * size, axis=-1) for f, size in zip(factors, sizes, strict=True))
        return np.asarray(sum(terms, self.constant))

    def at_rest(self, level: float) -> float:
        """Where the bound on sqrt(V) ends for a tolerance's level, before the terms per unit."""
        return math.sqrt(level) * (1 + self.per_level) + self.constant


@dataclass(frozen=True, eq=False, kw_only=True)
class MismatchTerms:
    """What a setpoint and a feedforward add to sqrt(V), for a gain on the state.

    The setpoint has a steady state r and a steady input. With the feedforward, that input is u_r.
    """

    per_mismatch: Array
    """Of each entry of Ad r + Bd u_r - r_next. This and the next two fade."""
    per_input_change: Array
    """Of u_r, from which the inputs that are on their way count."""
    per_move: Array
    """Of the setpoint, beyond its mismatch: the rounding of the prediction's shift."""
    per_drift: Array
    """Of how far the model moves from r during the delay. It goes by the largest size so far."""
    per_feedforward: Array
    """Likewise, for a plant that differs."""


@dataclass(frozen=True, eq=False)
class Bounds:
    """What each event adds to the bound on sqrt(V). Single ones fade as exp(-rate t / 2)."""

    rate: float
    per_unseen: float
    """Of sqrt(V) of what the first sample does not show."""
    per_jump: Array
    per_move: Array
    per_noise: Array
    rounding: RoundingTerms
    per_load: Array | None = None
    """Of a load on each input: of its size, or with integral action of its change."""
    rest_shift: Array | float = 0.0
    """Per unit of setpoint, the sqrt(V) by which a plant's rest can differ from the model's."""
    per_feedforward_change: Array | None = None
    """For a controller with a state, whose rest the feedforward moves."""
    mismatch: MismatchTerms | None = None
    """For a gain on the state with feedforward."""


class Analysis:
    """The part that does not depend on how the C arranges its arithmetic."""

    def __init__(
        self,
        certificate: RuleForms,
        model: SampledModel,
        wiring: Wiring,
        estimator: Estimator,
        unclamped: Unclamped | None,
        misreading: Misreading,
    ) -> None:
        self._model = model
        self._wiring = wiring
        self._estimator = estimator
        self._root = certificate.root
        self._ball = certificate.inverse_root
        self._errors = ErrorSystem(model, wiring, estimator)
        self.misreading = misreading
        self._rate = self._errors.rate(certificate.rate, model.step)
        self._to_limits = np.diag(unclamped.weights if unclamped else 0 * wiring.u_op)
        shrink = math.exp(-self._rate * model.step / 2)
        self._effects = Effects(self._errors, misreading, self._root, self._to_limits, shrink)

        self._into_error = np.eye(len(self._errors.E), len(self._root))
        self._jump = self._effects.of_each(self._into_error, model.delay.transition)
        directions, sizes, _ = np.linalg.svd(self._root @ estimator.unseen @ self._ball)
        unseen = self._into_error @ self._ball @ (directions * (sizes > 1e-9))
        self._unseen = self._effects.of_worst_start(unseen)

    def bounds(self, step: LinearStep) -> Bounds | None:
        """None if the rounding is too coarse to be bounded."""
        steady = self._estimator.per_setpoint.state
        rounding, effect = self._rounding_errors(step)
        per_jump = np.maximum(self._jump.level, np.linalg.norm(self._root, axis=0))
        move_error = rounding.move_share * abs(steady) * self._estimator.predicts
        of_error = self._effects.of_each(self._into_error)
        per_move = np.linalg.norm(self._root @ steady, axis=0) + of_error.level @ move_error
        pairs = (self._jump.error, per_jump), (of_error.error @ move_error, per_move)
        ratios = [e / np.maximum(level, 1e-300) for e, level in (*pairs, self._unseen[::-1])]
        error_per_bound = max(np.max(each, initial=0.0) for each in ratios)
        levels = self._solve(rounding, effect, error_per_bound, step.feedback.wiring.u_op)
        if levels is None:
            return None
        constant, per_bound, per_level = (float(levels[k][0]) for k in ("one", "bound", "level"))
        per_unit = (levels["setpoint"], levels["input"])
        loads = levels["load"]
        terms = RoundingTerms(constant, *per_unit, per_bound, per_level, loads[:-1], loads[-1])
        unseen = float(self._unseen.level)
        return Bounds(self._rate, unseen, per_jump, per_move, levels["noise"], terms)

    def _rounding_errors(self, step: LinearStep) -> tuple[RoundingErrors, Effect]:
        """With the effect of each, if it comes at every tick with size 1."""
        wiring = self._wiring
        estimation = step.feedback
        steady = self._estimator.per_setpoint
        assert isinstance(estimation, Estimation)
        ports = estimation.ports
        size, n = self._into_error.shape
        m = len(wiring.u_op)
        into_prior = -self._into_error
        into_load = np.eye(size, size - n, -n)
        sample: Form = {"x": wiring.C, "setpoint": wiring.C @ steady.state}
        setpoint: Form = {"setpoint": np.eye(len(wiring.tracked))}
        prior: Form = {"x": np.eye(n), "q": into_prior.T}
        given: dict[object, Form] = {
            ports.sample: {**sample, ONE: estimation.wiring.resting_sample[:, None]},
            estimation.setpoint: setpoint,
            estimation.prediction: prior,
            estimation.load: {"q": into_load.T},
            ports.u_held: {"input": np.eye(m)},
        }
        rounding = RoundingErrors(step, given, {"new_input": np.eye(m)})
        state = rounding.state
        steady_input = rounding.steady_input
        next_error = [*zip((into_prior, into_load), rounding.stored, strict=False)]
        aim: tuple[Form, Form] = {}, {}
        if len(wiring.tracked):
            # The C aims at the setpoint as it has stored it, and rounds the prior when that moves.
            stored = rounding.add(rounding.of_setpoint(len(wiring.tracked)))
            aim = combined([(-steady.state, stored)]), combined([(steady.input, stored)])
            lost = ports.format.error(len(wiring.tracked)) * (not estimation.keeps_remainders)
            shift = [
                (2 * rounding.move_share * abs(steady.state), stored),
                (lost * np.eye(n), prior),
            ]
            if self._estimator.predicts:
                next_error.append((into_prior, rounding.add(shift)))

        # The stored setpoint's error moves the rest itself, which no rule can allow for.
        misread = [
            rounding.misreadings(rounding.columns(form, rows)) + rounding.columns(of_aim, rows)
            for form, of_aim, rows in zip((state, steady_input), aim, (n, m), strict=True)
        ]
        level = self.misreading.level(*misread)
        if self._to_limits.any():
            for rows in (self._root @ misread[0], self._to_limits @ misread[1]):
                level += np.linalg.norm(rows, axis=0)
        always = self._effects.of_each(
            rounding.columns(combined(next_error), size), every_tick=True
        )
        first = self._effects.of_each(into_prior @ rounding.columns(rounding.first_prior, n))
        return rounding, Effect(level + always.level + first.level, always.error + first.error)

    def _solve(
        self, rounding: RoundingErrors, effect: Effect, error_per_bound: float, resting_input: Array
    ) -> dict[str, Array] | None:
        """What rounding adds to sqrt(V), per unit of each thing that sets their size.

        `resting_input` counts from the same zero as the step's own input.
        """
        wiring = self._wiring
        model = self._model
        m = len(self._wiring.u_op)
        error_ball = np.linalg.inv(self._effects.norm).astype(float)

        def part(form: Form, rows: int, name: object, times: Array) -> Array:
            return form[name] @ times if name in form else np.zeros((rows, times.shape[1]))

        def by(name: object, size: int) -> Array:
            return rounding.sizes(lambda form, rows: abs(part(form, rows, name, np.eye(size))))

        def per_load(rows: Array) -> Array:
            return np.hstack([abs(rows[:, :m]), lengths(rows[:, m:])])

        by_state = rounding.sizes(lambda form, rows: lengths(part(form, rows, "x", self._ball)))
        by_error = rounding.sizes(lambda form, rows: lengths(part(form, rows, "q", error_ball)))
        # With a delay, V is bounded where updates act, and a sample comes between two.
        carry = 1.0
        by_input = np.zeros((len(by_state), m))
        if wiring.delay:
            carry = float(np.linalg.norm(self._root @ model.after_delay.transition @ self._ball, 2))
            by_input = by_state * np.linalg.norm(self._root @ model.after_delay.from_input, axis=0)

        loads = np.hstack([model.whole.from_input, model.from_rate @ self._ball])
        settling = np.eye(len(error_ball)) - self._errors.E
        q = np.linalg.solve(settling, self._into_error @ loads).astype(float)
        x = self._errors.resting_state @ q
        steady_input = abs(self._estimator.per_setpoint.input)
        causes = {
            "one": by(ONE, 1) + by_input @ abs(resting_input)[:, None],
            "setpoint": by("setpoint", len(wiring.tracked)) + by_input @ steady_input,
            "input": by("input", m) + by("new_input", m) + by_input,
            "level": carry * by_state,
            "bound": (carry + (wiring.delay > 0)) * by_state + error_per_bound * by_error,
            "noise": np.eye(len(by_state), len(wiring.C)),
            "load": by_input @ per_load(self._errors.steady_input @ q)
            + rounding.sizes(
                lambda form, rows: per_load(part(form, rows, "x", x) + part(form, rows, "q", q))
            ),
        }
        feedback = rounding.sizes(lambda form, rows: abs(rounding.columns(form, rows)))
        feedback += carry * by_state * effect.level + by_error * effect.error
        weights = with_feedback(effect.level, feedback)
        return None if weights is None else {key: weights @ by for key, by in causes.items()}


def with_feedback(level: Array, feedback: Array) -> Array | None:
    """level / (1 - feedback), as a series: its terms differ too much in size for a solver."""
    total = term = level
    for _ in range(_MOST_ROUNDS):
        term = term @ feedback
        total = total + term
        if (term <= 1e-12 * total).all():
            return np.asarray(total * (1 + 1e-9))
        if total.max() > 1e100:
            break
    return None


def lengths(rows: Array) -> Array:
    return np.asarray(np.linalg.norm(rows, axis=1, keepdims=True))
