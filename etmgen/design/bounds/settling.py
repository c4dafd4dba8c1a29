"""Where a bound ends, in the signals' own units, and how that grows with setpoints and loads."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from etmgen.design.bounds.true_state import RoundingTerms, Sizes
from etmgen.model.wiring import Wiring
from etmgen.numeric import Array
from etmgen.spec import Spec
from etmgen.synthesis.estimator import Steady
from etmgen.synthesis.sampled.loop import Loop
from etmgen.synthesis.sampled.worst import worst_plants

# Moves of a setpoint, in tolerances. The second stands in where the spec gives no range.
LIKELY_MOVE = 50
FARTHEST_MOVE = 10_000
_LIKELY_SHARE_OF_LIMITS = 0.1


@dataclass(frozen=True, eq=False)
class Settling:
    """Each has a row for every signal. A setpoint counts from the operating point."""

    constant: Array
    per_setpoint: Array
    per_load: Array

    @classmethod
    def of_sizes(
        cls, ends: Array, rounding: Sequence[RoundingTerms], loop: Loop, wiring: Wiring
    ) -> Self:
        """For rounding that follows the signals' sizes, which are taken at the model's rest."""
        count = len(wiring.tracked)
        causes = np.vstack([np.zeros(count + loop.inputs), np.eye(count + loop.inputs)])
        rests = [sizes_at_rest(loop, wiring, row[:count], row[count:]) for row in causes]
        added = np.array([[terms.at(sizes) for sizes in rests] for terms in rounding])
        per_unit = added[:, 1:] - added[:, :1]
        return cls(ends + added[:, 0], per_unit[:, :count], per_unit[:, count:])

    def times(self, extents: Array) -> "Settling":
        """From the one row of a bound on sqrt(V), for signals of these sizes at V = 1."""
        return Settling(
            extents * self.constant,
            extents[:, None] * self.per_setpoint,
            extents[:, None] * self.per_load,
        )

    def at(self, moves: Array, loads: Array) -> Array:
        return self.constant + self.per_setpoint @ moves + self.per_load @ loads


def sizes_at_rest(loop: Loop, wiring: Wiring, moves: Array, loads: Array) -> Sizes:
    """Of the model's signals, if every tick updates."""
    n = len(wiring.x_op)
    rest = abs(loop.rests(loop.plants.nominal[None])[0]) @ np.append(moves, loads)
    return Sizes(
        sample=abs(wiring.C) @ (abs(wiring.x_op) + rest[:n]),
        setpoint=moves,
        input=abs(wiring.u_op) + rest[loop.size :],
        fields=rest[n : loop.size - loop.plants.depth * loop.inputs],
    )


def moves_of_tolerances(spec: Spec, wiring: Wiring, steady: Steady, count: float) -> Array:
    """For each setpoint, the move that shifts the rest by so many tolerances; or else 1."""
    tolerances = np.array(spec.watched_tolerances)
    per_unit = (abs(wiring.watched @ steady.state) / tolerances[:, None]).max(axis=0)
    return np.array([count / most if most else 1.0 for most in per_unit])


def likely_loads(wiring: Wiring) -> Array:
    if wiring.limits is None:
        return 0 * wiring.u_op
    return _LIKELY_SHARE_OF_LIMITS * (wiring.limits.most - wiring.limits.least)


def offset_share(loop: Loop, wiring: Wiring) -> float:
    """Of the setpoint, by which the worst plant found rests off it if every tick updates."""
    count = len(wiring.tracked)

    def less_the_share(points: Array) -> Array:
        reached = wiring.tracked @ loop.rests(points)[:, : len(wiring.x_op), :count]
        return np.asarray(-abs(reached - np.eye(count)).sum(axis=-1).max(axis=-1))

    return float(-worst_plants(loop.plants, less_the_share)[1][0])
