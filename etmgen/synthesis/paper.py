"""The closed-form results of Girard's paper for linear plants."""

import math
from dataclasses import dataclass

import numpy as np

from etmgen.numeric import Array
from etmgen.synthesis.lyapunov import LyapunovFunction


@dataclass(frozen=True)
class Norms:
    a: float
    b: float
    p: float
    q: float

    @classmethod
    def of(cls, A: Array, BK: Array, lyapunov: LyapunovFunction) -> "Norms":
        a, b, half_p = (float(np.linalg.norm(M, 2)) for M in (A + BK, BK, lyapunov.P @ BK))
        # The least eigenvalue of Q, through its inverse: that stays accurate in mixed units.
        inverse = lyapunov.inverse_root
        inverse_Q = inverse @ np.linalg.solve(-lyapunov.dynamics - lyapunov.dynamics.T, inverse.T)
        return cls(a, b, 2 * half_p, 1 / float(np.linalg.norm(inverse_Q, 2)))


def tau_static(norms: Norms, sigma: float) -> float:
    return _tau_integral(norms, sigma, 0.0)


def tau_dynamic(norms: Norms, sigma: float, lambda_: float, theta: float) -> float:
    """The three cases of the paper's bound differ only in the weight of s^3 - s."""
    if norms.a <= lambda_ / 2:
        weight = 0.0
    elif theta <= 1 / (2 * norms.a - lambda_):
        weight = norms.a - lambda_ / 2
    else:
        weight = 1 / (2 * theta)
    return _tau_integral(norms, sigma, weight)


def cost_bound(sigma: float, kappa: float, chi: float, theta: float) -> float:
    """The paper's factor on V(0) in its bound on the integral of x'Qx."""
    keep = 1 - sigma
    return (1 / kappa + theta * keep) / (1 / chi + theta * keep) / keep


def _tau_integral(norms: Norms, sigma: float, weight: float) -> float:
    a = norms.a
    b = norms.b
    if norms.p == 0:
        return math.inf
    k = sigma * norms.q / norms.p
    # A small gain puts a pole of the integrand just left of 0, so the panels halve towards it.
    halvings = 4 + max(0, math.ceil(math.log2(max(k, b * k / a))))
    edges = np.append(0.0, 0.5 ** np.arange(halvings, -1, -1))
    nodes, weights = np.polynomial.legendre.leggauss(16)
    half_widths = np.diff(edges)[:, None] / 2
    s = edges[:-1, None] + half_widths * (nodes + 1)
    denominator = a / k + (a + b) * s + b * k * s**2 + weight * (s**3 - s)
    return float(np.sum(half_widths * weights / denominator))
