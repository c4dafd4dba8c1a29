"""What the observer's error can do to V. The derivation is G11 in docs/guarantees.md."""

import math
from dataclasses import dataclass

import numpy as np

from etmgen.design.lyapunov import LyapunovFunction
from etmgen.design.matrices import sampled, solve_stein
from etmgen.design.real_loop.front import Front
from etmgen.design.system import System
from etmgen.numeric import Array

# The bound must decay more slowly than the error, or its sum would not converge.
_RATE_SHARE = 0.8


@dataclass(frozen=True)
class ObserverBound:
    """sqrt(V) gains at most `factor` exp(-rate t / 2) sqrt(V(e)), where e is the first error."""

    factor: float
    rate: float


class ErrorSystem:
    """q = (x - prior, the load) is free of the input: q(k+1) = E q(k) + from_noise n(k)."""

    def __init__(self, system: System, front: Front, step: float) -> None:
        (n, p), gain = front.L.shape, front.load_gain
        transition, from_input = sampled(system.A, system.B, step)
        over_delay, from_old_input = sampled(system.A, system.B, front.delay)
        loads = p if gain else 0
        # Both as rows over (q, n).
        error = np.hstack([np.eye(n) - front.L @ front.C, np.zeros((n, loads)), -front.L])
        load = np.hstack([gain * front.C, (1 - gain) * np.eye(p, loads), gain * np.eye(p)])
        shift = over_delay @ front.per_load.state + from_old_input @ front.per_load.input
        cut = [n + loads]
        self.E, self.from_noise = np.hsplit(np.vstack([transition @ error, load[:loads]]), cut)
        self.gap, self.gap_from_noise = np.hsplit(over_delay @ error + shift @ load, cut)
        """The true state less the rule's."""
        steady_input = np.hsplit(front.per_load.input @ load, cut)[0]
        self.push: Array = transition @ self.gap - self.gap @ self.E + from_input @ steady_input


def observer_bound(
    errors: ErrorSystem, front: Front, lyapunov: LyapunovFunction, lambda_: float, step: float
) -> ObserverBound:
    E, root, n = errors.E, lyapunov.root, len(lyapunov.P)
    radius = max(float(abs(np.linalg.eigvals(E)).max()), 1e-3)
    rate = min(lambda_, _RATE_SHARE * -2 * math.log(radius) / step)
    shrink = math.exp(-rate * step / 2)
    between = math.sqrt(radius * shrink)
    # The first errors that can occur, with V(e) = 1.
    unseen = root @ (np.eye(n) - front.first_guess @ front.C) @ lyapunov.inverse_root
    directions, sizes, _ = np.linalg.svd(unseen)
    first = np.eye(len(E), n) @ lyapunov.inverse_root @ directions[:, sizes > 1e-9]
    if not first.size:
        return ObserverBound(0.0, rate)

    def weighted_sum(rows: Array) -> float:
        """Bounds the sum over j of |rows E^j q| / shrink^(j + 1), by Cauchy and Schwarz."""
        gramian = solve_stein(E / between, rows.T @ rows)
        largest = np.linalg.eigvalsh(first.T @ gramian @ first)[-1]
        return math.sqrt(max(largest, 0.0) / (shrink**2 - between**2))

    gap = root @ errors.gap
    at_first = float(np.linalg.norm(gap @ first, 2))
    moves = weighted_sum(gap @ (E - shrink * np.eye(len(E))))
    return ObserverBound(2 * at_first + moves + weighted_sum(root @ errors.push), rate)
