"""Seeded points of a box, at every scale around its operating point, and a search among them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from etmgen.numeric import Array

POINTS = 6000
NEAREST = 1e-3
_STARTS = 24
_TRIES = 12
_ALONG = 4
_ROUNDS = 70

Objective = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Box:
    low: Array
    high: Array
    centre: Array
    nearest: float = NEAREST
    """The share of the box inside which nothing is sampled."""
    seeds: Array = field(default_factory=lambda: np.empty(0))
    """States from which its searches start, besides the usual samples."""

    def at(self, shares: Array) -> Array:
        """Shares run from -1 to 1, with 0 at the centre."""
        extent = np.where(shares < 0, self.centre - self.low, self.high - self.centre)
        return np.asarray(self.centre + shares * extent)

    def shares(self, x: Array) -> Array:
        offset = x - self.centre
        return offset / np.where(offset < 0, self.centre - self.low, self.high - self.centre)

    def distance(self, x: Array) -> Array:
        """From the centre, where the box's faces are at 1."""
        return np.asarray(abs(self.shares(x)).max(axis=-1))

    def samples(self) -> Array:
        return np.vstack([self.at(seeded_shares(len(self.low), self.nearest)), self.seeds])

    def least(
        self, objective: Objective, nearest: float | None = None, farthest: float = 1.0
    ) -> tuple[float, Array]:
        """The least value found of a function of the state, and that state."""
        value, shares = minimise(
            lambda shares: objective(self.at(shares)),
            len(self.low),
            nearest or self.nearest,
            farthest,
            self.shares(self.seeds) if len(self.seeds) else None,
        )
        return value, self.at(shares)

    @property
    def size(self) -> Array:
        return (self.high - self.low) / 2


@lru_cache(maxsize=16)
def seeded_shares(dimension: int, nearest: float = NEAREST, farthest: float = 1.0) -> Array:
    """Some lie on axes and coordinate planes, where a semidefinite function tends to vanish."""
    random = np.random.default_rng(0)
    shares = random.uniform(-1, 1, (POINTS, dimension))
    shares[: POINTS // 4] *= random.random((POINTS // 4, dimension)) < 0.5
    shares = np.vstack([np.eye(dimension), -np.eye(dimension), shares[shares.any(axis=1)]])
    radii = np.exp(random.uniform(np.log(nearest), np.log(farthest), len(shares)))
    radii[::2] = random.uniform(nearest, farthest, len(radii[::2]))
    shares = shares / abs(shares).max(axis=1, keepdims=True) * radii[:, None]
    shares.flags.writeable = False
    return np.asarray(shares)


def minimise(
    objective: Objective,
    dimension: int,
    nearest: float = NEAREST,
    farthest: float = 1.0,
    seeds: Array | None = None,
) -> tuple[float, Array]:
    """The least value found, and its shares: the best samples each walk downhill. NaN is least."""
    random = np.random.default_rng(1)

    def values_at(shares: Array) -> Array:
        with np.errstate(all="ignore"):
            values = objective(shares)
        return np.where(np.isnan(values), -np.inf, values)

    samples = seeded_shares(dimension, nearest, farthest)
    if seeds is not None:
        seeds = np.clip(seeds, -farthest, farthest)
        samples = np.vstack([samples, seeds[abs(seeds).max(axis=1) >= nearest]])
    best = samples[np.argsort(values_at(samples), kind="stable")[:_STARTS]]
    values = values_at(best)
    rows = np.arange(len(best))
    strides = np.full(len(best), 0.2)
    for _ in range(_ROUNDS):
        moves = random.standard_normal((len(best), _TRIES, dimension))
        moves *= random.random(moves.shape) < max(0.3, 2 / dimension)
        tries = best[:, None] + moves * (strides * abs(best).max(axis=1))[:, None, None]
        # The line between two walkers tends to run along a narrow valley, or along an edge.
        others = best[random.integers(len(best), size=(len(best), _ALONG))]
        lengths = random.standard_normal((len(best), _ALONG, 1)) ** 3
        tries = np.hstack([tries, best[:, None] + lengths * (others - best[:, None])])
        tries = np.clip(tries, -farthest, farthest)
        tries /= np.minimum(1.0, abs(tries).max(axis=-1, keepdims=True) / nearest)
        found = values_at(tries.reshape(-1, dimension)).reshape(len(best), -1)
        choice = found.argmin(axis=1)
        better = found[rows, choice] < values
        best[better] = tries[rows, choice][better]
        values[better] = found[rows, choice][better]
        strides *= np.where(better, 1.1, 0.5)
    return float(values.min()), best[values.argmin()]


def least_on_boundary(function: Objective, box: Box) -> float:
    return box.least(function, 1.0)[0]


def around_level(function: Objective, level: float, box: Box) -> Box:
    """The part of the box that the level set needs, with a little to spare."""

    def reach(axis: int, direction: int) -> float:
        def shortfall(x: Array) -> Array:
            return np.where(function(x) <= level, -direction * box.shares(x)[:, axis], np.inf)

        return min(1.0, max(1e-9, -1.1 * box.least(shortfall, 1e-9)[0]))

    low, high = (
        box.at(side * np.array([reach(i, side) for i in range(len(box.low))])) for side in (-1, 1)
    )
    return replace(box, low=low, high=high)
