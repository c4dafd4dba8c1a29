"""The loop between two updates, and the exact increment of eta over any time.

With w = u_held - Kx and z = (x, w), z' = Fz and eta' = -lambda eta + z'Sz, so
eta(t) = exp(-lambda t) eta(0) + z(0)' M(t) z(0). Everything here is in the coordinates
y = root x, where P = I: definiteness then does not depend on the user's units.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from etmgen.design.lyapunov import LyapunovFunction
from etmgen.numeric import Array, symmetric
from etmgen.spec import Rule


@dataclass(frozen=True)
class Span:
    """What a stretch of time does to z and to eta."""

    duration: float
    transition: Array
    increment: Array


class HeldLoop:
    def __init__(
        self,
        B: Array,
        K: Array,
        lyapunov: LyapunovFunction,
        rule: Rule,
        sigma: float,
        lambda_: float,
    ) -> None:
        self.n, m = B.shape
        self.lambda_ = lambda_
        self.input_acts = bool((B @ K).any())
        Ac, B, K = lyapunov.dynamics, lyapunov.root @ B, K @ lyapunov.inverse_root

        # Measure each input so that its column of B is as large as Ac. That balances F.
        sizes = np.linalg.norm(B, axis=0)
        self.input_scale: Array = np.linalg.norm(Ac, 2) / np.where(sizes > 0, sizes, 1.0)
        B, K = B * self.input_scale, K / self.input_scale[:, None]

        # The envelope rule's slack, exp(-lambda t) V(0) - V(t), obeys eta's equation too.
        Q = -2 * symmetric(Ac)
        income = Q - lambda_ * np.eye(self.n) if rule == "envelope" else sigma * Q
        self.F: Array = np.block([[Ac, B], [-K @ Ac, -K @ B]])
        self.S: Array = np.block([[income, -B], [-B.T, np.zeros((m, m))]])
        self._speed = float(np.linalg.norm(self.F, 1)) + lambda_

    def over(self, duration: float) -> Span:
        """Van Loan's exponential overflows on stiff plants, so take a short one and double."""
        doublings = max(0, math.ceil(math.log2(self._speed * duration)))
        span = self._short_span(math.ldexp(duration, -doublings))
        for _ in range(doublings):
            span = self.join(span, span)
        return span

    def join(self, first: Span, second: Span) -> Span:
        return Span(
            first.duration + second.duration,
            second.transition @ first.transition,
            math.exp(-self.lambda_ * second.duration) * first.increment
            + first.transition.T @ second.increment @ first.transition,
        )

    def _short_span(self, duration: float) -> Span:
        size = len(self.F)
        shifted = (self.F + self.lambda_ / 2 * np.eye(size)) * duration
        scale = float(np.linalg.norm(self.S, 1))
        block = scipy.linalg.expm(np.block([[-shifted.T, self.S / scale], [0 * shifted, shifted]]))
        grown, leak = block[size:, size:], math.exp(-self.lambda_ * duration / 2)
        increment = symmetric(grown.T @ block[:size, size:]) * (leak**2 * scale * duration)
        return Span(duration, grown * leak, increment)
