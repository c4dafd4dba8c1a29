"""Where the runs start and how long they last: from the spec, or chosen for it."""

from dataclasses import dataclass

import numpy as np

from etmgen.design import Design
from etmgen.design.common.timeline import Timeline, tick_at
from etmgen.errors import InputError
from etmgen.model.run_time_signals import signals_of
from etmgen.model.wiring import Ends, lag_depth
from etmgen.numeric import Array, at_most, counted
from etmgen.sim.loop import count_ticks
from etmgen.spec import Spec

SEED = 2015
SPREAD = 24
_SPREAD_SOURCE = "seeded starts"
DEFAULT_TIME_CONSTANTS = 10
DEFAULT_TICKS = (100, 20_000)
MAX_TICKS = 10_000_000
MAX_VALUES = 2_000_000_000
# Each input on its way is a state of the simulated plant.
MAX_PENDING_INPUTS = 5000
MAX_STATES_AT_ONCE = 20_000_000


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
    _refuse_long_dead_time(design)
    times = [*event_times(design.spec).values()]
    if scenario.initial is not None:
        initial = np.array(scenario.initial)
        source = "the scenario's states"
    elif times or scenario.log:
        initial = design.wiring.x_op[None]
        source = "rest"
    else:
        initial = spread_of_states(design)
        source = _SPREAD_SOURCE
    _refuse_too_many_runs(design, len(initial))
    initial = np.repeat(initial, scenario.repeats, axis=0)
    if scenario.duration is None:
        ticks = _default_ticks(design) + tick_at(max(times, default=0.0), design.step)
    else:
        ticks = count_ticks(scenario.duration, design.step)
    if not ticked:
        return Runs(initial, ticks, scenario.duration or ticks * design.step, source)
    _refuse_impossible(design, initial, ticks)
    return Runs(initial, ticks, ticks * design.step, source)


def event_times(spec: Spec) -> dict[str, float]:
    """Of the disturbances, the sensors' faults and the changes of signals, by key."""
    times = {"disturbances": [each.time for each in spec.scenario.disturbances]}
    times["sensor_faults"] = [each.time for each in spec.scenario.sensor_faults]
    for signal in signals_of(spec):
        times[signal.scenario_key] = [each.time for each in signal.changes(spec)]
    return {
        f"scenario.{key}[{index}].time": time
        for key, of_key in times.items()
        for index, time in enumerate(of_key, 1)
    }


def undisturbed_runs(design: Design) -> Runs:
    """For the model alone. A scenario with effects may start at rest, which would test nothing."""
    return default_runs(design) if design.spec.effects else plan_runs(design)


def default_runs(design: Design) -> Runs:
    ticks = _default_ticks(design)
    return Runs(spread_of_states(design), ticks, ticks * design.step, _SPREAD_SOURCE)


def _default_ticks(design: Design) -> int:
    most = DEFAULT_TICKS[1] // (4 if design.spec.plant.dynamics else 1)
    return min(
        max(count_ticks(DEFAULT_TIME_CONSTANTS / design.usual_rate, design.step), DEFAULT_TICKS[0]),
        most,
    )


def _refuse_long_dead_time(design: Design) -> None:
    true = design.spec.scenario.plant
    if not (true and true.dead_time):
        return
    most = MAX_PENDING_INPUTS // design.n_inputs
    ticks = true.dead_time / design.step
    if ticks > most * (1 + 1e-9):
        cause = f"the true plant's dead time is {ticks:.4g} ticks, and may be {most:,}"
        fix = f"shorten it to {at_most(most * design.step, 3)} s or less"
        raise design.spec.locate(InputError.at("scenario.plant.dead_time", cause, fix))


def _refuse_too_many_runs(design: Design, starts: int) -> None:
    """The runs are made side by side, so all their states are in memory at once."""
    scenario = design.spec.scenario
    lag = design.wiring.lag
    if scenario.plant and scenario.plant.dead_time is not None:
        lag = design.wiring.delay + scenario.plant.dead_time
    states = design.n_states + lag_depth(lag, design.step) * design.n_inputs
    most = MAX_STATES_AT_ONCE // states
    runs = starts * scenario.repeats
    if runs <= most:
        return
    cause = f"{runs:,} runs are too many: with {states:,} states and pending inputs each, "
    cause += f"there may be {most:,}"
    if starts > most:
        refusal = InputError.at("scenario.initial", cause, f"list {most:,} or fewer, once each")
    else:
        refusal = InputError.at("scenario.repeats", cause, f"lower it to {most // starts:,}")
    raise design.spec.locate(refusal)


def _what_makes_it_long(design: Design, most_ticks: int) -> tuple[str, str]:
    """The key and its fix. Without a duration, a run goes on until after the last event."""
    scenario = design.spec.scenario
    times = event_times(design.spec)
    ticks_left = most_ticks - _default_ticks(design)
    if scenario.duration is None and times and ticks_left > 0:
        latest = at_most(ticks_left * design.step, 3)
        return max(times, key=times.__getitem__), f"move every event to {latest} s or earlier"
    longest = at_most(most_ticks * design.step, 3)
    return "scenario.duration", f"shorten it to {longest} s or less, or list fewer initial states"


def _refuse_impossible(design: Design, initial: Array, ticks: int) -> None:
    most = min(MAX_TICKS, MAX_VALUES // initial.size)
    if ticks > most:
        cause = f"{ticks:.3g} ticks are too many: {counted(len(initial), 'run')} may take {most:,}"
        key, fix = _what_makes_it_long(design, most)
        raise design.spec.locate(InputError.at(key, cause, fix))
    wiring = design.wiring
    _refuse_too_large(design, "initial", initial)
    if wiring.ranges and design.spec.scenario.initial:
        samples = initial @ wiring.C.T
        _refuse_outside(design, "initial", samples, wiring.ranges.samples, "plant.sample_range")
    for signal, changes in Timeline(design).signals.items():
        values = np.array([*changes.values()])
        is_logged = changes and not signal.changes(design.spec)
        key = "log.setpoint" if is_logged else signal.scenario_key
        _refuse_too_large(design, key, values)
        if changes and (ends := signal.ends(wiring)):
            _refuse_outside(design, key, values, ends, signal.range_key)


def _refuse_too_large(design: Design, key: str, values: Array) -> None:
    most = design.sample_limit / 2
    if abs(values).max(initial=0.0) >= most:
        cause = f"the controller takes only values under {most:.3g}"
        raise design.spec.locate(InputError.at(f"scenario.{key}", cause, "stay nearer to 0"))


def _refuse_outside(design: Design, key: str, values: Array, ends: Ends, range_key: str) -> None:
    if ends.exclude(values, design.float_precision).any():
        cause = f"a value is outside {range_key}, so the controller would refuse it"
        fix = "move it inside, or widen the range"
        raise design.spec.locate(InputError.at(f"scenario.{key}", cause, fix))


def spread_of_states(design: Design) -> Array:
    return design.starts(SPREAD, np.random.default_rng(SEED))
