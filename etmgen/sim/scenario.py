"""Where the runs start and how long they last: from the spec, or chosen for it."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from etmgen.design import Design
from etmgen.errors import InputError
from etmgen.numeric import Array, counted
from etmgen.sim.loop import count_ticks

SEED = 2015
SPREAD = 24
DEFAULT_TIME_CONSTANTS = 10
DEFAULT_TICKS = (100, 20_000)
MAX_TICKS = 10_000_000
MAX_VALUES = 2_000_000_000


@dataclass(frozen=True, eq=False)
class Runs:
    initial: Array
    ticks: int
    duration: float
    source: str

    def __str__(self) -> str:
        return f"{counted(len(self.initial), 'run')} of {self.duration:.6g} s from {self.source}"


def plan_runs(design: Design, ticked: bool = True) -> Runs:
    """If `ticked`, the duration is whole ticks, and what the controller cannot take is refused."""
    scenario = design.spec.scenario
    if scenario.initial is None:
        initial, source = _spread(design), "a seeded spread with the worst direction"
    else:
        initial, source = np.array(scenario.initial), "the scenario's states"
    if scenario.duration is None:
        wanted = DEFAULT_TIME_CONSTANTS / ((1 - design.sigma) * design.kappa)
        ticks = min(max(count_ticks(wanted, design.step), DEFAULT_TICKS[0]), DEFAULT_TICKS[1])
    else:
        ticks = count_ticks(scenario.duration, design.step)
    if not ticked:
        return Runs(initial, ticks, scenario.duration or ticks * design.step, source)
    _refuse_impossible(design, initial, ticks)
    return Runs(initial, ticks, ticks * design.step, source)


def _refuse_impossible(design: Design, initial: Array, ticks: int) -> None:
    most = min(MAX_TICKS, MAX_VALUES // initial.size)
    if ticks > most:
        cause = f"{ticks:.3g} ticks are too many: {counted(len(initial), 'run')} may take {most:,}"
        fix = f"shorten it to {most * design.step:.3g} s or less, or list fewer initial states"
        raise design.spec.locate(InputError.at("scenario.duration", cause, fix))
    if abs(initial).max() >= design.constants.sample_limit:
        cause = f"the controller takes only states under {design.constants.sample_limit:.3g}"
        raise design.spec.locate(InputError.at("scenario.initial", cause, "start nearer to 0"))


def unit_states(design: Design, directions: Array) -> Array:
    """States with V = 1, from directions in the coordinates where P = I."""
    unit = directions / np.linalg.norm(directions, axis=-1, keepdims=True)
    return np.asarray(unit @ np.linalg.inv(np.linalg.cholesky(design.P)))


def _spread(design: Design) -> Array:
    """The earliest to trigger, the slowest to decay, and random ones, all of length 1."""
    slowest = scipy.linalg.eigh(design.Q, design.P)[1][:, 0]
    random = np.random.default_rng(SEED).standard_normal((SPREAD - 2, design.n_states))
    states = np.vstack([design.worst_direction, slowest, unit_states(design, random)])
    return np.asarray(states / np.linalg.norm(states, axis=1, keepdims=True))
