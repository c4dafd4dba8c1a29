"""A tick, a PI and a tolerance to start from, until the user puts in their own."""

import math
from typing import NamedTuple

import numpy as np

from etmgen.identification.fit import Fit
from etmgen.numeric import two_digits

# More ticks than these make a design slow, and control no better.
_MOST_DEAD_TICKS = 20
_MOST_TICKS_PER_DELAY = 500
# The loop's own time constant is at least these: twice SIMC's usual choice, and some ticks.
_DEAD_TIMES = 2
_TICKS = 5
_SHARE_OF_THE_LAG = 0.25
_SHARE_OF_A_RAMP = 0.02
_TOLERANCE_SHARE = 0.01


class StartingLoop(NamedTuple):
    step: float
    kp: float
    ti: float
    tolerance: float


def starting_loop(fit: Fit) -> StartingLoop:
    step = _step(fit)
    return StartingLoop(step, *_simc(fit, step), _tolerance(fit))


def _step(fit: Fit) -> float:
    """The log's own, or a round multiple of it."""
    least = max(fit.ranges[-1, 1] / _MOST_DEAD_TICKS, fit.dynamics.delay / _MOST_TICKS_PER_DELAY)
    interval = float(f"{fit.interval:.3g}")
    if least <= interval:
        return interval
    power = 10.0 ** math.floor(math.log10(least / interval))
    rows = next(each * power for each in (1, 2, 5, 10) if each * power * interval >= least)
    return float(f"{rows * interval:.6g}")


def _simc(fit: Fit, step: float) -> tuple[float, float]:
    """S. Skogestad's SIMC rule (J. Process Control 13, 2003), for the hardest plant in the ranges.

    By his half rule, half of a second lag and half a tick count as dead time.
    """
    gains, *lags, dead_times = fit.ranges
    gain = gains[np.argmax(abs(gains))]
    dead_time = dead_times[1] + step / 2
    if fit.dynamics.integrates:
        dead_time += sum(most for _, most in lags)
        own = max(_DEAD_TIMES * dead_time, _TICKS * step, _SHARE_OF_A_RAMP * fit.log.time[-1])
        return two_digits(1 / (gain * (own + dead_time))), two_digits(4 * (own + dead_time))
    half_of_second = sum(most for _, most in lags[1:]) / 2
    dead_time += half_of_second
    lag = lags[0][0] + half_of_second
    own = max(_DEAD_TIMES * dead_time, _TICKS * step, _SHARE_OF_THE_LAG * lag)
    integral_time = min(fit.dynamics.lags[0] + half_of_second, 4 * (own + dead_time))
    return two_digits(lag / (gain * (own + dead_time))), two_digits(integral_time)


def _tolerance(fit: Fit) -> float:
    moved = float(np.ptp(fit.solution.problem.samples.output))
    return float(f"{max(_TOLERANCE_SHARE * moved, 2 * fit.noise, fit.quantisation):.1g}")
