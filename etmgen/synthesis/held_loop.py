"""The loop between two updates, and the exact increment of eta over any time.

With w = u_held - Kx and z = (x, w), z' = Fz and eta' = -lambda eta + z'Sz, so
eta(t) = exp(-lambda t) eta(0) + z(0)' M(t) z(0). Everything here is in the coordinates
y = root x, where P = I: definiteness then does not depend on the user's units.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from etmgen.model.system import System
from etmgen.numeric import Array, symmetric
from etmgen.rules import RuleTraits
from etmgen.synthesis.lyapunov import LyapunovFunction


@dataclass(frozen=True)
class Span:
    """What a stretch of time does to z and to eta."""

    duration: float
    transition: Array
    increment: Array


class HeldLoop:
    def __init__(
        self,
        system: System,
        lyapunov: LyapunovFunction,
        rule: RuleTraits,
        sigma: float,
        lambda_: float,
    ) -> None:
        _, B, K = system
        self.n = len(B)
        self.sigma = sigma
        self.lambda_ = lambda_
        self._rule = rule
        self.input_acts = bool((B @ K).any())
        Ac = lyapunov.dynamics
        B = lyapunov.root @ B
        K = K @ lyapunov.inverse_root

        # Measure each input so that its column of B is as large as Ac. That balances F.
        sizes = np.linalg.norm(B, axis=0)
        self.input_scale: Array = np.linalg.norm(Ac, 2) / np.where(sizes > 0, sizes, 1.0)
        B = B * self.input_scale
        K = K / self.input_scale[:, None]

        self.K: Array = K
        self.F: Array = np.block([[Ac, B], [-K @ Ac, -K @ B]])
        self.S: Array = self.supply(np.eye(self.n), -2 * symmetric(Ac))
        self._speed = float(np.linalg.norm(self.F, 1)) + lambda_

    def supply(self, P: Array, Q: Array) -> Array:
        """S for any P and Q in these coordinates, or for stacks of them."""
        n = self.n
        S = np.zeros((*P.shape[:-2], *self.F.shape))
        # The envelope rule's slack, exp(-lambda t) V(0) - V(t), obeys eta's equation too.
        S[..., :n, :n] = Q - self.lambda_ * P if self._rule.restarts else self.sigma * Q
        S[..., :n, n:] = -P @ self.F[:n, n:]
        S[..., n:, :n] = S[..., :n, n:].mT
        return S

    def increments(self, supplies: Array, duration: float) -> Array:
        """M for a stack of S, by a quadrature that is accurate enough for a solver."""
        doublings = max(0, math.ceil(math.log2(self._speed * duration)))
        piece = math.ldexp(duration, -doublings)
        total = np.zeros_like(supplies)
        for node, weight in zip(*np.polynomial.legendre.leggauss(5), strict=True):
            time = piece * (node + 1) / 2
            moved = scipy.linalg.expm(self.F * time)
            leak = math.exp(-self.lambda_ * (piece - time))
            total += weight * piece / 2 * leak * moved.T @ supplies @ moved
        span = Span(piece, scipy.linalg.expm(self.F * piece), total)
        for _ in range(doublings):
            span = self.join(span, span)
        return span.increment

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
        grown = block[size:, size:]
        leak = math.exp(-self.lambda_ * duration / 2)
        increment = symmetric(grown.T @ block[:size, size:]) * (leak**2 * scale * duration)
        return Span(duration, grown * leak, increment)
