"""Closes a spec's controller around its set of plants."""

from functools import cached_property

import numpy as np

from etmgen.design.bounds.settling import (
    FARTHEST_MOVE,
    LIKELY_MOVE,
    likely_loads,
    moves_of_tolerances,
    sizes_at_rest,
)
from etmgen.design.bounds.true_state import Sizes
from etmgen.model import matrices
from etmgen.model.plant_set import PlantSet
from etmgen.model.sampled import SampledModel
from etmgen.model.system import System
from etmgen.model.wiring import Wiring
from etmgen.numeric import Array, at_least
from etmgen.spec import Spec
from etmgen.spec.sections import Cost
from etmgen.spec.signals import spread
from etmgen.step.controllers import Gains
from etmgen.step.maps import controller_maps
from etmgen.synthesis.compensator import Compensator, find_compensator
from etmgen.synthesis.estimator import Estimator, Steady, find_estimator
from etmgen.synthesis.gain import Gain, sampled_gain
from etmgen.synthesis.sampled import cost
from etmgen.synthesis.sampled.holding import longest_period
from etmgen.synthesis.sampled.loop import Loop
from etmgen.synthesis.sampled.worst import worst_plants

# A recent mean fades this many times as fast as V does with an update at every tick.
_TREND_SPEED = 1.5
# By which a mean moves in a tick.
_MOST_SHARE = 0.5


