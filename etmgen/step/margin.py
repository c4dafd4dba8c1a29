"""The one-tick increment of eta, as constants whose rounded evaluation never exceeds it.

The proof of G1 in docs/proofs/proofs.md only needs the new eta to be at most rho eta + z'Mz, for
z = (x, w). So the C is built to err low:

1. Measure z by the yardstick Z = diag(N, 1/t1^2, 1/t2^2, ...). N is M's block for x plus a share of
   P, which in the paper's design is sigma (1 - exp(-kappa h)). Each tj is the largest |Kj x| for
   x'Nx = 1, though any positive size would be sound. For z'Zz = 1, every entry of z and every
   linear form in it then has a known largest size.
2. From those sizes, the standard bound on a chain of roundings gives a margin for which all errors
   in `held` together are at most margin z'Zz. The roundings are counted in the program that the C
   is printed from. The bound covers the rounding of the sample and of the constants, terms that are
   dropped as negligible, any order of summation, and fused multiply-adds, but not -ffast-math.
   After an update the held input is Kx only up to rounding; the same terms cover that w. The
   estimated error of M itself, which is computed in doubles, is added.
3. The C evaluates z'(M - margin Z)z, and `constants.py` rounds rho down.

The computed eta is then at most the exact one, so decay holds at the same rate. The price is that
the C updates slightly sooner than the exact rule. The record has the margin as `rounding_margin`.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg

from etmgen.formats import FloatFormat, PrecisionLimit
from etmgen.model.matrices import is_definite
from etmgen.numeric import Array
from etmgen.step.linear import Forms, Increments
from etmgen.step.operation_counts import roundings
from etmgen.synthesis.certificate import RuleForms

# The constants move slightly once the margin is taken off, and their error bound with them.
_HEADROOM = 1.1


class Roundings(NamedTuple):
    """What the program's operations add up to, along the paths that the bound follows."""

    gain: int
    row: int
    factor: int
    square: int
    """From a row of `fresh`, until it has reached the rule's memory."""
    product: int
    """The same for a factor of w."""

    @classmethod
    def of(cls, step: Increments) -> "Roundings":
        """`step` must have no constant that is 0 or 1."""
        body = [step.find_fresh, step.feedback, step.find_held, step.trigger]
        gain, row = (roundings(body, step.x, last) for last in (step.wanted, step.rows))
        factor = roundings([step.find_held], step.x, step.factors)
        return cls(gain, row, factor, roundings(body, step.rows), roundings(body, step.factors))


@dataclass(frozen=True)
class Increment:
    forms: Forms
    margin: float
    yardstick_root: Array
    """z'Zz = |yardstick_root z|^2."""
    gain_error: Array
    """Bounds on the error of the computed Kx, for z = (x, 0) with z'Zz = 1."""
    state_reach: Array
    """The largest size of each state for a computed `fresh` of 1."""


def rounded_increment(
    certificate: RuleForms, format: FloatFormat, counts: Roundings, has_setpoint: bool
) -> Increment:
    form = _Form(certificate, format, counts, has_setpoint)
    K = certificate.K
    reach = form.reach[: K.shape[1]]
    allowance = certificate.own_error + float(reach @ certificate.own_error_by_size @ reach)

    # A constant out of range would also swell the margin, but deserves its own message.
    format.rounded_rows(form.rows(0.0)[1], form.reach)
    margin = _HEADROOM * (form.error_bound(0.0) + allowance)
    if form.error_bound(margin) + allowance > margin:
        raise _drowned()
    fresh_rows, held_rows = form.rows(margin)
    return Increment(
        Forms(*map(format.rounded_rows, (K, fresh_rows, held_rows), (reach, reach, form.reach))),
        margin,
        scipy.linalg.block_diag(form.state_yardstick, np.diag(form.input_yardstick)),
        format.row_errors(K, reach, counts.gain),
        form.reach_of_fresh(fresh_rows),
    )


def _drowned() -> PrecisionLimit:
    return PrecisionLimit(
        "its rounding errors can outweigh what a fresh input earns in one step",
        "raise sigma, choose a better conditioned P, or keep the step further below max_step",
    )


