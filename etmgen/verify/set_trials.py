"""Runs on the corners of the set and on plants inside it."""

import math
from dataclasses import replace

import numpy as np

from etmgen.design import FeedbackDesign
from etmgen.model.run_time_signals import FEEDFORWARD
from etmgen.model.wiring import Wiring
from etmgen.numeric import Array, counted
from etmgen.reference.many_plants import ManyPlants
from etmgen.sim.scenario import SEED, default_runs
from etmgen.sim.scenario_environment import ScenarioEnvironment
from etmgen.spec.sections import Disturbance, Scenario, SetpointChange

_MOST_CORNERS = 64
_INSIDE = 24
_STARTS_PER_CORNER = 2
_LOAD_SHARE = 0.1
_LONGEST_PROFILE = 200


class SetTrial:
    def __init__(
        self, design: FeedbackDesign, with_events: bool = False, with_load: bool = True
    ) -> None:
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
        if not with_load:
            scenario = scenario.model_copy(update={"disturbances": ()})
        source += _events_text(scenario)
        if scenario.feedforward:
            # From rest, the bound has no room left over from the start.
            initial[1::_STARTS_PER_CORNER] = design.wiring.x_op
        self.runs = replace(runs, initial=initial, source=f"seeded states, on {source}")
        self.plant = ManyPlants(design, self.points)
        tried = replace(design, spec=design.spec.model_copy(update={"scenario": scenario}))
        self.environment = ScenarioEnvironment(tried, plant=self.plant)


def _events_text(scenario: Scenario) -> str:
    kinds = {
        "a moving setpoint" if len(scenario.setpoints) > 1 else "a setpoint": scenario.setpoints,
        "a feedforward": scenario.feedforward,
        "a load": scenario.disturbances,
    }
    names = [name for name, events in kinds.items() if events]
    if len(names) > 2:
        names[:2] = [", ".join(names[:2])]
    return f", with {' and '.join(names)}" if names else ""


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
    moves = {duration / 10: move}
    feedforwards: dict[float, Array] = {}
    if design.loop.follows_feedforward:
        moves, feedforwards = _profile(design, deviations[0] / 2, duration)
        # Then a setpoint that the feedforward does not suit.
        moves[0.8 * duration] = move
    elif design.spec.controller.feedforward:
        feedforwards[duration / 20] = 2 * load
    if design.spec.controller.feedforward:
        feedforwards |= {0.4 * duration: load, 0.6 * duration: -load, 0.8 * duration: 0 * load}
    setpoints = {time: _setpoint(wiring, each) for time, each in moves.items() if each.size}
    if ends := FEEDFORWARD.ends(wiring):
        feedforwards = {
            time: each.clip(ends.least / 2, ends.most / 2) for time, each in feedforwards.items()
        }
    return Scenario.model_construct(
        setpoints=_changes(setpoints),
        feedforward=_changes(feedforwards),
        disturbances=(Disturbance.model_construct(time=duration / 2, input=tuple(load)),),
    )


def _profile(
    design: FeedbackDesign, goal: Array, duration: float
) -> tuple[dict[float, Array], dict[float, Array]]:
    """By time, the setpoint's moves and the feedforward along the model's own way to a state."""
    loop = design.loop
    transition, from_input = loop.model.whole
    first = math.ceil(duration / 10 / design.step)
    state = 0 * goal
    moves = {}
    feedforwards = {}
    for tick in range(first, first + min(2 * first, _LONGEST_PROFILE)):
        u = loop.rule_gain @ (state - goal)
        move = design.wiring.tracked @ state
        moves[tick * design.step] = move
        feedforwards[tick * design.step] = u - loop.per_setpoint.input @ move
        state = transition @ state + from_input @ u
    return moves, feedforwards


def _setpoint(wiring: Wiring, move: Array) -> Array:
    """At most half way to an end of its range."""
    first = wiring.first_setpoint
    if wiring.ranges is None:
        return first + move
    least, most = (first + (end - first) / 2 for end in wiring.ranges.setpoints)
    return np.asarray(np.clip(first + move, least, most))


def _changes(by_time: dict[float, Array]) -> tuple[SetpointChange, ...]:
    return tuple(
        SetpointChange.model_construct(time=time, value=tuple(value))
        for time, value in by_time.items()
    )
