"""Where the runs start and how long they last: from the spec, or chosen for it."""

from dataclasses import dataclass

import numpy as np

from etmgen.design import Design
from etmgen.errors import InputError
from etmgen.numeric import Array, counted
from etmgen.sim.loop import count_ticks
from etmgen.sim.scenario_environment import Timeline, tick_at

SEED = 2015
SPREAD = 24
_SPREAD_SOURCE = "a seeded spread with the worst direction"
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

    @property
    def is_spread(self) -> bool:
        """Whether the starts were drawn."""
        return self.source == _SPREAD_SOURCE

    def __str__(self) -> str:
        return f"{counted(len(self.initial), 'run')} of {self.duration:.6g} s from {self.source}"


def plan_runs(design: Design, ticked: bool = True) -> Runs:
    """If `ticked`, the duration is whole ticks, and what the controller cannot take is refused."""
    scenario = design.spec.scenario
    times = [each.time for each in scenario.disturbances] + [s.time for s in scenario.setpoints]
    if scenario.initial is not None:
        initial, source = np.array(scenario.initial), "the scenario's states"
    elif times:
        initial, source = design.wiring.x_op[None], "rest"
    else:
        initial, source = spread_of_states(design), _SPREAD_SOURCE
    initial = np.repeat(initial, scenario.repeats, axis=0)
    if scenario.duration is None:
        ticks = _default_ticks(design) + tick_at(max(times, default=0.0), design.step)
    else:
        ticks = count_ticks(scenario.duration, design.step)
    if not ticked:
        return Runs(initial, ticks, scenario.duration or ticks * design.step, source)
    _refuse_impossible(design, initial, ticks)
    return Runs(initial, ticks, ticks * design.step, source)


def undisturbed_runs(design: Design) -> Runs:
    """For the model alone. A scenario with effects may start at rest, which would test nothing."""
    return default_runs(design) if design.spec.effects else plan_runs(design)


def default_runs(design: Design) -> Runs:
    ticks = _default_ticks(design)
    return Runs(spread_of_states(design), ticks, ticks * design.step, _SPREAD_SOURCE)


def _default_ticks(design: Design) -> int:
    most = DEFAULT_TICKS[1] // (4 if design.spec.plant.dynamics else 1)
    return min(
        max(count_ticks(DEFAULT_TIME_CONSTANTS / design.pace, design.step), DEFAULT_TICKS[0]), most
    )


def _refuse_impossible(design: Design, initial: Array, ticks: int) -> None:
    most = min(MAX_TICKS, MAX_VALUES // initial.size)
    if ticks > most:
        cause = f"{ticks:.3g} ticks are too many: {counted(len(initial), 'run')} may take {most:,}"
        fix = f"shorten it to {most * design.step:.3g} s or less, or list fewer initial states"
        raise design.spec.locate(InputError.at("scenario.duration", cause, fix))
    limit, setpoints = design.sample_limit, [*Timeline(design).setpoints.values()]
    for key, values in (("initial", initial), ("setpoints", np.array(setpoints))):
        if abs(values).max(initial=0.0) >= limit / 2:
            cause = f"the controller takes only values under {limit / 2:.3g}"
            raise design.spec.locate(InputError.at(f"scenario.{key}", cause, "stay nearer to 0"))
    if ranges := design.wiring.ranges:
        samples = [*initial @ design.wiring.C.T] * bool(design.spec.scenario.initial)
        for key, ends, given in (
            ("initial", ranges.samples, samples),
            ("setpoints", ranges.setpoints, setpoints),
        ):
            if len(given) and ends.exclude(np.array(given), design.float_precision).any():
                cause = "a value is outside plant.sample_range, so the controller would refuse it"
                fix = "move it inside, or widen the range"
                raise design.spec.locate(InputError.at(f"scenario.{key}", cause, fix))


def spread_of_states(design: Design) -> Array:
    return design.starts(SPREAD, np.random.default_rng(SEED))
