"""What a tick costs, and the typical starts by which a design is judged."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg

from etmgen.errors import InputError
from etmgen.model import matrices
from etmgen.numeric import Array, symmetric
from etmgen.spec.sections import Cost
from etmgen.synthesis.sampled.loop import Loop

# Beyond what balances the typical starts. Some starts need no effort, however it is weighted.
_MOST_EFFORT_FACTOR = 100


class InitialStateMaps(NamedTuple):
    """What each kind of event adds to the loop's state, per unit."""

    known: Array
    """A deviation of the plant that the controller's fields agree with."""
    first: Array
    """A start, of which the controller has seen only the first sample."""
    setpoint: Array
    load: Array
    """It has no columns where s does not count from the rest under a load."""


@dataclass(frozen=True, eq=False)
class CostWeights:
    Q: Array
    R: Array
    source: str


def sum_over_ticks(change: Array, weight: Array, leak: float = 0.0) -> Array:
    """X with (1 - leak) X - F'XF = weight, for F = I + change. It never forms F."""
    identity = np.eye(len(change))
    root = np.sqrt(1 - leak)
    shifted = (change + leak / (1 + root) * identity) / root
    inverse = np.linalg.inv(2 * identity + shifted)
    return matrices.solve_lyapunov(shifted @ inverse, 2 * inverse.T @ weight @ inverse / root**2)


def typical_starts(loop: Loop, initial_maps: InitialStateMaps, variances: Array, Q: Array) -> Array:
    """The covariance of s after a start, a push at the input, or a new setpoint or load.

    Each kind costs about the same, and none has errors that an observer would never make.
    """
    nominal = loop.plants.nominal
    change = loop.change_at(nominal)[:, : loop.size]
    x = loop.state[:, : loop.size]
    cost = sum_over_ticks(change, x.T @ Q @ x)
    pushes = loop.plants.moves(nominal[None])[0, :, len(x) :].reshape(len(x), -1, loop.inputs)
    kinds = [initial_maps.known * np.sqrt(variances), loop.into @ pushes.sum(axis=1)]
    kinds += [initial_maps.setpoint, initial_maps.load]
    costs = [np.trace(kind.T @ cost @ kind) for kind in kinds]
    scaled = [kind @ kind.T / each for kind, each in zip(kinds, costs, strict=True) if each > 0]
    return np.asarray(np.sum(scaled, axis=0))


def typical_spread(loop: Loop, starts: Array) -> Array:
    """The sum over all ticks of zz' after those starts, if each tick updates."""
    change = loop.change_at(loop.plants.nominal)[:, : loop.size]
    return np.pad(sum_over_ticks(change.T, starts), (0, loop.inputs))


def cost_weights(given: Cost, loop: Loop, spread: Array, known: Array, Q: Array) -> CostWeights:
    """Without an R, error and effort count equally over all starts of one and the same cost."""
    if given.R is not None:
        R = matrices.definite_input(given.R, "cost.R", "give every input a weight above 0")
        return CostWeights(Q, R, "given")
    relative = np.eye(loop.inputs) / (np.trace(loop.input @ spread @ loop.input.T) or 1.0)
    change = loop.change_at(loop.plants.nominal)[:, : loop.size]
    s = slice(loop.size)
    of_error, of_effort = (
        known.T @ sum_over_ticks(change, rows[:, s].T @ weight @ rows[:, s]) @ known
        for rows, weight in ((loop.state, Q), (loop.input, relative))
    )
    typical = np.trace(Q @ loop.state @ spread @ loop.state.T) or 1.0
    both = of_error + typical * of_effort
    shares = scipy.linalg.eigvalsh(
        typical * of_effort, both + 1e-9 * np.diag(np.diag(both) + 1e-300)
    )
    factors = np.geomspace(1, _MOST_EFFORT_FACTOR, 50)[:, None]
    mean_shares = np.mean(factors * shares / (1 + (factors - 1) * shares), axis=1)
    factor = factors[np.argmin(abs(mean_shares - 0.5)), 0]
    return CostWeights(Q, factor * typical * relative, "error and effort count equally")


def error_weight(given: Cost, default_Q: Array) -> Array:
    if given.Q is None:
        return default_Q
    Q = matrices.symmetric_input(given.Q, "cost.Q")
    if not Q.any() or np.linalg.eigvalsh(Q)[0] < -1e-9 * abs(Q).max():
        cause = "is not positive semidefinite" if Q.any() else "weights nothing"
        raise InputError.at("cost.Q", cause, "use weights of 0 or more, and at least one above 0")
    return Q


def cost_rows(loop: Loop, weights: CostWeights, spread: Array, step: float, extra: float) -> Array:
    """|rows z|^2 is one tick's cost, and `extra` times as much spread over all states."""
    values, vectors = np.linalg.eigh(symmetric(weights.Q))
    of_error = np.sqrt(values.clip(0))[:, None] * vectors.T @ loop.state
    rows = np.vstack([of_error, scipy.linalg.cholesky(weights.R) @ loop.input])
    variances = np.diag(spread)[: loop.size]
    # A field that only w moves has no variance, but for the solver's rounding.
    fixed = abs(loop.fixed[:, : loop.size])
    is_moved = loop.into.any(axis=1) | (fixed.sum(axis=1) > (1 + 1e-9) * np.diag(fixed))
    is_moved &= variances > 0
    variances = np.where(is_moved, variances, variances.max())
    # The inputs on their way count as one, however many ticks they take.
    depth = loop.plants.depth
    pending = loop.plants.depth * loop.inputs
    parts = np.append(np.ones(loop.size - pending), np.ones(pending) / max(depth, 1))
    share = extra * np.trace(rows @ spread @ rows.T) * parts / parts.sum()
    others = np.eye(loop.size, len(spread)) * np.sqrt(share / variances)[:, None]
    return np.asarray(np.sqrt(step) * np.vstack([rows, others]))
