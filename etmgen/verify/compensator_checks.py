"""The checks of a controller with a state of its own: V counts from the plant's own rest."""

import math

import numpy as np

from etmgen.design import SampledDesign
from etmgen.numeric import Array, quadratic
from etmgen.reference.interface import Marks
from etmgen.reference.plant import LinearPlant
from etmgen.sim.scenario_environment import Timeline
from etmgen.verify.decay import plant_rounding
from etmgen.verify.linear_checks import LinearChecks
from etmgen.verify.ratios import RatioCheck
from etmgen.verify.replay import Checker, Ticks, Trial
from etmgen.verify.set_trials import LargestSizes, SetTrial, is_off_the_model, naming_the_plant
from etmgen.verify.verdict import Check

_GAPS = "an input was at a limit, a sample bad or an update lost"


class CompensatorChecks(LinearChecks):
    design: SampledDesign

    def envelope(self) -> Checker:
        return RestEnvelope(self.design)

    def pushes(self) -> list[Checker]:
        return [RestEnvelope(self.design, Timeline(self.design), pushed=True)]

    def in_region(self, ticks: Ticks) -> Marks:
        return np.full(ticks.at_limit.shape, False)

    def trials(self) -> list[Trial]:
        """G1, G7 and G15 on the corners and on plants inside, under a setpoint and a load."""
        trial = SetTrial(self.design, with_events=True)
        of_events = self.design, trial.environment.timeline, trial.points
        checkers = {"plants": RestEnvelope(*of_events), "cost": RestCost(*of_events)}
        return [Trial(trial.environment, trial.runs, checkers)]


class RestEnvelope(RatioCheck):
    """G1 and G7, with the figures that the design prints. It starts anew where they end.

    Each run is on the plant of its `points`. If `pushed`, it also counts jumps and noise.
    """

    _design: SampledDesign

    def __init__(
        self,
        design: SampledDesign,
        timeline: Timeline | None = None,
        points: Array | None = None,
        pushed: bool = False,
    ) -> None:
        super().__init__(design, plant_rounding(design))
        self._timeline = timeline
        self._points = points
        self._pushed = pushed
        self._rests = design.loop.closed.rests(
            design.loop.plants.nominal[None] if points is None else points
        )
        self._sizes = LargestSizes(design)
        self._model = LinearPlant.of(design)

    def see(self, ticks: Ticks) -> None:
        design = self._design
        trace = ticks.trace
        wiring = self._design.wiring
        bounds = self._design.quadratic.bounds
        if bounds is None or bounds.per_load is None:
            return
        load = 0 * trace.u
        size = design.loop.closed.size
        if self._timeline:
            load += self._timeline.load(np.rint(trace.t[:-1, None] / design.step).astype(np.intp))[
                0
            ]
        causes = np.concatenate([trace.setpoint - wiring.first_setpoint, load], axis=-1)
        rest = (self._rests @ causes[..., None])[..., 0]
        pending = (ticks.recent[:, :, : design.loop.plants.depth] - wiring.u_op).reshape(
            *load.shape[:2], -1
        )
        s = np.concatenate([trace.x[1:] - wiring.x_op, trace.estimator[1:], pending], axis=-1)
        V = design.certificate.loop_level(s - rest[..., :size])
        if trace.t[0] == 0:
            first = (trace.x[0] - wiring.x_op) @ design.loop.initial_maps.first.T - rest[
                0, :, :size
            ]
            self._start = design.certificate.loop_level(first) + design.eta0
            self._pushes = np.zeros(len(first))
            self._causes = causes[0]
            self._noise = 0 * trace.y[0]

        shrink = math.exp(-bounds.rate * design.step / 2)
        moves = abs(np.diff(causes, axis=0, prepend=self._causes[None]))
        added = shrink * moves @ np.append(bounds.per_move, bounds.per_load)
        self._causes = causes[-1]
        D = bounds.rounding.at(self._sizes.see(ticks))
        if self._pushed:
            expected = self._model(trace.x[:-1], *(u + load for u in ticks.acting))
            added += abs(trace.x[1:] - expected) @ bounds.per_jump
            noise = np.fmax.accumulate([self._noise, *abs(trace.y - trace.x[:-1] @ wiring.C.T)])[1:]
            D = D + noise @ bounds.per_noise
            self._noise = noise[-1]

        applies = ~is_off_the_model(ticks)
        root = np.empty_like(V)
        for k, (level, eta) in enumerate(zip(V, trace.memory[1:], strict=True)):
            self._start = np.where(applies[k], shrink**2 * self._start, level + eta)
            self._pushes = applies[k] * (shrink * self._pushes + added[k])
            root[k] = np.sqrt(self._start + self._level) + self._pushes
        self._judge(ticks, V / (root + D) ** 2, applies, rest, D, moves.sum(axis=-1) > 0)

    def _judge(
        self, ticks: Ticks, ratio: Array, applies: Marks, rest: Array, D: Array, moved: Marks
    ) -> None:
        self._record(ticks.trace.t[1:], ratio, applies)

    def result(self) -> Check:
        bound = (
            "G7's bound for the pushes and the noise that it got" if self._pushed else "its bound"
        )
        check = self._result("pushes" if self._pushed else "envelope", "V", bound, _GAPS)
        return naming_the_plant(check, self._design, self._points, self._run)


class RestCost(RestEnvelope):
    """G15, anew from each change of the setpoint or the load."""

    def _judge(
        self, ticks: Ticks, ratio: Array, applies: Marks, rest: Array, D: Array, moved: Marks
    ) -> None:
        design = self._design
        trace = ticks.trace
        wiring = self._design.wiring
        size = self._design.loop.closed.size
        pending = ticks.recent[:, :, 1 : design.loop.plants.depth + 1] - wiring.u_op
        x = trace.x[:-1] - wiring.x_op
        s = np.concatenate([x, trace.estimator[:-1], pending.reshape(*x.shape[:2], -1)], axis=-1)
        if trace.t[0] == 0:
            s[0] = x[0] @ design.loop.initial_maps.first.T
            self._is_open = np.full(len(x[0]), False)
            self._spent, self._left = np.zeros((2, len(x[0])))
        starts = design.certificate.loop_level(s - rest[..., :size]) + trace.memory[:-1]
        cost = quadratic(design.loop.weights.Q, x - rest[..., : design.n_states])
        cost += quadratic(design.loop.weights.R, trace.u - wiring.u_op - rest[..., size:])
        allowed = design.lambda_ * design.step * (self._level + D**2)
        shares = np.empty_like(cost)
        for k in range(len(cost)):
            goes_on = self._is_open & ~moved[k]
            self._spent = goes_on * self._spent + design.step * cost[k]
            self._left = np.where(goes_on, self._left, starts[k]) + allowed[k]
            shares[k] = self._spent / self._left
            self._is_open = applies[k]
        self._record(trace.t[1:], shares, applies)

    def result(self) -> Check:
        return self._result("cost", "the cost", "its bound", _GAPS)
