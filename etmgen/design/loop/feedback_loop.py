"""The plant, its set and the controller, and what follows from them alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from etmgen.design.bounds.region import moving_inputs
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
from etmgen.numeric import Array
from etmgen.spec import Spec
from etmgen.spec.sections import Cost
from etmgen.step.controllers import Gains
from etmgen.step.maps import controller_maps
from etmgen.synthesis.compensator import Compensator
from etmgen.synthesis.estimator import Estimator, Steady
from etmgen.synthesis.gain import Gain
from etmgen.synthesis.lead import LeadGains, find_lead
from etmgen.synthesis.sampled import cost
from etmgen.synthesis.sampled.loop import Loop
from etmgen.synthesis.sampled.worst import worst_plants


@dataclass(frozen=True, eq=False)
class FeedbackLoop:
    """Most cached properties are for a loop whose model is stable with an update at every tick."""

    spec: Spec
    wiring: Wiring
    model: SampledModel
    gain: Gain
    gains: Gains

    @property
    def step(self) -> float:
        return self.spec.target.step

    @property
    def compensator(self) -> Compensator | None:
        return self.gains if isinstance(self.gains, Compensator) else None

    @property
    def estimator(self) -> Estimator:
        """For code that only state feedback reaches."""
        assert isinstance(self.gains, Estimator)
        return self.gains

    @property
    def rule_gain(self) -> Array:
        """On what the rule is given."""
        return self.compensator.gain if self.compensator else self.gain.K

    @property
    def removes_offset(self) -> bool:
        return self.compensator.integrates if self.compensator else self.estimator.load_gain > 0

    @property
    def follows_feedforward(self) -> bool:
        """Whether it is a gain on the state with a feedforward, which no integral undoes."""
        return self.spec.controller.feedforward and not self.compensator

    @property
    def has_region(self) -> bool:
        """Whether a small V can keep the input off its limits. A feedforward takes it anywhere."""
        return not (self.wiring.rate_limit or self.spec.controller.feedforward)

    @property
    def moving_inputs(self) -> NDArray[np.bool]:
        """One that nothing moves may rest on its limit without being clamped."""
        if self.compensator:
            return np.full(len(self.wiring.u_op), True)
        return moving_inputs(self.gain.K, self.estimator)

    @cached_property
    def plants(self) -> PlantSet:
        return PlantSet(self.spec, self.wiring.delay)

    @property
    def ranges_text(self) -> str:
        return ", ".join(f"{a.name} {a.least:.10g} to {a.most:.10g}" for a in self.plants.axes)

    @cached_property
    def closed(self) -> Loop:
        """From tick to tick, as matrices."""
        maps = controller_maps(self.spec, self.wiring, self.model, self.gains, self.rule_gain)
        return Loop.of(self.plants, maps, self.wiring.C)

    @cached_property
    def system(self) -> System:
        return system_of(self.model, self.gain.K)

    @property
    def nominal_decay(self) -> float:
        return float(self.closed.decays(self.plants.nominal[None])[0])

    @cached_property
    def slowest(self) -> tuple[Array, float]:
        """The plant that decays most slowly if every tick updates, and its decay in a tick."""
        points, decays = worst_plants(self.plants, self.closed.decays)
        return points[0], float(decays[0])

    @cached_property
    def _change(self) -> Array:
        return self.closed.change_at(self.plants.nominal)[:, : self.closed.size]

    @cached_property
    def speed(self) -> float:
        """In 1/s."""
        if self.compensator:
            return float(abs(np.linalg.eigvals(self._change)).max()) / self.step
        return float(np.linalg.norm(self.system.closed, 2))

    @cached_property
    def variances(self) -> Array:
        """Of the plant's states, under white noise at the inputs."""
        if not self.spec.controller.own_state:
            return self.system.state_variances()
        pushes = self.closed.into @ self.model.whole.from_input
        reach = np.diag(cost.sum_over_ticks(self._change.T, pushes @ pushes.T))[
            : len(self.wiring.x_op)
        ]
        return np.where(reach > 0, reach, reach.max() or 1.0) / self.step

    @cached_property
    def rests(self) -> Array:
        """The model's, as Loop.rests gives them."""
        return np.asarray(self.closed.rests(self.plants.nominal[None])[0])

    @cached_property
    def per_setpoint(self) -> Steady:
        if not self.compensator:
            return self.estimator.per_setpoint
        rests = self.rests[:, : len(self.wiring.tracked)]
        sizes = np.sqrt(self.variances)[:, None]
        state = rests[: len(sizes)]
        is_there = abs(state / sizes) > 1e-10 * abs(state / sizes).max(axis=0)
        return Steady(state * is_there + 0.0, rests[self.closed.size :])

    @cached_property
    def initial_maps(self) -> cost.InitialStateMaps:
        size = self.closed.size
        m = self.closed.inputs
        C = self.wiring.C
        n = C.shape[1]
        count = len(self.wiring.tracked)
        state = np.eye(size, n)
        if gains := self.compensator:
            if gains.first is not None:
                state[n : n + len(gains.first)] = gains.first @ C
            return cost.InitialStateMaps(state, state, *np.hsplit(-self.rests[:size], [count]))
        prediction = self.estimator.predicts * np.eye(size, n, -n)
        moved = -(state + prediction) @ self.per_setpoint.state
        if depth := self.plants.depth:
            moved[-depth * m :] = -np.tile(self.per_setpoint.input, (depth, 1))
        first = state + prediction @ self.estimator.first_guess @ C
        return cost.InitialStateMaps(state + prediction, first, moved, state[:, :0])

    @cached_property
    def starts(self) -> Array:
        return cost.typical_starts(
            self.closed, self.initial_maps, self.variances, self._error_weight
        )

    @cached_property
    def typical(self) -> Array:
        return cost.typical_spread(self.closed, self.starts)

    @cached_property
    def weights(self) -> cost.CostWeights:
        initial_maps = self.initial_maps
        known = np.hstack([initial_maps.setpoint, initial_maps.load])
        known = known if self.compensator else initial_maps.known
        given = self.spec.cost or Cost()
        return cost.cost_weights(given, self.closed, self.typical, known, self._error_weight)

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
        return sizes_at_rest(self.closed, self.wiring, moves, likely_loads(self.wiring))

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
        return sizes_at_rest(self.closed, wiring, moves, loads)

    def lead(self, state_root: Array) -> LeadGains | None:
        """The spec's, for a certificate with this V."""
        lead = self.spec.trigger.lead
        return find_lead(lead, self.step, self.model.whole, self.gain.K, state_root)

    def controller_entries(self) -> dict[str, object]:
        """Of the record."""
        entries: dict[str, object] = {"C": self.wiring.C} if self.spec.plant.C else {}
        if self.compensator:
            entries["K"] = self.gain.K if self.gain.K.size else None
            entries["controller"] = self.compensator.matrices
        elif source := self.estimator.source:
            entries |= {"L": self.estimator.L, "observer_source": source}
            entries["first_guess"] = self.estimator.first_guess
        return entries

    def setpoint_entries(self) -> dict[str, object]:
        if not self.spec.tracked:
            return {}
        return {
            "setpoint_rows": self.wiring.tracked,
            "state_per_setpoint": self.per_setpoint.state,
            "input_per_setpoint": self.per_setpoint.input,
        }


def system_of(model: SampledModel, K: Array) -> System:
    """In continuous time. A gain that is stable only when sampled gets the change per second."""
    system = System(*model.at_rest, K)
    return system if matrices.is_stable(system.closed) else System(*model.per_second, K)
