"""The reference controller on the scenario, as a stream of samples."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from etmgen.design import Design, as_linear
from etmgen.numeric import Array, quadratic
from etmgen.reference.controller import ReferenceController
from etmgen.reference.interface import Marks, Status
from etmgen.reference.linear import FeedbackLaw
from etmgen.reference.many_plants import ManyPlants
from etmgen.reference.quadrature import held_cost
from etmgen.reference.sampling import hold_transition
from etmgen.sim.batch import Batch
from etmgen.sim.link import Watchdog, node_names
from etmgen.sim.loop import run_in_chunks
from etmgen.sim.samples import Samples, Traffic
from etmgen.sim.scenario_environment import ScenarioEnvironment, near_setpoint, true_matrices
from etmgen.sim.timings import Periods


def run_fixed_step(batch: Batch) -> Iterator[Samples]:
    """One sample per tick and run, and one at the end."""
    design = batch.design
    judge = batch.judge
    ticks = batch.ticks
    n = batch.design.n_states
    controller = batch.timing.controller(design) if batch.timing else ReferenceController(design)
    initial = np.tile(batch.initial, (batch.copies, 1))
    plant = None
    if batch.plants is not None:
        points = np.repeat(batch.plants, len(batch.initial), axis=0)
        plant = ManyPlants(as_linear(design), points)
    environment = ScenarioEnvironment(design, batch.copies, plant, batch.input_gains)
    controller.losses = environment.losses if design.spec.scenario.lost_updates else None
    nodes = len(node_names(design))
    if design.link:
        environment.watchdog = Watchdog(controller, isinstance(batch.timing, Periods))
    exact_cost = TickCost(judge) if batch.has_exact_cost else None
    runs = np.arange(len(initial))
    x_op = design.wiring.x_op
    first = 0
    last_update = np.full((1, len(runs)), np.nan)
    last_applied = np.tile(design.wiring.first_input, (1, len(runs), 1))
    for trace in run_in_chunks(controller, environment, initial, ticks):
        count = len(trace.u)
        tick_numbers = np.arange(first, first + count)[:, None]
        updated = trace.status == Status.UPDATE
        update_ticks = np.where(updated, tick_numbers, np.nan)
        latest = np.fmax.accumulate(np.concatenate([last_update, update_ticks]))
        applied = np.concatenate([last_applied, trace.applied])
        states = environment.timeline.as_logged(trace.x, first, batch.copies)
        first = first + count
        last_update = latest[-1:]
        last_applied = applied[-1:]
        eta = trace.memory if design.traits.has_eta else np.zeros_like(trace.memory)
        steady = design.steady_state(trace.setpoint) - x_op
        error = states[:-1] - x_op - steady
        if exact_cost:
            cost = exact_cost(error, steady, applied, environment.timeline.load(tick_numbers))
        else:
            following = near_setpoint(design, states[1:], trace.setpoint)
            ends = judge.cost_rate(error), judge.cost_rate(following - x_op - steady)
            cost = design.step * (ends[0] + ends[1]) / 2
        excess = trace.applied - batch.resting_input(tick_numbers[:, 0], len(runs))
        if judge.effort_weight is not None:
            cost = cost + design.step * quadratic(judge.effort_weight, excess)
        sends = trace.link["sends"] if nodes else np.zeros(0)
        traffic = np.zeros((count * len(runs), len(Traffic._fields)))
        if environment.watchdog:
            traffic = environment.watchdog.take_traffic()
        yield Samples(
            run=np.tile(runs, count),
            t=np.repeat(trace.t[:-1], len(runs)),
            x=states[:-1].reshape(-1, n),
            error=error.reshape(-1, n),
            u=trace.applied.reshape(-1, design.n_inputs),
            eta=eta[:-1].ravel(),
            updated=updated.ravel(),
            interval=(update_ticks - latest[:-1]).ravel() * design.step,
            cost=cost.ravel(),
            energy=design.step * np.vecdot(excess, excess).ravel(),
            setpoint=trace.setpoint.reshape(count * len(runs), -1),
            node_sends=sends.reshape(count * len(runs), nodes) > 0,
            is_capped=_is_capped(design, trace.estimator[1:]).ravel(),
            traffic=traffic,
        )
    end = np.full(len(runs), trace.t[-1])
    x = states[-1]
    last = Samples.plain(runs, end, x, trace.applied[-1], eta[-1], x - x_op - steady[-1])
    yield replace(last, setpoint=trace.setpoint[-1], node_sends=np.full((len(runs), nodes), False))


def _is_capped(design: Design, estimator: Array) -> Marks:
    if design.spec.controller.caps_integral:
        return np.broadcast_to(
            FeedbackLaw(as_linear(design)).is_at_cap(estimator), estimator.shape[:-1]
        )
    return np.full(estimator.shape[:-1], False)


class TickCost:
    """The exact integral over a tick, in which the error obeys e' = Ae + Bu + a constant."""

    def __init__(self, design: Design) -> None:
        weight = design.cost_weight
        assert weight is not None
        self._A, B = true_matrices(design)
        self._B = B
        self._wiring = wiring = design.wiring
        scenario = design.spec.scenario
        n, m = B.shape
        self._is_driven = bool(scenario.disturbances or scenario.setpoints)
        drive = np.hstack([B, np.eye(n)]) if self._is_driven else B
        self._during_delay = held_cost(self._A, drive, weight, wiring.delay)
        self._after_delay = held_cost(self._A, drive, weight, design.step - wiring.delay)
        self._over_delay = hold_transition(self._A, drive, wiring.delay).T
        self._inputs = slice(n, n + m)

    def __call__(
        self, error: Array, steady: Array, applied: Array, load: tuple[Array, Array]
    ) -> Array:
        inputs = applied - self._wiring.u_op
        constant = [self.drift(steady, load)] if self._is_driven else []
        with np.errstate(over="ignore", invalid="ignore"):
            early = np.concatenate([error, inputs[:-1], *constant], axis=-1)
            late = early @ self._over_delay
            late[..., self._inputs] = inputs[1:]
            return quadratic(self._during_delay, early) + quadratic(self._after_delay, late)

    def drift(self, steady: Array, load: tuple[Array, Array]) -> Array:
        """That constant."""
        return steady @ self._A.T + load[0] @ self._B.T + load[1]

    def form(self) -> Array:
        """Over the error, the input before and after the delay, and the drift."""
        n, m = self._B.shape
        error, before, after, drift = np.hsplit(np.eye(2 * (n + m)), [n, n + m, n + 2 * m])
        early = np.hstack([error, before, *([drift] if self._is_driven else [])])
        late = early @ self._over_delay
        late[:, self._inputs] = after
        return np.asarray(early @ self._during_delay @ early.T + late @ self._after_delay @ late.T)
