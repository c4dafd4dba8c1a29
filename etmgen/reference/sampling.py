"""The plant over a time with a constant input, by a method that the design does not use."""

import math

import numpy as np

from etmgen.numeric import Array

_TERMS = 14


def hold_transition(A: Array, B: Array, duration: float, is_discrete: bool = False) -> Array:
    """The matrix that carries (x, u): Taylor's series over a short piece, then doubled.

    For a discrete plant the duration is a tick or nothing, and the series ends at its first term.
    """
    n, m = B.shape
    generator = np.block([[A, B], [np.zeros((m, n + m))]]) * duration
    same = np.eye(n + m)
    if is_discrete:
        return np.asarray(same + generator)
    doublings = 2 + max(0, math.ceil(math.log2(np.linalg.norm(generator, 1) + 1e-300)))
    change = 0 * same
    for order in range(_TERMS, 0, -1):
        change = np.ldexp(generator, -doublings) @ (same + change) / order
    # The diagonal is kept twice: less one it is accurate for a slow mode, and whole for a fast one.
    less_one = np.diag(change)
    whole = 1 + less_one
    others = change * (1 - same)
    for _ in range(doublings):
        square = others @ others
        others = (square + others * (whole + whole[:, None])) * (1 - same)
        less_one = less_one * (2 + less_one) + np.diag(square)
        whole = whole**2 + np.diag(square)
        is_slow = abs(less_one) < 0.5
        less_one, whole = (
            np.where(is_slow, less_one, whole - 1),
            np.where(is_slow, 1 + less_one, whole),
        )
    return np.asarray(others + np.diag(whole))