class WholeLoop:
    """Its cached properties are for a loop whose model is stable with an update at every tick."""

    gains: Gains
    gain: Gain
    loop: Loop

    def __init__(self, spec: Spec, sees_mean_of_w: bool = False) -> None:
        point = spec.plant.operating_point
        x_op = np.array(spread(point.x, spec.states))
        u_op = np.array(spread(point.u, spec.inputs))
        self.spec = spec
        self.step = spec.target.step
        self.wiring = Wiring.of(spec, x_op, u_op)
        self.model = SampledModel.of_spec(spec, self.wiring.delay)
        self.plants = PlantSet(spec, self.wiring.delay)
        if spec.controller.own_state:
            self._close_compensator()
        else:
            self._close_state_feedback()
        if sees_mean_of_w and isinstance(self.gains, Compensator):
            # The mean is over about as long as the loop could bear with no update.
            ticks = longest_period(self.loop, self.nominal_decay / 4)
            decay = self.nominal_decay
            self.gains = self.gains.with_mean_of_w(_round(min(max(1 / ticks, decay), _MOST_SHARE)))
            self.loop = self._closed()

    def _close_state_feedback(self) -> None:
        self.gain = sampled_gain(self.model, self.spec)
        self.system = System(*self.model.at_rest, self.gain.K)
        if not matrices.is_stable(self.system.closed):
            self.system = System(*self.model.per_second, self.gain.K)
        is_stable = matrices.is_stable(self.system.closed)
        sizes = np.sqrt(self.variances) if is_stable else np.ones(len(self.system.A))
        self.gains = find_estimator(self.spec, self.wiring, self.model, sizes)
        self.loop = self._closed()

    def _close_compensator(self) -> None:
        self.gains = gains = find_compensator(self.spec, self.wiring, self.model)
        self.gain = Gain(gains.K, gains.source, gains.notes)
        is_deadband = self.spec.trigger.rule == "deadband"
        if not gains.meanings:
            self.gains = gains.with_feedback_seen()
        self.loop = self._closed()
        # The error alone tells a rule too little of a loop that feeds back its whole state.
        if not is_deadband and (gains.K.size or not gains.meanings) and self.nominal_decay > 0:
            self.gains = gains.with_trend(
                _round(min(_TREND_SPEED * self.nominal_decay, _MOST_SHARE))
            )
            self.loop = self._closed()

    def _closed(self) -> Loop:
        maps = controller_maps(self.spec, self.wiring, self.model, self.gains, self.rule_gain)
        return Loop.of(self.plants, maps, self.wiring.C)

    @property
    def rule_gain(self) -> Array:
        return self.gains.gain if isinstance(self.gains, Compensator) else self.gain.K

    @property
    def nominal_decay(self) -> float:
        return float(self.loop.decays(self.plants.nominal[None])[0])

    @cached_property
    def slowest(self) -> tuple[Array, float]:
        """The plant that decays most slowly if every tick updates, and its decay in a tick."""
        points, decays = worst_plants(self.plants, self.loop.decays)
        return points[0], float(decays[0])

    @cached_property
    def _change(self) -> Array:
        return self.loop.change_at(self.plants.nominal)[:, : self.loop.size]

    @cached_property
    def speed(self) -> float:
        """In 1/s."""
        if isinstance(self.gains, Compensator):
            return float(abs(np.linalg.eigvals(self._change)).max()) / self.step
        return float(np.linalg.norm(self.system.closed, 2))

    @cached_property
    def variances(self) -> Array:
        """Of the plant's states, under white noise at the inputs."""
        if not self.spec.controller.own_state:
            return self.system.state_variances()
        pushes = self.loop.into @ self.model.whole.from_input
        reach = np.diag(cost.sum_over_ticks(self._change.T, pushes @ pushes.T))[
            : len(self.wiring.x_op)
        ]
        return np.where(reach > 0, reach, reach.max() or 1.0) / self.step

    @cached_property
    def rests(self) -> Array:
        """The model's, as Loop.rests gives them."""
        return np.asarray(self.loop.rests(self.plants.nominal[None])[0])

    @cached_property
    def per_setpoint(self) -> Steady:
        if isinstance(self.gains, Estimator):
            return self.gains.per_setpoint
        rests = self.rests[:, : len(self.wiring.tracked)]
        sizes = np.sqrt(self.variances)[:, None]
        state = rests[: len(sizes)]
        is_there = abs(state / sizes) > 1e-10 * abs(state / sizes).max(axis=0)
        return Steady(state * is_there + 0.0, rests[self.loop.size :])

    @cached_property
    def entrances(self) -> cost.Entrances:
        gains = self.gains
        size = self.loop.size
        m = self.loop.inputs
        C = self.wiring.C
        n = C.shape[1]
        count = len(self.wiring.tracked)
        state = np.eye(size, n)
        if isinstance(gains, Compensator):
            if gains.first is not None:
                state[n : n + len(gains.first)] = gains.first @ C
            return cost.Entrances(state, state, *np.hsplit(-self.rests[:size], [count]))
        prediction = gains.predicts * np.eye(size, n, -n)
        moved = -(state + prediction) @ gains.per_setpoint.state
        if depth := self.plants.depth:
            moved[-depth * m :] = -np.tile(gains.per_setpoint.input, (depth, 1))
        first = state + prediction @ gains.first_guess @ C
        return cost.Entrances(state + prediction, first, moved, state[:, :0])

    @cached_property
    def starts(self) -> Array:
        return cost.typical_starts(self.loop, self.entrances, self.variances, self._error_weight)

    @cached_property
    def typical(self) -> Array:
        return cost.typical_spread(self.loop, self.starts)

    @cached_property
    def weights(self) -> cost.CostWeights:
        entrances = self.entrances
        known = np.hstack([entrances.setpoint, entrances.load])
        known = known if isinstance(self.gains, Compensator) else entrances.known
        given = self.spec.cost or Cost()
        return cost.cost_weights(given, self.loop, self.typical, known, self._error_weight)

    @cached_property
    def _error_weight(self) -> Array:
        """By default what the setpoint sets, or else the Q of the paper's design."""
        if len(tracked := self.wiring.tracked):
            rows = tracked / np.sqrt(tracked**2 @ self.variances)[:, None]
            default = rows.T @ rows / np.sum(rows[0] ** 2) * np.sum(tracked[0] ** 2)
        else:
            closed = self.system.closed
            same = np.eye(len(self.variances))
            kappa = -matrices.slowest_pole(closed).real
            default = same + kappa * matrices.solve_lyapunov(closed + kappa / 2 * same, same)
        return cost.error_weight(self.spec.cost or Cost(), default)

    @cached_property
    def usual_sizes(self) -> Sizes:
        """At rest under a likely setpoint and load. It shapes the C, so it ignores the scenario."""
        moves = moves_of_tolerances(self.spec, self.wiring, self.per_setpoint, LIKELY_MOVE)
        return sizes_at_rest(self.loop, self.wiring, moves, likely_loads(self.wiring))

    @cached_property
    def largest_sizes(self) -> Sizes:
        """At rest under the farthest setpoint and the heaviest load that the spec leaves open."""
        wiring = self.wiring
        moves = moves_of_tolerances(self.spec, wiring, self.per_setpoint, FARTHEST_MOVE)
        loads = 0 * wiring.u_op
        if wiring.ranges:
            ends = np.array(wiring.ranges.setpoints)
            room = abs(ends - wiring.first_setpoint).max(axis=0)
            moves = np.where(np.isfinite(room), room, moves)
        if wiring.limits:
            loads = abs(np.array(wiring.limits) - wiring.u_op).max(axis=0)
            share_of_limits = (abs(self.per_setpoint.input) * moves / loads[:, None]).max(axis=0)
            moves = moves / np.maximum(share_of_limits, 1.0)
            # The setpoint and the load share the room that the limits leave.
            loads = np.maximum(loads - abs(self.per_setpoint.input) @ moves, 0.0)
        return sizes_at_rest(self.loop, wiring, moves, loads)


def _round(share: float) -> float:
    return float(at_least(share, 2))
