"""The semidefinite program: P with Q >= kappa P and Mxx(t) >= 0 at given times.

Q and Mxx(t) are both linear in P, so these are semidefinite constraints.
It only proposes. Nothing is claimed of its answer until `candidate` has checked it.
"""

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from etmgen.design.search import cones
from etmgen.design.search.budget import Budget
from etmgen.numeric import Array, symmetric
from etmgen.synthesis.held_loop import HeldLoop
from etmgen.synthesis.lyapunov import LyapunovFunction

# Beyond this, one iteration of the solver takes minutes and gigabytes.
MOST_STATES = 60
# The share of the margin that goes to the rate. It keeps P strictly inside its cone.
_RATE_SHARE = 0.1
# One solve takes about a minute at this size, and grows with its sixth power.
_STATES_IN_A_MINUTE = 50


def is_hopeless(states: int, seconds: float) -> bool:
    """Whether not one solve would end in time. An estimate, but the same on every machine."""
    return seconds < 60 * (states / _STATES_IN_A_MINUTE) ** 6


class SemidefiniteProgram:
    """The program around a known P, in coordinates that make it look like the identity.

    The unknown is G = Q - kappa P, from which P follows, and for which G >= 0 says all that is
    asked of the rate. Each cone is measured against the known P, so units drop out.
    """

    def __init__(self, centre: LyapunovFunction, loop: HeldLoop, kappa: float) -> None:
        self._centre = centre
        self._loop = loop
        n = loop.n
        closed = centre.dynamics
        root = np.linalg.cholesky(-2 * symmetric(closed)).T.astype(float)
        G = root.T @ cones.basis(n) @ root
        shifted = (closed + kappa / 2 * np.eye(n)).T
        self._P = np.array([scipy.linalg.solve_continuous_lyapunov(shifted, -each) for each in G])
        Q = G + kappa * self._P
        self._size = np.trace(_whitened(Q, root), axis1=1, axis2=2) / n
        yardstick = np.pad(loop.sigma * root.T @ root, (0, len(loop.F) - n))
        self._forms = np.concatenate([[yardstick], loop.supply(self._P, Q)])

    def solve(self, times: Sequence[float], budget: Budget) -> Array | None:
        """The P with the widest margin at those times, if that margin is positive."""
        n = self._loop.n
        count = len(self._P)
        identity = np.eye(n)[None]
        stacks = [np.concatenate([cones.basis(n), -_RATE_SHARE * identity])]
        for time in times:
            integrals = self._loop.increments(self._forms, time)[:, :n, :n]
            increments = _whitened(integrals[1:], np.linalg.cholesky(integrals[0]).T)
            stacks.append(np.concatenate([increments, -identity]))
        constraints = [(np.zeros((n, n)), stack) for stack in stacks]
        last = np.eye(1, count + 1, count)[0]
        size = np.append(self._size, 0.0)
        found = cones.minimise(-last, constraints, budget, 1e-5, size)
        if found is None or not found[-1] > 0:
            return None
        root = self._centre.root
        return symmetric(root.T @ np.tensordot(found[:-1], self._P, 1) @ root)


def _whitened(forms: Array, root: Array) -> Array:
    inverse = scipy.linalg.solve_triangular(root, np.eye(len(root)))
    return np.asarray(inverse.T @ forms @ inverse)
