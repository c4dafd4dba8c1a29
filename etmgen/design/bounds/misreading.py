"""What a slightly wrong state in the rule does to V. See G7 in docs/proofs/proofs.md.

Use coordinates where P = I, and let (Phi, Gamma) be the sampled model. Noise or rounding gives the
rule x + n in place of x, and a steady input that is off by m. Taken as a jump at every tick, that
adds about n / (1 - sqrt(rho)), which grows without limit as the step shrinks. The envelope rule has
only that bound. For the other two, n matters only through the increment. Let

    d = Phi n - Gamma m,    alpha = 1 - rho,    xi = Gamma (u - the steady input) - alpha x.

The increment is at most rho |x + n|^2 - |the next x + d|^2, so the step of W gains at most

    -2 x'((Phi + alpha)'d - rho n) - 2 xi'd + rho |n|^2 - |d|^2.

Between updates xi(k+1) = rho xi(k) - alpha (Phi - rho) x(k), and an update sets xi to
(Gamma K - alpha) x, but for the errors. So |xi| stays under beta times the bound on sqrt(W), for

    beta = max(|Gamma K| + alpha, (1 + 1/sqrt(rho)) |Phi - rho|),

provided that a jump counts as the larger of its size and of what it moves xi / beta by. Every term
is then of the order of h |n| times that bound, and the bound rises by at most

    (|(Phi + alpha)'d - rho n| + beta |d| + |sqrt(rho) n - d|) / (sqrt(rho) (1 - sqrt(rho)))
        + 3 |n| / 2 + |d| / 2 + |Gamma m| / beta.

This is the one proof that asks what an update sends. So in the paper's design a lead may only offer
Lx, and beta is the larger of its values for K and for L. It also allows for their rounding.
"""

import math
from collections.abc import Sequence

import numpy as np

from etmgen.model.sampled import SampledModel
from etmgen.numeric import Array
from etmgen.synthesis.certificate import RuleForms


class Misreading:
    """Inside, states are in the coordinates where P = I."""

    def __init__(
        self,
        certificate: RuleForms,
        model: SampledModel,
        fresh_gains: Sequence[tuple[Array, Array]],
        restarts: bool,
    ) -> None:
        """`fresh_gains` are those that an update can apply, each with its rounding for V = 1."""
        transition, from_input = model.whole
        ball = certificate.inverse_root
        self._root = certificate.root
        self._from_input = certificate.root @ from_input
        self._transition = certificate.root @ transition @ ball
        exponent = -certificate.rate * model.step
        self._leak = -math.expm1(exponent)
        self._shrink = math.exp(exponent / 2)
        self.fade = -math.expm1(exponent / 2)
        """The share of a disturbance on sqrt(V) that goes in a tick."""

        # For a rule that restarts from the state that it reads, every error is a whole disturbance.
        self._restarts = restarts
        fresh = max(
            np.linalg.norm(self._from_input @ gain @ ball, 2)
            + self._leak
            + np.linalg.norm(self._from_input, axis=0) @ error
            for gain, error in fresh_gains
        )
        drift = np.linalg.norm(self._transition - self._shrink**2 * np.eye(len(ball)), 2)
        self._beta = float(max(fresh, (1 + 1 / self._shrink) * drift))

    def growth(self, input_error: Array) -> float:
        """The factor on `level` if a fresh input is that much further off, for V = 1."""
        more = np.linalg.norm(self._from_input, axis=0) @ input_error
        return 1.0 if self._restarts else float(1 + more / self._beta)

    def disturbance_rows(self, state: Array, steady_input: Array) -> tuple[Array, Array]:
        """The larger of the two is what a move of the rule's state and steady input counts as."""
        disturbance = self._root @ state
        held = (self._from_input @ steady_input + self._leak * disturbance) / self._beta
        return disturbance, held * (not self._restarts)

    def level(self, state: Array, steady_input: Array) -> Array:
        """For each column of errors, what it adds to sqrt(V) if it can come at every tick."""
        now = self._root @ state
        moved = self._from_input @ steady_input
        later = self._transition @ now - moved
        if self._restarts:
            return (_sizes(now) + _sizes(later)) / self.fade + _sizes(now)
        crossed = self._transition.T @ later + self._leak * later - self._shrink**2 * now
        disturbance = (
            _sizes(crossed) + self._beta * _sizes(later) + _sizes(self._shrink * now - later)
        )
        once = 1.5 * _sizes(now) + _sizes(later) / 2 + _sizes(moved) / self._beta
        return disturbance / (self._shrink * self.fade) + once


def _sizes(columns: Array) -> Array:
    return np.asarray(np.linalg.norm(columns, axis=0))
