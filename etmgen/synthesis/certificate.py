"""What a linear rule rests on: V = x'Px, and a form that bounds V's change over one step."""

import math
from dataclasses import dataclass

import numpy as np

from etmgen.model.matrices import EPS
from etmgen.model.system import System
from etmgen.numeric import Array
from etmgen.synthesis.held_loop import HeldLoop
from etmgen.synthesis.lyapunov import LyapunovFunction


@dataclass(frozen=True, eq=False)
class RuleForms:
    """For z = (root x, u - Kx), the next V is at most exp(-rate step) V - z'Mz."""

    K: Array
    root: Array
    """Upper triangular, with V = |root x|^2."""
    inverse_root: Array
    M: Array
    rate: float
    step: float
    spare: float
    """A share of V of the order of what a fresh input earns, by which rounding is measured."""
    own_error: float
    own_error_by_size: Array
    """M is computed in doubles. These estimate its error: relative, and as a form in |x|."""
    most_w: Array | float = math.inf
    """Caps the size by which each entry of w is measured, for an increment of about 1."""

    @property
    def sizes(self) -> Array:
        """The largest size of each state for V = 1."""
        return np.asarray(np.linalg.norm(self.inverse_root, axis=1))


def paper_forms(
    system: System, lyapunov: LyapunovFunction, loop: HeldLoop, step: float
) -> RuleForms:
    """M is the exact increment of Girard's filter."""
    A, B, K = system
    scale = np.append(np.ones(loop.n), loop.input_scale)
    return RuleForms(
        K,
        lyapunov.root,
        lyapunov.inverse_root,
        M=loop.over(step).increment / scale / scale[:, None],
        rate=loop.lambda_,
        step=step,
        spare=-loop.sigma * math.expm1(-lyapunov.kappa * step),
        own_error=2 * lyapunov.kappa_error / loop.sigma + 1e-10,
        own_error_by_size=loop.n * EPS * step * abs(lyapunov.P) @ (abs(A) + abs(B) @ abs(K)),
    )
