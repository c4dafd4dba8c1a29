"""What rounding, noise, loads and setpoints add to sqrt(V), for every plant of the set.

A jump or a new setpoint moves s once. It adds its length in P to the bound on sqrt(V), and fades as
in G7. An observer's first error is part of s, so G11 only says how large a start makes V(0). An
error at every tick is paid from the slack (`synthesis/sampled/cover.py`). D sums those of rounding,
as in `design/bounds/true_state.py`, and has a term in the feedforward's largest size so far.

A plant other than the model has another steady state. With integral action, s counts from that
plant's own rest, where the setpoint has no offset. A load moves that rest by the model's own move,
plus at most what the plant's difference adds as an error at every tick. Without integral action,
the difference is an error at every tick, and is part of D.

A controller with a state also counts from the plant's own rest, where v and w are zero. A constant
feedforward is one more cause of that rest. It moves the plant as a load does, but is added before
the dead time, so the inputs on their way rest elsewhere. w counts from a wanted input that has the
feedforward in it, so G1, G12 and G15 hold for any constant one. For G16, a new setpoint, load or
feedforward moves the rest in proportion to its size, which is one jump with a factor of its own.

G20, for a gain on the state with feedforward. Count from the operating point. r is the setpoint's
steady state, and u_r the feedforward plus the input that holds r. If the setpoint names every
state, r is the setpoint and u_r the feedforward. In s, the state and the prediction count from r,
and the inputs on their way from u_r. The loop is linear, and the observer is given the whole input.
So on the model, and counted from Ad r + Bd u_r, the next s is Gz as before. Counting it from the
next r adds the mismatch m = Ad r + Bd u_r - the next r to the state and to the prediction alike.
G1 gains a term F, whose parts are the `MismatchTerms`. Three are jumps, which fade:

- m, at each tick. A step of the setpoint is a mismatch at one tick, and a feedforward that is off
  by e adds Bd e. With fewer inputs than states, a least-squares inverse leaves a small m.
- A change of u_r, since the inputs on their way count from the new one.
- A move of the setpoint, for the rounding of the prediction's shift.

One that comes at every tick adds up to 1 / (1 - sqrt(rho)) times its largest size. Two more are
errors at every tick, paid from the slack:

- The drift, in v and w. With a delay, the rule compares r with the state after the delay, by when
  u_r has moved the model on.
- The feedforward, in s. A plant other than the model makes something else of it. What it makes of r
  is in D.
"""

from dataclasses import dataclass, replace

import numpy as np

from etmgen.design.bounds.region import Unclamped
from etmgen.design.bounds.true_state import (
    Bounds,
    MismatchTerms,
    RoundingTerms,
    lengths,
    with_feedback,
)
from etmgen.design.certificates.sampled.search import Found
from etmgen.design.loop.feedback_loop import FeedbackLoop
from etmgen.design.loop.rounding_errors import LoopRoundingErrors
from etmgen.numeric import Array
from etmgen.step.linear import LinearStep
from etmgen.step.program import ONE
from etmgen.synthesis.estimator import Estimator
from etmgen.synthesis.sampled.cover import error_gains


