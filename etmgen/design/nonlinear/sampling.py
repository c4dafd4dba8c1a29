"""Seeded points of a box, at every scale around its operating point, and a search among them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from etmgen.numeric import Array

POINTS = 6000
NEAREST = 1e-3
_STARTS, _TRIES, _ROUNDS = 24, 12, 70

Objective = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Box:
    low: Array
    high: Array
    centre: Array
    nearest: float = NEAREST
    """The share of the box inside which nothing is sampled."""

    def at(self, shares: Array) -> Array:
        """Shares run from -1 to 1, with 0 at the centre."""
        extent = np.where(shares < 0, self.centre - self.low, self.high - self.centre)
        return np.asarray(self.centre + shares * extent)

    def samples(self) -> Array:
        return self.at(seeded_shares(len(self.low), self.nearest))

    @property
    def size(self) -> Array:
        return (self.high - self.low) / 2


def seeded_shares(dimension: int, nearest: float = NEAREST, farthest: float = 1.0) -> Array:
    """Some lie on axes and coordinate planes, where a semidefinite function tends to vanish."""
    random = np.random.default_rng(0)
    shares = random.uniform(-1, 1, (POINTS, dimension))
    shares[: POINTS // 4] *= random.random((POINTS // 4, dimension)) < 0.5
    shares = np.vstack([np.eye(dimension), -np.eye(dimension), shares[shares.any(axis=1)]])
    radii = np.exp(random.uniform(np.log(nearest), np.log(farthest), len(shares)))
    radii[::2] = random.uniform(nearest, farthest, len(radii[::2]))
    return np.asarray(shares * (radii / abs(shares).max(axis=1))[:, None])


def minimise(
    objective: Objective, dimension: int, nearest: float = NEAREST, farthest: float = 1.0
) -> tuple[float, Array]:
    """The least value found, and its shares: the best samples each walk downhill. NaN is least."""
    random = np.random.default_rng(1)

    def values_at(shares: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.nan_to_num(objective(shares), nan=-np.inf, posinf=np.inf, neginf=-np.inf)

    samples = seeded_shares(dimension, nearest, farthest)
    best = samples[np.argsort(values_at(samples), kind="stable")[:_STARTS]]
    values, rows = values_at(best), np.arange(len(best))
    strides = np.full(len(best), 0.2)
    for _ in range(_ROUNDS):
        moves = random.standard_normal((len(best), _TRIES, dimension))
        moves *= random.random(moves.shape) < max(0.3, 2 / dimension)
        tries = best[:, None] + moves * (strides * abs(best).max(axis=1))[:, None, None]
        tries = np.clip(tries, -farthest, farthest)
        tries *= np.maximum(1.0, nearest / abs(tries).max(axis=-1, keepdims=True))
        found = values_at(tries.reshape(-1, dimension)).reshape(len(best), _TRIES)
        choice = found.argmin(axis=1)
        better = found[rows, choice] < values
        best[better], values[better] = tries[rows, choice][better], found[rows, choice][better]
        strides *= np.where(better, 1.1, 0.5)
    return float(values.min()), best[values.argmin()]


def least_on_boundary(function: Objective, box: Box) -> float:
    return minimise(lambda shares: function(box.at(shares)), len(box.low), 1.0, 1.0)[0]


def around_level(function: Objective, level: float, box: Box) -> Box:
    """The part of the box that the level set needs, with a little to spare."""

    def reach(axis: int, direction: int) -> float:
        def shortfall(shares: Array) -> Array:
            return np.where(function(box.at(shares)) <= level, -direction * shares[:, axis], np.inf)

        return min(1.0, max(1e-9, -1.1 * minimise(shortfall, len(box.low), 1e-9)[0]))

    low, high = (
        box.at(side * np.array([reach(i, side) for i in range(len(box.low))])) for side in (-1, 1)
    )
    return Box(low, high, box.centre)
