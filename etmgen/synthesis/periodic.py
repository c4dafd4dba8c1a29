"""How long a period plain periodic control can take with the same gain."""

import math

import numpy as np

from etmgen.model.sampled import sampled
from etmgen.numeric import Array

_GROWTH = 1.1


def periodic_rate(A: Array, B: Array, K: Array, period: float) -> float:
    """The rate at which a squared norm of the state decays in the long run."""
    with np.errstate(over="ignore", invalid="ignore"):
        transition, from_input = sampled(A, B, period)
        closed = transition + from_input @ K
    if not np.isfinite(closed).all():
        return -math.inf
    radius = float(abs(np.linalg.eigvals(closed)).max())
    return -2 * math.log(max(radius, 1e-300)) / period


def longest_period(A: Array, B: Array, K: Array, rate: float, most: float) -> float:
    """The first period, up to `most`, at which the loop stops decaying faster than `rate`.

    It steps by a tenth, so it can pass over a narrow failure, as at half a cycle of a lightly
    damped mode. The result is then too long, never too short.
    """
    fastest = max(float(abs(np.linalg.eigvals(M)).max()) for M in (A, A + B @ K))
    good = 0.0
    bad = min(0.1 / fastest, most)
    while periodic_rate(A, B, K, bad) > rate:
        if bad == most:
            return most
        good = bad
        bad = min(_GROWTH * bad, most)
    for _ in range(30):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if periodic_rate(A, B, K, middle) > rate else (good, middle)
    return good
