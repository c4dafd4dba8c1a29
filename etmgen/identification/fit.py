"""From a log to the simplest plant that explains it, with ranges; or to the reason for none."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from etmgen.errors import InputError
from etmgen.identification import residual
from etmgen.identification.choice import choose_model
from etmgen.identification.models import LagModel
from etmgen.identification.ranges import half_widths
from etmgen.identification.residual import rms, slow_part
from etmgen.identification.samples import SoundRows
from etmgen.identification.search import Solution
from etmgen.logs.log import Log
from etmgen.numeric import Array, counted

FEWEST_ROWS = 15
# After the input's first move, in lags plus dead time.
_SHORTEST_RESPONSE = 1.2
# Of the output's slow motion.
_MOST_UNEXPLAINED = 0.35
_NOTABLE_UNEXPLAINED = 0.05
_WIDEST_GAIN = 0.8
# Of the largest input.
_AS_GOOD_AS_OFF = 0.02
# Of the rows after the input first moves.
_CLIPPED_SHARE = 0.1
# A controller moves the input at least once in this many rows, and a test by hand does not.
_ROWS_PER_MOVE = 10


@dataclass(frozen=True, eq=False)
class Fit:
    log: Log
    solution: Solution
    """On every row that has a sound output."""
    half_widths: Array
    """Of the solution's figures."""
    noise: float
    quantisation: float
    is_closed_loop: bool
    warnings: tuple[str, ...]

    @property
    def dynamics(self) -> LagModel:
        return self.solution.dynamics

    @property
    def operating_point(self) -> tuple[float, float]:
        """An input, and an output at which the plant rests with it, where the log begins."""
        gain, level, *drift = map(float, self.solution.factors)
        first = float(self.log.input[0])
        if not drift:
            return first, level
        if self.dynamics.integrates:
            return first - drift[0] / gain, level
        earlier = first + drift[0] / gain
        if abs(earlier) < _AS_GOOD_AS_OFF * abs(self.log.input).max():
            earlier = 0.0
        return earlier, level + gain * (earlier - first)

    @property
    def interval(self) -> float:
        """The usual time between two rows."""
        return usual_interval(self.log)

    @property
    def ranges(self) -> Array:
        """The least and the most of each figure, in rows."""
        figures = self.solution.figures
        ends = np.column_stack([figures - self.half_widths, figures + self.half_widths])
        # A lag is never zero: it is as likely a factor too short as too long.
        lags = figures[1:-1]
        ends[1:-1, 0] = np.maximum(ends[1:-1, 0], lags / (1 + self.half_widths[1:-1] / lags) ** 2)
        ends[-1] = ends[-1].clip(0.0)
        return ends


def usual_interval(log: Log) -> float:
    gaps = np.diff(log.time)
    return float(np.median(gaps[gaps > 0]))


def first_move(log: Log) -> float:
    return float(log.time[np.argmax(log.input != log.input[0])])


def fit_log(log: Log) -> Fit:
    """Raises InputError."""
    _require_a_test(log)
    samples = SoundRows.of(log)
    moves = int(np.count_nonzero(np.diff(log.input)))
    is_closed_loop = log.setpoint is not None or moves * _ROWS_PER_MOVE > len(log.input)
    with np.errstate(all="ignore"):
        choice = choose_model(samples, is_closed_loop)
        best = choice.best
        whole = replace(best.problem, samples=samples, whitener=np.ones(1))
        left = samples.output - whole.columns(best.dynamics) @ best.factors
        solution = Solution(whole, best.dynamics, best.factors, left)
        widths = half_widths(best, choice.others, usual_interval(log))
        _require_a_fit(log, solution, widths)
        count = residual.quantisation(samples.output)
        if spikes := np.isfinite(log.output).sum() - len(samples.time):
            note = f"The fit leaves out {counted(int(spikes), 'reading')}, far from the neighbours."
            log = replace(log, notes=(*log.notes, note))
        return Fit(
            log=log,
            solution=solution,
            half_widths=widths,
            noise=residual.noise(left, samples.output, count),
            quantisation=count,
            is_closed_loop=is_closed_loop,
            warnings=tuple(_warnings(log, choice.plain, solution, count)),
        )


