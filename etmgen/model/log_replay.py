"""What a scenario takes from its log: the disturbance on the output, and the setpoint.

The disturbance is the logged output less the response of the model, or of `scenario.plant`, to the
logged input. So it holds the noise, the real disturbances, and what the model gets wrong. It is
held over spikes, over rows with no output, and from a row to the next tick.

A simulation adds it to the plant's output, on top of the scenario's other noise and events. Errors
and costs are then of the output as the logger would have recorded it, and the input that rejects
the disturbance counts as effort.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from etmgen.errors import InputError
from etmgen.identification.samples import is_spike
from etmgen.logs.log import Log
from etmgen.model.held_response import SAME_TIME, SingleLoopPlant, held_response
from etmgen.model.wiring import Wiring
from etmgen.numeric import Array
from etmgen.spec import Spec
from etmgen.spec.matrices import Rows
from etmgen.spec.scenario_log import KEY
from etmgen.spec.sections import TruePlant

# Over the whole log. Past this, what is left of the output is the model's own divergence.
_MOST_GROWTH = 20
_MOST_TICKS = 50_000_000
_FIRST_ROWS = 5
_NOISE_ROWS = 20
# The log starts elsewhere than the model if it is off by this much noise, and share of its range.
_OFFSET_NOISES = 4
_OFFSET_SHARE = 0.02
_SLOW_LOG_TICKS = 3
# Its multiples spread evenly round the log, however many are taken.
_GOLDEN_SHARE = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class LogReplay:
    disturbance: Array
    """The logged output less the model's, by tick, up to the log's end."""
    direction: Array
    """How the state at rest differs for one unit of output. Errors count the disturbance so."""
    setpoints: dict[int, Array]
    """The new value, at the ticks where it gets one. Empty if the log has none."""
    notes: tuple[str, ...]

    def at(self, ticks: NDArray[np.intp], draws: NDArray[np.intp]) -> Array:
        """By tick and draw. Draw 0 is the recording itself."""
        return shifted_round(self.disturbance, ticks, draws)


def shifted_round(values: Array, ticks: NDArray[np.intp], draws: NDArray[np.intp]) -> Array:
    """Each draw starts elsewhere, at the first level. Past the end, the start's changes follow."""
    period = len(values) - 1
    starts = (draws * _GOLDEN_SHARE % 1 * period).astype(np.intp)
    turns, places = np.divmod(ticks[:, None] + starts, period)
    return np.asarray(
        values[places] + turns * (values[-1] - values[0]) + (values[0] - values[starts])
    )


def replay_of(spec: Spec, wiring: Wiring) -> LogReplay | None:
    """Raises InputError if the model diverges on the log."""
    source = spec.scenario.log
    if source is None:
        return None
    assert spec.scenario.duration
    true = spec.scenario.plant or TruePlant()
    return _replay(
        source.rows,
        matrices=(true.A or spec.plant.A, true.B or spec.plant.B, tuple(map(tuple, wiring.C))),
        dead_time=spec.plant.dead_time if true.dead_time is None else true.dead_time,
        is_discrete=bool(spec.plant.Ad),
        rest=(float(wiring.u_op[0]), float(wiring.resting_sample[0])),
        step=spec.target.step,
    )


@lru_cache(maxsize=4)
def _replay(
    log: Log,
    matrices: tuple[Rows, Rows, Rows],
    dead_time: float,
    is_discrete: bool,
    rest: tuple[float, float],
    step: float,
) -> LogReplay:
    A, B, C = (np.array(each, dtype=float) for each in matrices)
    plant = SingleLoopPlant(A, B, C, dead_time, step if is_discrete else None)
    _refuse_divergence(plant, log)
    rows = np.flatnonzero(np.isfinite(log.output))
    rows = rows[~is_spike(log.output[rows])]
    resting_input, resting_output = rest
    time, moved = log.time, log.input - resting_input
    start = np.median(log.output[rows[:_FIRST_ROWS]]) - resting_output
    with np.errstate(under="ignore"):
        response = held_response(plant, time, moved)
        if abs(start) < abs(start - response[0]) / 2:
            # It begins at the operating point, so the input moved as it began.
            response = held_response(plant, np.append(-step, time), np.append(0.0, moved))[1:]
    modelled = resting_output + response
    left = (log.output - modelled)[rows]

    notes = []
    offset = _starting_offset(left, log.output[rows])
    if offset:
        what = "output is" if log.setpoint is None else "output and setpoint are"
        notes.append(
            f"The log starts at {modelled[0] + offset:.4g}, where the model rests at "
            f"{modelled[0]:.4g}. So that no run starts with a jump, its {what} replayed "
            f"{abs(offset):.3g} {'lower' if offset > 0 else 'higher'}. Check plant.operating_point."
        )
    interval = log.time[-1] / max(len(rows) - 1, 1)
    if interval > _SLOW_LOG_TICKS * step:
        notes.append(
            f"The log has one output in {interval / step:.3g} ticks, and each is held. Noise that "
            "is faster than the log is missing, so the real loop may send more."
        )
    ticks = math.ceil(log.time[-1] / step)
    if ticks > _MOST_TICKS:
        cause = f"it lasts {ticks:.3g} ticks, and may last {_MOST_TICKS:,}"
        raise InputError.at(KEY, cause, "check its time column, or save a shorter part of it")
    latest = log.time[rows].searchsorted((np.arange(ticks + 1) + SAME_TIME) * step, side="right")
    return LogReplay(
        disturbance=(left - offset)[np.maximum(latest - 1, 0)],
        direction=_resting_direction(plant),
        setpoints=_setpoints(log, offset, step),
        notes=tuple(notes),
    )


def _refuse_divergence(plant: SingleLoopPlant, log: Log) -> None:
    rate = plant.growth_rate
    if rate * log.time[-1] > math.log(_MOST_GROWTH):
        cause = "the model is unstable, and diverges on the logged input: it doubles every "
        cause += f"{math.log(2) / rate:.3g} s, and the log lasts {log.time[-1]:g} s"
        fix = "remove it, and give scenario.noise and scenario.disturbances"
        raise InputError.at(KEY, cause, fix)


def _starting_offset(left: Array, output: Array) -> float:
    """0 if it could be noise."""
    offset = float(np.median(left[:_FIRST_ROWS]))
    # Neighbouring rows would hide noise that is filtered, or that holds for some rows.
    apart = min(_NOISE_ROWS, len(left) // 10)
    noise = (left[apart:] - left[: len(left) - apart]).std() / math.sqrt(2)
    is_notable = abs(offset) > max(_OFFSET_NOISES * noise, _OFFSET_SHARE * np.ptp(output))
    return offset if is_notable else 0.0


def _resting_direction(plant: SingleLoopPlant) -> Array:
    """Where no rest has another output, the shortest move that gives it."""
    n = len(plant.A)
    system = np.block([[plant.A, plant.B], [plant.C, np.zeros((1, 1))]])
    direction = np.linalg.lstsq(system, np.eye(n + 1)[n], rcond=None)[0][:n]
    row = plant.C[0]
    return np.asarray(direction + row * (1 - row @ direction) / (row @ row))


def _setpoints(log: Log, offset: float, step: float) -> dict[int, Array]:
    if log.setpoint is None:
        return {}
    rows = np.flatnonzero(np.isfinite(log.setpoint))
    rows = rows[np.diff(log.setpoint[rows], prepend=np.inf) != 0]
    ticks = np.ceil(log.time[rows] / step - SAME_TIME).astype(int)
    # Of several changes within a tick, the last one stays.
    return dict(zip(ticks.tolist(), log.setpoint[rows, None] - offset, strict=True))
