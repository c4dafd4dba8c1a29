"""A spec's nonlinear plant, integrated by scipy."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.integrate

from etmgen.design import Design
from etmgen.model.nonlinear.dynamics import Dynamics
from etmgen.numeric import Array

# A run that gets this many times as far as it started is given up as diverged.
_ESCAPE = 1e6
_MOST_EXPLICIT_STEPS = 100
_MOST_STIFF_STEPS = 2000


class NonlinearPlant:
    """Calling it gives the state one step later, or NaN for a run that has diverged.

    `u_before` acts during the design's delay. Where a rate is not defined, as for a tank that has
    run dry, it is taken as zero.
    """

    def __init__(self, design: Design, *, true: bool = False) -> None:
        if design.spec.plant.dynamics is None:
            raise ValueError("this spec has no dynamics: use LinearPlant.of(design)")
        self._f = Dynamics.of(design.spec, true).f
        wiring = design.wiring
        self._step = design.step
        self._delay = wiring.delay
        self._rest = wiring.x_op
        self.load: tuple[Array | float, Array | float] = 0.0, 0.0
        """Internal: what is added to u, and to dx/dt."""

    def __call__(self, x: Array, u: Array, u_before: Array | None = None) -> Array:
        if u_before is None:
            return self._advance(np.asarray(x, dtype=float), u, self._step)
        return self._advance(self._advance(x, u_before, self._delay), u, self._step - self._delay)

    def _advance(self, x: Array, u: Array, duration: float) -> Array:
        inputs = np.asarray(u) + self.load[0]
        alive = (abs(x) < 1e100).all(axis=-1, keepdims=True)
        start = np.where(alive, x - self._rest, 0.0)
        size = abs(start).max(axis=-1, keepdims=True)
        escape = _ESCAPE * np.maximum(size, 1.0)

        def rates(time: float, flat: Array) -> Array:
            deviation = flat.reshape(x.shape)
            found = self._f(deviation + self._rest, inputs) + self.load[1]
            return np.where(
                alive & (abs(deviation) < escape) & np.isfinite(found), found, 0.0
            ).ravel()

        # Each run is held to its own size, so that one near rest is as accurate as the others.
        noise = 1e-15 * abs(self._rest) + 1e-11 * size + 1e-30
        end = _integrate(rates, start.ravel(), duration, np.broadcast_to(noise, x.shape).ravel())
        end = end.reshape(x.shape)
        return np.where(
            alive & (abs(end) < escape).all(axis=-1, keepdims=True), end + self._rest, np.nan
        )


def _integrate(
    rates: Callable[[float, Array], Array], start: Array, duration: float, noise: Any
) -> Array:
    explicit = scipy.integrate.RK45(
        rates, 0, start, duration, rtol=1e-9, atol=noise, first_step=duration
    )
    for _ in range(_MOST_EXPLICIT_STEPS):
        explicit.step()
        if explicit.status != "running":
            break
    if explicit.status == "finished":
        return np.asarray(explicit.y)
    # Stiff, or not smooth: dry friction makes any tight tolerance chatter.
    stiff = scipy.integrate.LSODA(
        rates, explicit.t, explicit.y, duration, rtol=1e-7, atol=1e3 * noise
    )
    for _ in range(_MOST_STIFF_STEPS):
        stiff.step()
        if stiff.status != "running":
            break
    x = np.asarray(stiff.y)
    piece = (duration - stiff.t) / 200
    for _ in range(200 if piece > 0 else 0):
        x = x + piece * rates(0, x)
    return x