def _require_a_test(log: Log) -> None:
    output = log.output[np.isfinite(log.output)]
    if len(output) < FEWEST_ROWS or not log.time[-1] > 0:
        cause = f"it is too short: it has {len(output)} readings, and a fit needs {FEWEST_ROWS}"
        raise InputError.at("", cause, "log for longer, or more often")
    if not np.ptp(log.input):
        raise InputError.at(
            "",
            f"its input never moves: it is {log.input[0]:g} in every row",
            "step the input while you log. If the step came as the log began, put a row with the "
            "earlier input in front",
        )
    if not np.ptp(output):
        cause = f"no model fits: its output never moves, and is {output[0]:g} in every row"
        raise InputError.at("", cause, "check the columns, or make a larger step")
    after = np.count_nonzero(np.isfinite(log.output) & (log.time > first_move(log)))
    if after < FEWEST_ROWS // 2:
        cause = f"it is too short: it has {after} readings after the input first moves"
        raise InputError.at("", cause, "log until the output has settled")


def _require_a_fit(log: Log, solution: Solution, widths: Array) -> None:
    dynamics = solution.dynamics
    check = (
        "check the columns, and take out bad readings; begin at rest, and make a step that stands "
        "well above the noise and the disturbances"
    )
    if (share := _unexplained(solution)) > _MOST_UNEXPLAINED:
        raise InputError.at(
            "",
            f"no model fits: the best, {dynamics.name}, misses {share:.0%} of the output's motion",
            f"{check}; or, for a plant that rings or is unstable, write its model into a spec",
        )
    seen = float(log.time[-1]) - first_move(log)
    if seen < _SHORTEST_RESPONSE * dynamics.delay:
        raise InputError.at(
            "",
            f"it is too short for its lag: it ends {seen:.3g} s after the input first moves, and "
            f"the lags and the dead time come to about {dynamics.delay:.2g} s",
            f"log for {3 * dynamics.delay:.2g} s or more after a step",
        )
    if not widths[0] < _WIDEST_GAIN * abs(solution.gain):
        cause = f"no model fits all of it: its parts give a gain of {solution.gain:.3g}, give or "
        cause += f"take {widths[0]:.3g}"
        raise InputError.at("", cause, f"{check}; or log for longer")


def _unexplained(solution: Solution) -> float:
    output = solution.problem.samples.output
    rows = max(int(solution.dynamics.delay / solution.problem.samples.interval), 1)
    moved = slow_part(output, rows)
    return rms(slow_part(solution.residual, rows)) / (float(moved.std()) or 1e-300)


def _is_clipped(log: Log, solution: Solution) -> bool:
    """Without noise it cannot tell, since a settled output repeats too."""
    samples = solution.problem.samples
    output = samples.output[samples.time > first_move(log) + solution.dynamics.dead_time]
    is_noisy = rms(solution.residual) > 1e-3 * np.ptp(samples.output)
    if not (len(output) and is_noisy):
        return False
    ends = output.min(), output.max()
    return any(np.mean(output == end) > _CLIPPED_SHARE for end in ends)


def _warnings(log: Log, plain: Solution, solution: Solution, count: float) -> Iterator[str]:
    # A coarse sensor repeats a reading by itself.
    if not count and _is_clipped(log, solution):
        yield (
            "The output stays at its highest or lowest reading for long, so the sensor may be "
            "clipped. The model is then wrong: make a smaller step."
        )
    drift = abs(solution.factors[2:]).sum() / np.ptp(solution.problem.samples.output)
    if drift > _NOTABLE_UNEXPLAINED and not solution.dynamics.integrates:
        yield "The plant was not at rest as the log began, so its earlier input is fitted too."
    elif residual.moves_too_early(solution):
        yield (
            "The output moves before the input acts. If the plant was not at rest, the gain may "
            "be far outside its range: wait longer before the step."
        )
    left, change = residual.curvature(plain, log)
    share = _unexplained(solution)
    if left < 0.7 and change > 0.1:
        yield (
            "The plant is not linear: the log is explained clearly better if its gain changes "
            "with the input. Test it near where it will run."
        )
    elif share > _NOTABLE_UNEXPLAINED:
        yield (
            f"The model misses by {share:.0%} of the output's motion, so the plant is not linear, "
            "or was disturbed. Look at the residual in the picture."
        )
    if solution.dynamics.integrates:
        yield "The output shows no sign of settling, so the plant is taken to integrate."
