"""What a scenario does to the loop: noise, disturbances, setpoints, lost updates, a true plant."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from etmgen.design import Design
from etmgen.design.common.timeline import Timeline
from etmgen.model.run_time_signals import RunTimeSignal
from etmgen.numeric import Array
from etmgen.reference.interface import Marks, Status, Statuses
from etmgen.reference.many_plants import ManyPlants
from etmgen.reference.plant import LinearPlant
from etmgen.reference.sampling import hold_transition
from etmgen.sim.channel import Channel
from etmgen.sim.environment import Environment, PlantStep, bad_sample
from etmgen.sim.link import Watchdog
from etmgen.spec.sections import TruePlant
from etmgen.spec.signals import spread

_Drawn = TypeVar("_Drawn", bound=np.generic)


def true_matrices(design: Design) -> tuple[Array, Array]:
    true = design.spec.scenario.plant or TruePlant()
    return np.array(true.A or design.A), np.array(true.B or design.B)


def random_sources(design: Design) -> tuple[np.random.Generator, Channel]:
    """For the noise, and for the losses."""
    scenario = design.spec.scenario
    for_noise, for_losses = np.random.default_rng(scenario.seed).spawn(2)
    return for_noise, Channel(scenario.lost_updates, scenario.loss_burst, for_losses)


def near_setpoint(design: Design, x: Array, setpoint: Array) -> Array:
    """Whole turns of an angle mean nothing, so errors and costs are counted without them."""
    if not (angles := design.wiring.angles):
        return x
    error = x - design.steady_state(setpoint)
    return angles.nearest_state(x, error @ design.wiring.C.T)


def _scaled(plant: PlantStep, gains: Array, design: Design) -> PlantStep:
    u_op = design.wiring.u_op
    return lambda x, *inputs: plant(x, *(u_op + gains[:, None] * (u - u_op) for u in inputs))


class ScenarioEnvironment(Environment):
    """Its random draws do not depend on the controller, so that all are given the same.

    The runs may be several `copies` of the scenario's, one after another. Each gets the same draws.
    A linear `plant` takes the place of the scenario's. `gains` scale each run's input.
    """

    def __init__(
        self,
        design: Design,
        copies: int = 1,
        plant: ManyPlants | None = None,
        gains: Array | None = None,
    ) -> None:
        self._copies = copies
        self.watchdog: Watchdog | None = None
        self._dropped: Marks = np.array(False)
        A, B = true_matrices(design)
        self._B = B
        self._nonlinear = None
        if design.spec.plant.dynamics:
            from etmgen.reference.nonlinear_plant import NonlinearPlant  # imports sympy

            self._nonlinear = NonlinearPlant(design, true=True)
        true = design.spec.scenario.plant or TruePlant()
        lag = design.wiring.lag if true.dead_time is None else design.wiring.delay + true.dead_time
        self._given = plant
        self._on_input = np.zeros(design.n_inputs)
        linear = self._loaded if plant else LinearPlant.lagging(design, lag, A, B)
        stepped: PlantStep = self._nonlinear or linear
        super().__init__(design, stepped if gains is None else _scaled(stepped, gains, design))
        self._delay_by(lag)
        if plant:
            self._ages = range(plant.depth + 1)
        self._scenario = scenario = design.spec.scenario
        self.timeline = Timeline(design)
        self._from_load = hold_transition(A, np.eye(len(A)), design.step, design.is_discrete)[
            : len(A), len(A) :
        ].T
        self._noise = np.array(spread(scenario.noise, design.spec.outputs))
        self._quantum = np.array(spread(scenario.quantisation, design.spec.outputs))

    def start(self, x: Array) -> Array:
        self._for_noise, self._channel = random_sources(self.design)
        self._lost: Marks | None = None
        return self._near_setpoint(super().start(x), 0)

    def _near_setpoint(self, x: Array, tick: int) -> Array:
        if not self._wiring.angles:
            return x
        return near_setpoint(self.design, x, self.timeline.setpoint(tick))

    def signals(self, tick: int) -> dict[RunTimeSignal, Array]:
        by_signal = self.timeline.signals
        return {signal: changes[tick] for signal, changes in by_signal.items() if tick in changes}

    def requests(self, tick: int) -> Marks | None:
        return self._lost if self._scenario.loss_reported else None

    def sense(self, tick: int, x: Array) -> Array:
        if self.timeline.replay:
            by_run = x.reshape(1, -1, x.shape[-1])
            x = self.timeline.as_logged(by_run, tick, self._copies).reshape(x.shape)
        y = super().sense(tick, x)
        return np.full_like(y, bad_sample(self.design)) if self.timeline.is_faulty(tick) else y

    def _with_errors(self, y: Array) -> Array:
        if self._scenario.noise:
            y = y + self._noise * self._drawn(self._for_noise.standard_normal, y.shape)
        if self._scenario.quantisation:
            quantum = np.where(self._quantum > 0, self._quantum, 1.0)
            y = np.where(self._quantum > 0, np.round(y / quantum) * quantum, y)
        return y

    def advance(self, tick: int, x: Array, status: Statuses, u: Array) -> Array:
        if self._scenario.lost_updates and self.design.spec.sends in (None, "input"):
            sent = status == Status.UPDATE
            dropped = self.losses(status.shape)
            self._lost = sent & dropped
            is_taken = sent & ~dropped
            if self.watchdog:
                is_taken &= ~self.watchdog.has_failed
            u = np.where(is_taken[..., None], u, self.applied)
        if self.watchdog:
            u = self.watchdog.applied(tick, u, status, self._dropped)
        if not self._scenario.disturbances:
            return self._near_setpoint(super().advance(tick, x, status, u), tick + 1)
        moved = self.timeline.jumps.get(tick + 1, 0.0) + self._put_load(self.timeline.load(tick))
        return self._near_setpoint(super().advance(tick, x, status, u) + moved, tick + 1)

    def losses(self, shape: tuple[int, ...]) -> Marks:
        self._dropped = self._drawn(lambda one: self._channel.drops((1, *one))[0], shape)
        return self._dropped

    def as_matrices(self) -> tuple[Array, Array]:
        """A linear plant's next state: from the state and the latest inputs, and from a rate."""
        n, m = self._B.shape
        x, latest = np.hsplit(np.eye(n + m * self._ages.stop), [n])
        inputs = (latest[:, age * m : (age + 1) * m] for age in self._ages)
        return np.asarray(self._plant(x, *inputs)).T, self._from_load.T

    def _put_load(self, load: tuple[Array, Array]) -> Array | float:
        """What it adds to the next state, beyond what the plant now takes of it."""
        if self._nonlinear:
            self._nonlinear.load = load
            return 0.0
        self._on_input, on_rate = load
        if not self._given:
            on_rate = self._on_input @ self._B.T + on_rate
        return np.asarray(on_rate @ self._from_load)

    def _loaded(self, x: Array, *inputs: Array) -> ArrayLike:
        assert self._given
        return self._given(x, *(u + self._on_input for u in inputs))

    def _drawn(
        self, draw: Callable[[tuple[int, ...]], NDArray[_Drawn]], shape: tuple[int, ...]
    ) -> NDArray[_Drawn]:
        if self._copies == 1:
            return draw(shape)
        one = draw((shape[0] // self._copies, *shape[1:]))
        return np.tile(one, (self._copies, *[1] * (one.ndim - 1)))
