"""The level set of V on which no input reaches its limits, and no sample leaves its range.

On V <= level the largest |Kj x| is sqrt(level Kj P^-1 Kj'). With its rounding, that must stay
inside the nearer limit of every input. One state alone may then be sqrt((level - eta0) / Pii) off.

With arithmetic ahead of the rule, the input is K times the rule's state plus the steady input. It
is not clamped while the whole bound on sqrt(V), with G7, G11 and D, is under

    sqrt(level) - a factor |setpoint| - a factor |load|,

where the two terms are the room that the steady input takes. Only the sampled design with integral
action has the second, as its V counts from the loaded plant's rest.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from etmgen.formats import FloatFormat
from etmgen.model.wiring import Wiring
from etmgen.numeric import Array
from etmgen.synthesis.estimator import Estimator


@dataclass(frozen=True, eq=False)
class Unclamped:
    level: float
    """Around the operating point, the computed input is inside the limits while V is under this."""
    room: Array
    """From the resting input to the nearer limit. 0 for an input that nothing moves."""

    @property
    def weights(self) -> Array:
        """For each input, the sqrt(V) that takes as much of the room as one unit of it."""
        return math.sqrt(self.level) / np.where(self.room > 0, self.room, np.inf)


def moving_inputs(K: Array, estimator: Estimator) -> NDArray[np.bool]:
    return np.asarray(np.hstack([K, estimator.per_setpoint.input, estimator.per_load.input]).any(1))


def find_unclamped(
    K: Array,
    reach: Array,
    ball: Array,
    wiring: Wiring,
    estimator: Estimator,
    format: FloatFormat,
) -> Unclamped | None:
    """For V = 1, `reach` bounds the computed input, and `ball` gives the state."""
    if wiring.limits is None:
        return None
    least, most = wiring.limits
    u_op = wiring.u_op
    room = np.minimum(u_op - least, most - u_op) - format.error(4) * abs(u_op)
    moves = moving_inputs(K, estimator)
    room = np.maximum(room, 0.0)
    radii = [*room[reach > 0] / reach[reach > 0], 1e100 * bool(room[moves].all())]
    if wiring.ranges:
        least, most = wiring.ranges.samples
        rest = wiring.C @ wiring.x_op
        inside = np.minimum(rest - least, most - rest)
        reach = np.linalg.norm(wiring.C @ ball, axis=1)
        # A loop that rests on the end of a range has no such set.
        radii += [*(inside / (reach + 1e-100) * (1 - format.error(4)))[inside > 0]]
    return Unclamped(float(min(radii)) ** 2, room * moves)
