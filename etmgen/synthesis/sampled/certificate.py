"""V = |root s|^2 and an increment (v, w)'M(v, w), and by how much they keep their two promises.

For every plant and z, the increment must be at most rho V less the next V, and at most V less the
next V less the tick's cost. What is left of each is its slack.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from etmgen.numeric import Array, symmetric
from etmgen.synthesis.sampled.cost import sum_over_ticks
from etmgen.synthesis.sampled.loop import Loop, fall, padded

# Of the fall of V and of the price of w. It pays for rounding, noise and the proof's remainders.
SPARE = 0.05


@dataclass(frozen=True, eq=False)
class Promise:
    loop: Loop
    cost_rows: Array
    decay: float
    """rho is exp(-decay)."""
    spare: float = SPARE
    unforeseen_w: float = 0.0
    """The share of w that the search expects on top of the model's own."""

    @property
    def leak(self) -> float:
        return -math.expm1(-self.decay)


@dataclass(frozen=True, eq=False)
class LoopForms:
    promise: Promise
    root: Array
    """Upper triangular."""
    M: Array

    @cached_property
    def ball(self) -> Array:
        return scipy.linalg.solve_triangular(self.root, np.eye(len(self.root)))

    @cached_property
    def loop(self) -> Loop:
        """In terms of root s, where P = I."""
        return self.promise.loop.in_terms_of(self.root)

    @cached_property
    def whitening(self) -> Array:
        """In its terms, the slack that the design aimed to leave is the identity."""
        loop = self.loop
        m = self.loop.inputs
        change = loop.change_at(loop.plants.nominal)[:, : loop.size]
        aim = scipy.linalg.block_diag(fall(np.eye(loop.size), change), -self.M[-m:, -m:])
        return inverse_root(self.promise.spare * aim)

    def slacks(self, moves: Array) -> Array:
        """By promise and plant, as whitened forms."""
        loop = self.loop
        columns = self.loop.size + self.loop.inputs
        left = fall(np.eye(loop.size), loop.changes(moves)) - loop.seen.T @ self.M @ loop.seen
        rows = self.promise.cost_rows @ scipy.linalg.block_diag(self.ball, np.eye(loop.inputs))
        owed = np.stack([self.promise.leak * padded(np.eye(loop.size), columns), rows.T @ rows])
        return np.asarray(self.whitening.T @ (left - owed[:, None]) @ self.whitening)

    def margins(self, points: Array) -> Array:
        """For each plant: 1 if it leaves the slack that was aimed at, and under 0 if it fails."""
        slacks = self.slacks(self.loop.plants.moves(points))
        return np.asarray(np.linalg.eigvalsh(slacks)[..., 0].min(axis=0))


def inverse_root(form: Array) -> Array:
    """Upper triangular W with W' form W = I."""
    return scipy.linalg.solve_triangular(scipy.linalg.cholesky(form), np.eye(len(form)))


def cost_to_go(promise: Promise, leak: float) -> Array:
    """The root of the nominal loop's cost from s, with each tick counting more by that leak."""
    loop = promise.loop
    root = np.eye(promise.loop.size)
    # A second pass, where the first one's P is I, mends what a stiff plant costs in digits.
    for _ in range(2):
        change = loop.in_terms_of(root).change_at(loop.plants.nominal)[:, : loop.size]
        rows = scipy.linalg.solve_triangular(root, promise.cost_rows[:, : loop.size].T, trans="T")
        root = scipy.linalg.cholesky(sum_over_ticks(change, rows @ rows.T, leak)) @ root
    return root


def exact_forms(promise: Promise, sigma: float) -> LoopForms:
    """In closed form, for one plant whose whole state the rule is given.

    But for the spare, P solves rho P - F'PF = (a tick's cost) / (1 - sigma), where F is the loop
    when every tick updates. The increment is rho V less the next V less the tick's cost. Both exist
    at any step at which periodic control keeps the rate.
    """
    n = promise.loop.size
    m = promise.loop.inputs
    keep = 1 - promise.spare
    # Half of the spare is slack, and half makes `fresh` definite whatever the weights.
    keep -= promise.spare / 2
    root = cost_to_go(promise, promise.leak / keep) / math.sqrt((1 - sigma) * keep)
    loop = promise.loop.in_terms_of(root)
    to_z = scipy.linalg.block_diag(root, np.eye(m))
    rows = scipy.linalg.solve_triangular(to_z, promise.cost_rows.T, trans="T")
    falls = fall(np.eye(n), loop.change_at(loop.plants.nominal))
    M = falls - rows @ rows.T - padded(promise.leak * np.eye(n), n + m)
    M[:n, :n] -= promise.spare * falls[:n, :n]
    M[n:, n:] *= 1 + promise.spare
    return LoopForms(promise, root, symmetric(to_z.T @ M @ to_z))
