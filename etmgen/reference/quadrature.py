"""Integrals of quadratic forms along the held plant, by a route of their own.

The design takes Van Loan's exponential of the closed loop in scaled coordinates. This takes
Gauss-Legendre nodes along the open-loop plant in the user's, so that each checks the other.
"""

import math

import numpy as np
import scipy.linalg

from etmgen.numeric import Array, symmetric
from etmgen.reference.sampling import hold_transition


def held_cost(A: Array, B: Array, weight: Array, duration: float) -> Array:
    """The integral of x' weight x while u is held, as a form in (x, u)."""
    return held_integral(A, B, np.pad(weight, (0, B.shape[1])), duration)


def held_integral(A: Array, B: Array, form: Array, duration: float, rate: float = 0.0) -> Array:
    """The integral of exp(-rate (duration - s)) v(s)' form v(s), as a form in v(0) = (x, u)."""
    speed = float(np.linalg.norm(scipy.linalg.matrix_balance(A, permute=False)[0], 1)) + rate
    halvings = max(0, math.ceil(math.log2(max(speed * duration, 1.0))))
    piece = math.ldexp(duration, -halvings)

    total = np.zeros_like(form)
    for node, weight in zip(*np.polynomial.legendre.leggauss(10), strict=True):
        time = piece * (node + 1) / 2
        moved = hold_transition(A, B, time)
        total += weight * piece / 2 * math.exp(-rate * (piece - time)) * moved.T @ form @ moved

    moved = hold_transition(A, B, piece)
    for _ in range(halvings):
        total = math.exp(-rate * piece) * total + moved.T @ total @ moved
        moved = moved @ moved
        piece = 2 * piece
    return symmetric(total)
