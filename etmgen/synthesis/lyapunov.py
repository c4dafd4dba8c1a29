"""V = x'Px for the closed loop, with Q, kappa and chi."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from etmgen.errors import InputError
from etmgen.model import matrices
from etmgen.numeric import Array, at_most, symmetric
from etmgen.spec.sections import Lyapunov


@dataclass(frozen=True)
class LyapunovFunction:
    P: Array
    Q: Array
    source: str
    root: Array
    """Upper triangular with root' root = P, so that V = |y|^2 for y = root x."""
    inverse_root: Array
    dynamics: Array
    """The closed loop in y."""
    kappa: float
    chi: float

    @property
    def sizes(self) -> Array:
        """The largest size of each state for V = 1."""
        return np.asarray(np.linalg.norm(self.inverse_root, axis=1))

    @property
    def kappa_error(self) -> float:
        """An estimate of the relative rounding error of kappa."""
        return 1e-12 + len(self.P) * matrices.EPS * self.chi / self.kappa


def given_lyapunov(closed: Array, given: Lyapunov) -> LyapunovFunction | None:
    """The function of the spec's P or Q. None if it has neither."""
    fix = "correct it, or remove it and etmgen chooses P"
    if given.P is not None:
        P = matrices.definite_input(given.P, "lyapunov.P", fix)
        if function := from_matrix(closed, P, "given"):
            return function
        least = np.linalg.eigvalsh(-2 * symmetric(P @ closed))[0]
        raise InputError.at(
            "lyapunov.P",
            "V = x'Px does not decrease along this closed loop: Q = -(Ac'P + P Ac) is not "
            f"positive definite, its least eigenvalue is {least:.4g}",
            fix,
        )
    if given.Q is not None:
        Q = matrices.definite_input(given.Q, "lyapunov.Q", fix)
        if function := from_matrix(closed, matrices.solve_lyapunov(closed, Q), "from the given Q"):
            return function
        raise InputError.at("lyapunov.Q", "its P is too ill-conditioned to use", fix)
    return None


def default_lyapunov(closed: Array, given: Lyapunov, sigma: float) -> LyapunovFunction | None:
    """From the shifted equation. None if that is too ill-conditioned.

    With k the least kappa, (Ac + k/2 I)'P + P (Ac + k/2 I) = -I gives Q = kP + I, so kappa > k.
    It has a solution for any k under twice the slowest pole's rate. In physical units, Q = I would
    throw most of that rate away.
    """
    source = "for the default rate" if given.decay_rate is None else "for the given decay_rate"
    shifted = closed + least_kappa(closed, given, sigma) / 2 * np.eye(len(closed))
    return from_matrix(closed, matrices.solve_lyapunov(shifted, np.eye(len(closed))), source)


def least_kappa(closed: Array, given: Lyapunov, sigma: float) -> float:
    """The kappa that a P chosen by etmgen must reach."""
    slowest = -matrices.slowest_pole(closed).real
    if given.decay_rate is None:
        return slowest
    if given.decay_rate >= (1 - sigma) * 2 * slowest:
        raise InputError.at(
            "lyapunov.decay_rate",
            f"{given.decay_rate:g} 1/s is out of reach: the slowest closed-loop pole, at "
            f"{-slowest:.4g}, allows less than {at_most((1 - sigma) * 2 * slowest)} 1/s "
            + (f"with sigma = {sigma:g}" if sigma else "with any sigma"),
            "lower decay_rate or sigma, or use a faster gain",
        )
    return given.decay_rate / (1 - sigma)


def from_matrix(closed: Array, P: Array, source: str) -> LyapunovFunction | None:
    """None unless P and its Q are both positive definite."""
    if not matrices.is_definite(P):
        return None
    root = np.asarray(np.linalg.cholesky(P).T, dtype=float)
    inverse_root = scipy.linalg.solve_triangular(root, np.eye(len(P)))
    dynamics = root @ closed @ inverse_root
    rates = np.linalg.eigvalsh(-2 * symmetric(dynamics))
    kappa = float(rates[0])
    chi = float(rates[-1])
    if kappa <= 100 * len(P) * matrices.EPS * np.linalg.norm(dynamics, 1):
        return None
    Q = -2 * symmetric(P @ closed) + 0.0
    return LyapunovFunction(P, Q, source, root, inverse_root, dynamics, kappa, chi)