class _Form:
    """M(step) beside its yardstick Z = diag(N, 1/t^2), where t bounds |Kx| for x'Nx = 1."""

    def __init__(
        self, certificate: RuleForms, format: FloatFormat, counts: Roundings, has_setpoint: bool
    ) -> None:
        M = certificate.M
        K = certificate.K
        root = certificate.root
        n = len(certificate.root)
        self._K = K
        self._root = root
        self._format = format
        self._counts = counts
        self._Myy = M[:n, :n]
        if not is_definite(self._Myy):
            raise _drowned()
        # The share of P keeps N away from singular as the step nears max_step.
        self._N = self._Myy + certificate.spare * np.eye(n)
        self.state_yardstick: Array = np.linalg.cholesky(self._N).T @ root
        self._unit_ball = scipy.linalg.solve_triangular(self.state_yardstick, np.eye(n))
        input_reach = self._largest(K)
        if has_setpoint:
            # A setpoint moves even an input whose row of K is zero: size that one by its effect.
            effect = np.linalg.norm(M[n:, :n] @ root @ self._unit_ball, axis=1)
            effect += np.sqrt(abs(np.diag(M)[n:]))
            by_effect = (effect > 0) / np.where(effect > 0, effect, 1.0)
            input_reach = np.where(input_reach > 0, input_reach, by_effect)
        input_reach = np.minimum(input_reach, certificate.most_w)
        self.reach: Array = np.concatenate([self._largest(np.eye(n)), input_reach])
        """The largest size of each entry of z for z'Zz = 1."""

        # An input that nothing moves has w = 0 for ever, and needs no terms.
        used = input_reach > 0
        self.input_yardstick: Array = used / np.where(used, input_reach, 1.0)
        self._Mwx = used[:, None] * M[n:, :n] @ root
        self._Mww = np.outer(used, used) * M[n:, n:]

    def rows(self, margin: float) -> tuple[Array, Array]:
        lowered = self._Myy - margin * self._N
        if not is_definite(lowered):
            raise _drowned()
        Mww = self._Mww - margin * np.diag(self.input_yardstick**2)
        triangle = np.tril(Mww) + np.tril(Mww, -1)
        return np.linalg.cholesky(lowered).T @ self._root, np.hstack([2 * self._Mwx, triangle])

    def reach_of_fresh(self, fresh_rows: Array) -> Array:
        """Rounding may hide at most half of |fresh_rows x|, or a huge x could pass for small."""
        if 3 * self._root_error(fresh_rows) > np.linalg.norm(fresh_rows @ self._unit_ball, -2):
            raise _drowned()
        inverse = scipy.linalg.solve_triangular(fresh_rows, np.eye(len(fresh_rows)))
        return np.asarray(2 * np.linalg.norm(inverse, axis=1))

    def error_bound(self, margin: float) -> float:
        """A bound on the rounding error of `held`, and of `fresh` after an update, for z'Zz = 1."""
        m, n = self._K.shape
        format = self._format
        counts = self._counts
        fresh_rows, held_rows = self.rows(margin)
        x = self.reach[:n]
        w = self.reach[n:]

        root_error = self._root_error(fresh_rows)
        fresh_error = _product_error(1.0, root_error, 1.0, root_error, format.error(counts.square))

        gain_error = format.row_errors(self._K, x, counts.gain)
        w_error = gain_error + format.unit * (w + gain_error) + 2 * math.sqrt(format.tiny)
        factor = self._largest(held_rows[:, :n]) + abs(held_rows[:, n:]) @ w
        factor_error = format.row_errors(held_rows, np.concatenate([x, w + w_error]), counts.factor)
        factor_error += abs(held_rows[:, n:]) @ w_error
        return fresh_error + sum(
            _product_error(
                w[j], w_error[j], factor[j], factor_error[j], format.error(counts.product)
            )
            for j in range(m)
        )

    def _root_error(self, fresh_rows: Array) -> float:
        reach = self.reach[: len(fresh_rows)]
        return float(np.linalg.norm(self._format.row_errors(fresh_rows, reach, self._counts.row)))

    def _largest(self, rows: Array) -> Array:
        """The largest size of each entry of `rows @ x` for x'Nx = 1."""
        return np.asarray(np.linalg.norm(rows @ self._unit_ball, axis=1))


def _product_error(a: float, a_error: float, b: float, b_error: float, relative: float) -> float:
    inherited = a * b_error + b * a_error + a_error * b_error
    return float(inherited + relative * (a * b + inherited))
