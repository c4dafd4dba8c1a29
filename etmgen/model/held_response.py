"""A linear plant's exact response to an input that is held between uneven times."""

import math
from typing import NamedTuple

import numpy as np

from etmgen.numeric import Array

# Times that differ by less than this share of a tick are the same.
SAME_TIME = 1e-6
_TAYLOR_TERMS = 14
_LARGEST_TAYLOR_NORM = 0.5
_VALUES_PER_CHUNK = 500_000


class SingleLoopPlant(NamedTuple):
    """One input and one output, both counted from the operating point."""

    A: Array
    B: Array
    C: Array
    dead_time: float
    sample_time: float | None
    """Of a discrete plant, whose A and B give its change per second."""

    @property
    def growth_rate(self) -> float:
        """Of its least stable mode, per second."""
        poles = np.linalg.eigvals(self.A)
        if self.sample_time is None:
            return float(poles.real.max())
        largest = abs(1 + self.sample_time * poles).max()
        return math.log(largest) / self.sample_time if largest else -math.inf


def held_response(plant: SingleLoopPlant, times: Array, inputs: Array) -> Array:
    """The output at those times, from rest at the first input. An integrator starts at 0."""
    changes = np.flatnonzero(np.diff(inputs)) + 1
    acts_from = times[changes] + plant.dead_time
    if plant.sample_time:
        # It takes its input at a tick, and its output holds until the next.
        acts_from = np.ceil(acts_from / plant.sample_time - SAME_TIME)
        times = np.floor(times / plant.sample_time + SAME_TIME)
    edges = np.union1d(times, acts_from[acts_from < times[-1]])
    levels = np.concatenate([inputs[:1], inputs[changes]])
    acting = levels[acts_from.searchsorted(edges, side="right")]
    lengths = np.diff(edges)

    n = len(plant.A)
    # The last entry of each row is the input that acts from that edge on.
    states = np.empty((len(edges), n + 1))
    states[0, :n] = np.linalg.lstsq(plant.A, -plant.B[:, 0] * inputs[0], rcond=None)[0]
    states[:, n] = acting
    chunk = max(_VALUES_PER_CHUNK // (n + 1) ** 2, 1)
    for first in range(0, len(lengths), chunk):
        distinct, which = np.unique(lengths[first : first + chunk], return_inverse=True)
        moves = _transitions(plant, distinct)[which, :n]
        for move, now, then in zip(moves, states[first:], states[first + 1 :, :n], strict=False):
            move.dot(now, out=then)
    return np.asarray(states[edges.searchsorted(times), :n] @ plant.C[0])


def _transitions(plant: SingleLoopPlant, lengths: Array) -> Array:
    """Of the state and the held input. The lengths are in ticks for a discrete plant."""
    size = len(plant.A) + 1
    rate = np.vstack([np.hstack([plant.A, plant.B]), np.zeros(size)])
    if plant.sample_time:
        tick = np.eye(size) + plant.sample_time * rate
        return np.array([np.linalg.matrix_power(tick, int(ticks)) for ticks in lengths])
    # Scaling and squaring, for all lengths at once: scipy's expm takes them one at a time.
    longest = lengths.max()
    norm = np.linalg.norm(plant.A, 1) * longest
    squarings = math.ceil(math.log2(max(norm / _LARGEST_TAYLOR_NORM, 1.0)))
    scaled = rate * longest / 2**squarings
    terms = [np.eye(size)]
    for power in range(1, _TAYLOR_TERMS):
        terms.append(terms[-1] @ scaled / power)
    powers = np.vander(lengths / longest, _TAYLOR_TERMS, increasing=True)
    moves = np.tensordot(powers, np.array(terms), axes=1)
    for _ in range(squarings):
        moves = moves @ moves
    return np.asarray(moves)
