"""The paper's continuous rules, with every event located.

Between updates the loop is linear. So over a short panel of time, the state, eta and the rule's
test are polynomials to full double precision, and an event is the first root of the test. All
runs advance together, each to its next event or to the end of its panel.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from etmgen.design import Design, LinearDesign
from etmgen.numeric import Array
from etmgen.sim.polynomials import only_root, powers, sign_changes
from etmgen.sim.samples import Samples, Traffic

# A quadratic form grows at twice the state's speed, so over a panel of 1 / (2 speed) the
# first neglected term is 1 / 18!, which is below the rounding of a double.
_TERMS = 18
_SMALLEST_SHARE = 1e-9
_VALUES_PER_CHUNK = 20_000


class Panel:
    """The loop over one panel, in its time scaled to [0, 1] and in z = (y, w), where V = |y|^2."""

    def __init__(self, design: LinearDesign, weight: Array) -> None:
        n, m = design.B.shape
        self.root: Array = np.linalg.cholesky(design.P).T.astype(float)
        self.inverse_root: Array = np.linalg.inv(self.root).astype(float)
        closed = self.root @ (design.A + design.B @ design.K) @ self.inverse_root
        B = self.root @ design.B
        K = design.K @ self.inverse_root
        sizes = np.linalg.norm(B, axis=0)
        scale = np.linalg.norm(closed, 2) / np.where(sizes > 0, sizes, 1.0)
        B = B * scale
        K = K / scale[:, None]
        flow = np.vstack([np.eye(n), -K]) @ np.hstack([closed, B])
        self.length = 1 / (2 * float(np.linalg.norm(flow, 2)) + design.lambda_)

        order = range(_TERMS)
        series = [np.linalg.matrix_power(flow * self.length, k) / math.factorial(k) for k in order]
        self._series = np.vstack(series).T
        # The envelope rule's slack, exp(-lambda t) V(0) - V(t), takes the place of eta.
        Q = -closed - closed.T
        income = Q - design.lambda_ * np.eye(n) if design.traits.restarts else design.sigma * Q
        self._supply = np.block([[income, -B], [-B.T, np.zeros((m, m))]])
        self._weight = np.pad(self.inverse_root.T @ weight @ self.inverse_root, (0, m))

        degrees = np.add.outer(order, order).ravel()
        self._by_degree = (degrees[:, None] == np.arange(_TERMS)).astype(float)
        self._integral = np.diag(self.length / np.arange(1, _TERMS), 1)
        self._filter = np.linalg.inv(np.eye(_TERMS) + design.lambda_ * self._integral)

    def expand(self, z: Array, eta: Array) -> tuple[Array, Array, Array, Array]:
        """Polynomials for z, the supply, eta and the accrued cost."""
        path = (z @ self._series).reshape(len(z), _TERMS, -1)
        supply = self._along(path, self._supply)
        driven = supply @ self._integral
        driven[:, 0] = eta
        return path, supply, driven @ self._filter, self._along(path, self._weight) @ self._integral

    def _along(self, path: Array, form: Array) -> Array:
        products = path @ form @ path.transpose(0, 2, 1)
        return np.asarray(products.reshape(len(path), -1) @ self._by_degree)


@dataclass(frozen=True)
class LinearContinuous:
    design: LinearDesign

    def segments_per_second(self, runs: int) -> float:
        return 1 / Panel(self.design, self.design.Q).length + 1 / self.design.tau_exact

    def run(
        self, initial: Array, duration: float, judge: Design, spacing: float | None
    ) -> Iterator[Samples]:
        assert judge.cost_weight is not None
        runs = _Runs(self.design, Panel(self.design, judge.cost_weight), initial, duration, spacing)
        while runs.active:
            chunk: list[Samples] = []
            while runs.active and len(chunk) * initial.size < _VALUES_PER_CHUNK:
                chunk += runs.advance()
            yield Samples.joined(chunk)


class _Runs:
    def __init__(
        self,
        design: LinearDesign,
        panel: Panel,
        initial: Array,
        duration: float,
        spacing: float | None,
    ) -> None:
        self._design = design
        self._panel = panel
        self._duration = duration
        self._spacing = spacing
        self._theta = design.theta if design.traits.has_eta else 0.0
        count = len(initial)
        self._run = np.arange(count)
        self._t = np.zeros(count)
        self._z = np.pad(initial @ panel.root.T, ((0, 0), (0, design.n_inputs)))
        self._eta = np.full(count, design.eta0)
        self._u = initial @ design.K.T
        self._updated = np.full(count, True)
        self._interval = np.full(count, np.nan)
        self._elapsed = np.zeros(count)
        self._share = np.ones(count)
        # z is kept near 1 and its power of two apart, so that long runs do not underflow.
        self._exponent = np.zeros(count, dtype=int)

    @property
    def active(self) -> bool:
        return bool(len(self._run))

    def advance(self) -> list[Samples]:
        self._normalise()
        path, supply, eta, cost = self._panel.expand(self._z, self._eta)
        remaining = (self._duration - self._t) / self._panel.length
        reach, fires = self._next_stop(supply, eta, np.minimum(self._share, remaining))
        basis = powers(reach, _TERMS)
        accrued = np.ldexp(np.vecdot(cost, basis), 2 * self._exponent)
        x, eta_now = self._in_units(self._z, self._eta, self._exponent)
        parts = accrued, np.vecdot(self._u, self._u) * reach * self._panel.length
        now = Samples(
            self._run,
            self._t,
            x,
            x,
            self._u,
            eta_now,
            self._updated,
            self._interval,
            *parts,
            x[:, :0],
            x[:, :0] > 0,
            is_capped=np.full(len(x), False),
            traffic=np.zeros((len(x), len(Traffic._fields))),
        )
        samples = [now, *self._on_the_grid(path, eta, reach)]

        ended = reach >= remaining
        self._t = np.where(ended, self._duration, self._t + reach * self._panel.length)
        self._elapsed = self._elapsed + reach * self._panel.length
        self._z = (basis[:, None] @ path)[:, 0]
        self._eta = np.maximum(np.vecdot(eta, basis), 0.0)
        x, eta_now = self._in_units(self._z, self._eta, self._exponent)
        self._update(fires & ~ended, x)
        if ended.any():
            samples.append(Samples.plain(self._run, self._t, x, self._u, eta_now, x).select(ended))
            self._drop(ended)
        return samples

    def _drop(self, runs: NDArray[np.bool]) -> None:
        """Every array here has one row per run that is still going."""
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                setattr(self, name, value[~runs])

    def _next_stop(self, supply: Array, eta: Array, share: Array) -> tuple[Array, NDArray[np.bool]]:
        """How far into its panel each run gets, and whether the rule fires there."""
        test = supply if not self._design.traits.keeps_credit else eta + self._theta * supply
        # With eta = 0 and theta = 0 the test starts at zero, which is no event: divide by t.
        test = np.where(test[:, :1] == 0, np.roll(test, -1, axis=1), test)
        test = test * powers(share, _TERMS)
        changes = sign_changes(test)
        # Where it may have several roots, wait and look at half of the panel.
        unsure = (changes > 1) & (share > _SMALLEST_SHARE)
        fires = (changes % 2 == 1) & ~unsure & (test[:, 0] > 0)
        reach = np.where(unsure, 0.0, share)
        if fires.any():
            reach[fires] *= only_root(test[fires])
        # An event on the very end of the last panel can round into the start of this one.
        overdue = (test[:, 0] < 0) & (self._elapsed > 0)
        reach[overdue] = 0.0
        self._share = np.where(unsure, share / 2, np.minimum(2 * share, 1.0))
        return reach, fires | overdue

    def _update(self, fires: NDArray[np.bool], x: Array) -> None:
        self._updated = fires
        self._interval = np.where(fires, self._elapsed, np.nan)
        self._elapsed = np.where(fires, 0.0, self._elapsed)
        self._u = np.where(fires[:, None], x @ self._design.K.T, self._u)
        self._z[self._updated, self._design.n_states :] = 0.0
        if self._theta == 0:
            self._eta = np.where(fires, 0.0, self._eta)

    def _normalise(self) -> None:
        shift = np.frexp(np.maximum(abs(self._z).max(axis=1), np.sqrt(self._eta)))[1]
        self._z = np.ldexp(self._z, -shift[:, None])
        self._eta = np.ldexp(self._eta, -2 * shift)
        self._exponent = self._exponent + shift

    def _in_units(self, z: Array, eta: Array, exponent: NDArray[np.intp]) -> tuple[Array, Array]:
        x = z[:, : self._design.n_states] @ self._panel.inverse_root.T
        eta = eta if self._design.traits.has_eta else np.zeros_like(eta)
        return np.ldexp(x, exponent[:, None]), np.ldexp(eta, 2 * exponent)

    def _on_the_grid(self, path: Array, eta: Array, reach: Array) -> list[Samples]:
        if self._spacing is None:
            return []
        length = self._panel.length
        offsets = np.arange(1, math.ceil(min(length, self._duration) / self._spacing) + 1)
        times = np.asarray((np.floor(self._t / self._spacing)[:, None] + offsets) * self._spacing)
        shares = (times - self._t[:, None]) / length
        rows, columns = np.nonzero((shares > 1e-9) & (shares < reach[:, None] - 1e-9))
        basis = powers(shares[rows, columns], _TERMS)
        z = (basis[:, None] @ path[rows])[:, 0]
        x, eta = self._in_units(z, np.vecdot(eta[rows], basis), self._exponent[rows])
        return [Samples.plain(self._run[rows], times[rows, columns], x, self._u[rows], eta, x)]
