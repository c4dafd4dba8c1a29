"""Runs on the corners of the set and on plants inside it."""

from dataclasses import replace

import numpy as np

from etmgen.design import FeedbackDesign
from etmgen.numeric import Array, counted
from etmgen.reference.many_plants import ManyPlants
from etmgen.sim.scenario import SEED, default_runs
from etmgen.sim.scenario_environment import ScenarioEnvironment
from etmgen.spec.sections import Disturbance, Scenario, SetpointChange

_MOST_CORNERS = 64
_INSIDE = 24
_STARTS_PER_CORNER = 2
_LOAD_SHARE = 0.1


class SetTrial:
    def __init__(self, design: FeedbackDesign, with_events: bool = False) -> None:
        plants = design.loop.plants
        random = np.random.default_rng(SEED)
        self.points = np.tile(plants.nominal, (_INSIDE, 1))
        source = "the model"
        if plants.axes:
            corners = random.permutation(plants.corners)[:_MOST_CORNERS]
            inside = [design.certificate.coverage.worst_plant, *plants.inside(_INSIDE, random)]
            self.points = np.vstack([np.repeat(corners, _STARTS_PER_CORNER, axis=0), inside])
            source = f"{counted(len(corners), 'corner')} of the set and {len(inside)} plants inside"
        initial = design.starts(len(self.points), random)[::-1]
        runs = default_runs(design)
        scenario = _events(design, initial, runs.duration) if with_events else Scenario()
        if with_events:
            source += ", with a setpoint and a load" if scenario.setpoints else ", with a load"
        self.runs = replace(runs, initial=initial, source=f"seeded states, on {source}")
        self.plant = ManyPlants(design, self.points)
        tried = replace(design, spec=design.spec.model_copy(update={"scenario": scenario}))
        self.environment = ScenarioEnvironment(tried, plant=self.plant)


def _events(design: FeedbackDesign, initial: Array, duration: float) -> Scenario:
    """A setpoint as far as the starts are; or one that takes a resting input off its limit."""
    wiring = design.wiring
    per_setpoint = design.loop.per_setpoint.input
    deviations = initial - wiring.x_op
    move = abs(deviations @ wiring.tracked.T).mean(axis=0)
    at_once = (
        design.loop.closed.input[:, : design.loop.closed.size] @ design.loop.initial_maps.first
    )
    load = _LOAD_SHARE * (abs(deviations @ at_once.T).mean(axis=0) + abs(per_setpoint) @ move)
    if limits := wiring.limits:
        load = np.minimum(load, _LOAD_SHARE * (limits.most - limits.least))
        if ((wiring.u_op <= limits.least) | (wiring.u_op >= limits.most)).any():
            middle = (limits.least + limits.most) / 2 - wiring.u_op
            move = np.linalg.lstsq(per_setpoint, middle / 2, rcond=1e-9)[0]
    setpoint = wiring.first_setpoint + move
    if wiring.ranges:
        least, most = (
            wiring.first_setpoint + (end - wiring.first_setpoint) / 2
            for end in wiring.ranges.setpoints
        )
        setpoint = np.clip(setpoint, least, most)
    change = SetpointChange.model_construct(time=duration / 10, value=tuple(setpoint))
    disturbance = Disturbance.model_construct(time=duration / 2, input=tuple(load))
    return Scenario.model_construct(
        setpoints=((change,) if move.size else ()), disturbances=(disturbance,)
    )
