"""Estimates of the shortest interval and the longest step, from seeded states of the region."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from etmgen.design.nonlinear.model import Model
from etmgen.design.nonlinear.routines import Routine
from etmgen.design.power_law import PowerLaw
from etmgen.numeric import Array

_RUNS, _TICKS = 96, 60
_SHRINK, _MOST_SHRINKS = 0.85, 60


@dataclass(frozen=True, eq=False)
class Timing:
    model: Model
    routines: Mapping[str, Routine]
    states: Array
    speed: float
    """The largest norm of the open or closed loop's Jacobian among the states."""
    slope: float
    """Of beta, where it is linear."""
    law: PowerLaw
    floor: float
    tolerance: float
    """The level of V that the allowance aims at. The floor comes on top."""

    def allowance(self, step: float) -> float:
        return self.tolerance - float(self.law.after(self.tolerance, step))

    def first_event(self, theta: float) -> tuple[float, Array]:
        """Of the continuous rule, after an update with eta = 0. The static rule is theta = inf."""
        start, u = self.states, self.model.k(self.states)
        x, eta, supply = start, np.zeros(len(start)), self._supply(start, u, start)
        time, piece = 0.0, 1e-7 / self.speed
        before = np.ones(len(start))
        for _ in range(2000):
            x, old_supply = self._flow(x, u, piece), supply
            supply = self._supply(x, u, start)
            eta = self._leaked(eta, piece) + piece * (supply + old_supply) / 2
            test = supply if math.isinf(theta) else eta + theta * supply
            if (lost := ~(test > 0)).any():
                shares = np.where(lost, np.nan_to_num(before / (before - test)), np.inf)
                return time + piece * float(shares.min()), start[np.argmin(shares)]
            time, before = time + piece, test
            piece = min(0.03 * time, 0.3 / self.speed)
        return time, start[0]

    def longest_step(self, theta: float) -> float:
        """0 if even a very short one fails."""
        outside = self.states[self.model.V(self.states) > self.tolerance]
        step = replace(self, states=outside).first_event(0.0)[0]
        for _ in range(_MOST_SHRINKS):
            if self.keeps(step, theta) and self.keeps(_SHRINK * step, theta):
                return step
            step *= _SHRINK
        return 0.0

    def keeps(self, step: float, theta: float, ticks: int = _TICKS) -> bool:
        """Whether a fresh input always earns, and runs of the C's rule stay under the law."""
        model = self.model
        if not (self._increment(self.states, model.k(self.states), self.states, step) >= 0).all():
            return False
        x = self.states[:: max(1, len(self.states) // _RUNS)]
        # A feedback that is not smooth chatters at rest, so some runs start nearly there.
        x = sample = np.vstack([x, model.rest + 1e-3 * (x[::8] - model.rest)])
        start, u, eta = model.V(x), model.k(x), np.zeros(len(x))
        for tick in range(ticks):
            leaked = np.zeros_like(eta) if math.isinf(theta) else self._leaked(eta, step)
            weight = 1.0 if math.isinf(theta) else 1 + theta / step
            update = ~(leaked + weight * self._increment(x, u, sample, step) >= 0)[:, None]
            u, sample = np.where(update, model.k(x), u), np.where(update, x, sample)
            eta = np.maximum(leaked + self._increment(x, u, sample, step), 0.0)
            x = self._flow(x, u, step)
            bound = self.law.after(start, (tick + 1) * step) + self.tolerance + self.floor
            if not (model.V(x) <= bound + 1e-9 * start).all():
                return False
        return True

    def _supply(self, x: Array, u: Array, sample: Array) -> Array:
        others = (u, self.model.k(x)) if self.model.alpha is None else (sample,)
        return self.routines["supply"].function(x, *others)[..., 0]

    def _increment(self, x: Array, u: Array, sample: Array, step: float) -> Array:
        middle = x + step / 2 * self.model.plant.f(x, u)
        return step * self._supply(middle, u, sample) + self.allowance(step)

    def _leaked(self, eta: Array, time: float) -> Array:
        if "beta" not in self.routines:
            return eta * math.exp(-self.slope * time)
        return np.maximum(eta - time * self.routines["beta"].function(eta[:, None])[:, 0], 0.0)

    def _flow(self, x: Array, u: Array, time: float) -> Array:
        """The classical Runge-Kutta method, in pieces that are short for the plant."""
        f, pieces = self.model.plant.f, min(math.ceil(time * self.speed / 0.4), 50)
        h = time / pieces
        for _ in range(pieces):
            k1 = f(x, u)
            k2 = f(x + h / 2 * k1, u)
            k3 = f(x + h / 2 * k2, u)
            x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + f(x + h * k3, u))
        return x