@dataclass(frozen=True, eq=False)
class SetAnalysis:
    loop: FeedbackLoop
    found: Found
    unclamped: Unclamped | None
    with_lasting: bool = True
    """Without, only the errors of the first tick count."""

    def bounds(self, step: LinearStep) -> Bounds | None:
        """None if the rounding is too coarse to be bounded."""
        if self.loop.compensator:
            return self._of_compensator(step)
        return self._of_state_feedback(step, self.loop.estimator)

    def _of_compensator(self, step: LinearStep) -> Bounds | None:
        """V counts from the plant's own rest, which a setpoint and a load only move."""
        loop = self.loop
        closed = self.loop.closed
        root = self.found.forms.root
        errors = LoopRoundingErrors(loop, step, by_size=True)
        count = len(loop.wiring.tracked)
        rests = loop.rests[: closed.size]
        at_rest = closed.drive[:, : closed.size] @ rests + np.hstack(
            [closed.of_setpoint[1], closed.loaded]
        )
        gains, offsets = self._gains(errors, at_rest, at_rest.shape[1])
        if (found := errors.terms(gains)) is None:
            return None
        per_move, per_load = np.split(lengths((root @ rests).T)[:, 0] + offsets, [count])
        per_jump = lengths(root.T)[: len(closed.state), 0]
        bounds = Bounds(self._rate, 0.0, per_jump, per_move, found[1], found[0], per_load)
        if loop.spec.controller.feedforward:
            return replace(bounds, per_feedforward_change=self._per_feedforward_change(errors))
        return bounds

    def _per_feedforward_change(self, errors: LoopRoundingErrors) -> Array:
        """As for a load, but the inputs that are on their way rest elsewhere."""
        closed = self.loop.closed
        rests = closed.feedforward_rests(closed.plants.nominal[None])[0, : closed.size]
        at_rest = closed.drive[:, : closed.size] @ rests + closed.of_feedforward[1]
        offsets = self._gains(errors, at_rest, closed.inputs)[1]
        return np.asarray(lengths((self.found.forms.root @ rests).T)[:, 0] + offsets)

    def _of_state_feedback(self, step: LinearStep, estimator: Estimator) -> Bounds | None:
        closed = self.loop.closed
        certificate = self.found.forms
        steady = estimator.per_setpoint
        errors = LoopRoundingErrors(self.loop, step, by_size=False)
        n, count = steady.state.shape
        # A plant that differs does not rest where the model does, which acts as a lasting push.
        at_rest = np.vstack([steady.state, *[steady.input] * (closed.plants.depth + 1)])
        # With integral action V counts from the plant's own rest, which a load only moves.
        adapts = estimator.load_gain > 0
        if adapts:
            loaded_rest = self.loop.rests[: closed.size, count:]
            drives = np.hstack(
                [at_rest, closed.drive[:, : closed.size] @ loaded_rest + closed.loaded]
            )
            gains, driven = self._gains(errors, drives, drives.shape[1])
            driven[count:] += lengths((certificate.root @ loaded_rest).T)[:, 0]
        else:
            gains, driven = self._gains(errors, np.hstack([at_rest, closed.loaded]), count)
        if self.unclamped:
            gains += self.unclamped.weights @ abs(errors.errors.misreadings(errors.of_input))
        by_state = errors.errors.sizes(
            lambda form, rows: lengths(
                form.get("s", np.zeros((rows, closed.size))) @ certificate.ball
            )
        )
        if (weights := with_feedback(gains, errors.of_each_other + by_state * gains)) is None:
            return None
        share = float(weights @ by_state[:, 0]) * (not step.feedback.is_plain)
        offset, load = np.split(driven, [count])
        rounding = RoundingTerms(
            constant=float(weights @ errors.by(ONE)[:, 0]),
            per_setpoint=weights @ errors.by("setpoint") + (share + (not adapts)) * offset,
            per_input=weights @ (errors.by("input") + errors.by("new_input")),
            per_bound=share,
            per_level=share,
            per_input_load=share * load,
            per_feedforward=weights @ errors.by("feedforward"),
        )
        sizes = lengths(certificate.root.T)[:, 0]
        moved = certificate.root @ self.loop.initial_maps.setpoint
        per_move = lengths(moved.T)[:, 0] + adapts * offset
        of_rounding = np.zeros(count)
        if estimator.predicts:
            of_rounding = errors.errors.move_share * sizes[n : 2 * n] @ abs(steady.state)
        mismatch = None
        if self.loop.spec.controller.feedforward:
            # The prediction is rounded by its size before the move, which is no longer that of s.
            mismatch = self._mismatch(2 * of_rounding)
        return Bounds(
            rate=self._rate,
            per_unseen=0.0,
            per_jump=sizes[:n],
            per_move=per_move + of_rounding,
            per_noise=weights[: len(self.loop.wiring.C)],
            rounding=rounding,
            per_load=load * (1 + share * (not adapts)),
            rest_shift=adapts * offset,
            mismatch=mismatch,
        )

    def _mismatch(self, per_move: Array) -> MismatchTerms:
        loop = self.loop
        closed = loop.closed
        root = self.found.forms.root
        m = closed.inputs
        n = len(closed.state)
        on_their_way = np.tile(np.eye(m), (closed.plants.depth, 1))
        on_their_way = np.pad(on_their_way, ((closed.size - len(on_their_way), 0), (0, 0)))

        # The rule compares r with the state after the delay, by when the model has moved on.
        drift = np.eye(n) if loop.wiring.delay else np.zeros((n, n))
        misreadings = np.vstack([drift, -loop.rule_gain @ drift])
        no_pushes = np.zeros((closed.size, n))
        # A plant that differs makes something else of the feedforward than the model does.
        of_delay, of_plant = error_gains(
            self.found.forms, self.found.cover, no_pushes, misreadings, closed.loaded, m
        )
        return MismatchTerms(
            per_mismatch=lengths((root @ loop.initial_maps.known).T)[:, 0],
            per_input_change=lengths((root @ on_their_way).T)[:, 0],
            per_move=per_move,
            per_drift=of_delay,
            per_feedforward=of_plant,
        )

    @property
    def _rate(self) -> float:
        return self.found.forms.promise.decay / self.loop.step

    def _gains(
        self, errors: LoopRoundingErrors, drives: Array, resting: int
    ) -> tuple[Array, Array]:
        certificate = self.found.forms
        misreadings = errors.errors.misreadings(np.vstack([errors.of_view, -errors.of_input]))
        gains, driven = error_gains(
            certificate, self.found.cover, errors.pushes, misreadings, drives, resting
        )
        at_first = lengths((certificate.root @ errors.first).T)[:, 0]
        return at_first + gains * self.with_lasting, driven
