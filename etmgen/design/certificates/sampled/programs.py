"""The two semidefinite programs, on a few plants of the set. They only propose.

Each works where a known P is the identity, and measures its cones by that P's fall in a tick.
"""

import numpy as np
import scipy.linalg

from etmgen.design.search import cones
from etmgen.design.search.budget import Budget
from etmgen.model.matrices import is_definite
from etmgen.numeric import Array, symmetric
from etmgen.synthesis.sampled.certificate import LoopForms, Promise, inverse_root
from etmgen.synthesis.sampled.holding import periodic_spread
from etmgen.synthesis.sampled.loop import fall, padded

_TOLERANCE = 1e-5
# The first program leaves this many times the spare, so that the second has a solution.
_MORE_SPARE = 1.5
# Of the spare, the least that a fresh input earns.
_LEAST_FRESH = 0.2
# Of the spare, the most that rounding M to fewer digits may take.
_MOST_ROUNDED = 0.02
# P may be this many times the cheapest one in any direction. More would cost float32 its digits.
_MOST_GROWTH = 5
# The typical starts miss some directions, in which nothing else would hold P down.
_SHARE_OF_ALL_DIRECTIONS = 0.3


class Programs:
    def __init__(self, promise: Promise, centre: Array, starts: Array, budget: Budget) -> None:
        self._promise = promise
        self._centre = centre
        self._budget = budget
        size = promise.loop.size
        loop = promise.loop.in_terms_of(centre)
        change = loop.change_at(loop.plants.nominal)
        prices = np.sum(change[:, size:] ** 2, 0) + np.sum(promise.cost_rows[:, size:] ** 2, 0)
        input_sizes = np.sqrt(promise.leak / prices)
        self._loop = loop = promise.loop.in_terms_of(centre, input_sizes)
        ball = scipy.linalg.block_diag(np.linalg.inv(centre), np.diag(input_sizes))
        self._cost = (promise.cost_rows @ ball).T @ (promise.cost_rows @ ball)

        self._P = cones.basis(size)
        self._nominal_fall = fall(self._P, change[:, :size])
        self._whitening = scipy.linalg.block_diag(
            inverse_root(fall(np.eye(size), change[:, :size])),
            np.eye(loop.inputs) / np.sqrt(promise.leak),
        )
        self._starts = symmetric(centre @ starts @ centre.T)
        self._starts /= np.trace(self._starts)
        self._starts += _SHARE_OF_ALL_DIRECTIONS / size * np.eye(size)
        # In these terms, |v|^2 is at most the centre's fall over its leak.
        view = loop.view @ self._whitening[:size, :size] * np.sqrt(promise.leak)
        self._to_seen = scipy.linalg.block_diag(
            inverse_root(view @ view.T).T, np.diag(1 / input_sizes)
        )

    def cheapest(self, points: Array) -> Array | None:
        """The root of the P that guarantees the least cost when every tick updates."""
        size = self._loop.size
        promises = self._promises(points, _MORE_SPARE, np.zeros((0, *self._cost.shape)))
        at_rest = [(matrix[:size, :size], stack[:, :size, :size]) for matrix, stack in promises]
        found = cones.minimise(cones.vectors(self._starts), at_rest, self._budget, _TOLERANCE)
        if found is None or not is_definite(P := np.tensordot(found, self._P, 1)):
            return None
        change = self._loop.change_at(self._loop.plants.nominal)[:, :size]
        return scipy.linalg.cholesky(P) @ self._centre if is_definite(fall(P, change)) else None

    def calmest(self, points: Array, sigma: float, ticks: int) -> LoopForms | None:
        """For 1/(1 - sigma) times the centre's cost, the most that updates so far apart earn."""
        loop = self._loop
        promise = self._promise
        count = len(self._P)
        seen = self._to_seen @ loop.seen
        m = loop.inputs
        M = promise.leak * cones.basis(len(seen))
        increments = seen.T @ M @ seen
        spread = periodic_spread(loop, self._starts, ticks)
        spread[-m:, -m:] *= 1 + promise.unforeseen_w
        earned = np.tensordot(increments, spread)
        fresh = np.pad(M[:, :-m, :-m] / promise.leak, ((count, 0), (0, 0), (0, 0)))
        cost = np.pad(cones.vectors(self._starts), (0, len(M)))[:, None, None]
        constraints = [
            *self._promises(points, 1.0, increments),
            (-_LEAST_FRESH * promise.spare * np.eye(len(seen) - m), fresh),
            (
                _MOST_GROWTH / (1 - sigma) * np.eye(loop.size),
                -np.pad(self._P, ((0, len(M)), (0, 0), (0, 0))),
            ),
            (np.full((1, 1), np.trace(self._starts) / (1 - sigma)), -cost),
        ]
        objective = np.pad(-earned / np.linalg.norm(earned), (count, 0))
        if (found := cones.minimise(objective, constraints, self._budget, _TOLERANCE)) is None:
            return None
        P = np.tensordot(found[:count], self._P, 1)
        form = np.tensordot(found[count:], M, 1)
        form[-m:, -m:] *= 1 + promise.spare
        change = loop.change_at(loop.plants.nominal)[:, : loop.size]
        if not all(map(is_definite, (P, fall(P, change), form[:-m, :-m], -form[-m:, -m:]))):
            return None
        root = scipy.linalg.cholesky(P) @ self._centre
        return LoopForms(promise, root, self._in_round_figures(form))

    def _in_round_figures(self, form: Array) -> Array:
        """M, with few digits: the solver's last ones would make the C differ by processor."""
        exact = symmetric(self._to_seen.T @ form @ self._to_seen)
        back = np.linalg.inv(self._to_seen)
        sizes = np.sqrt(abs(np.diag(exact)))
        powers = 10 ** np.floor(np.log10(np.outer(sizes, sizes)))
        most = _MOST_ROUNDED * self._promise.spare * self._promise.leak
        for digits in range(2, 15):
            M = np.round(exact / powers, digits) * powers
            if np.linalg.norm(back.T @ (M - exact) @ back, 2) < most:
                return np.asarray(M)
        return exact

    def _promises(
        self, points: Array, spares: float, increments: Array
    ) -> list[tuple[Array, Array]]:
        loop = self._loop
        promise = self._promise
        W = self._whitening
        spare = padded(spares * promise.spare * self._nominal_fall, len(W))
        leak = padded(promise.leak * self._P, len(W))
        found = []
        for change in loop.changes(loop.plants.moves(points)):
            left = fall(self._P, change) - spare
            for matrix, of_P in ((0 * self._cost, left - leak), (-self._cost, left)):
                found.append((W.T @ matrix @ W, W.T @ np.concatenate([of_P, -increments]) @ W))
        return found
