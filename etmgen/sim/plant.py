"""The linear plant, sampled exactly."""

import numpy as np
from numpy.typing import ArrayLike

from etmgen.design.matrices import hold_transition
from etmgen.numeric import Array


class LinearPlant:
    """dx/dt = Ax + Bu under a zero-order hold. Calling it gives the state one step later."""

    def __init__(self, A: ArrayLike, B: ArrayLike, step: float) -> None:
        A = np.atleast_2d(np.asarray(A, dtype=float))
        n = len(A)
        transition = hold_transition(A, np.asarray(B, dtype=float).reshape(n, -1), step)
        self._from_state = transition[:n, :n].T.copy()
        self._from_input = transition[:n, n:].T.copy()

    def __call__(self, x: Array, u: Array) -> Array:
        return x @ self._from_state + u @ self._from_input
