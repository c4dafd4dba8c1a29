"""The paper's rules the usual way: scipy's solve_ivp with a terminal event, restarted at each one.

It shares nothing with etmgen's simulator, so the tests also use it as their reference.
"""

import numpy as np
from scipy.integrate import solve_ivp

from etmgen import Design


def ivp_run(
    design: Design, start: np.ndarray, duration: float, **options
) -> tuple[list[float], float]:
    """The times of the updates after the first, and the cost. `options` go to solve_ivp."""
    A, P, Q, BK = design.A, design.P, design.Q, design.B @ design.K

    def supply(x, sampled):
        return design.sigma * x @ Q @ x - 2 * x @ P @ BK @ (sampled - x)

    def rates(t, state, sampled):
        x, eta = state[:-2], state[-2]
        return [*(A @ x + BK @ sampled), supply(x, sampled) - design.lambda_ * eta, x @ Q @ x]

    def rule(t, state, sampled):
        x, eta = state[:-2], state[-2]
        if t < 1e-9:  # some tests start at zero, and that is no event
            return 1.0
        if design.rule == "envelope":
            return np.exp(-design.lambda_ * t) * sampled @ P @ sampled - x @ P @ x
        return (
            supply(x, sampled)
            if design.rule == "static"
            else eta + design.theta * supply(x, sampled)
        )

    rule.terminal = True
    now, times, state = 0.0, [], np.array([*start, design.eta0, 0.0])
    while True:
        span, sampled = (0, duration - now), state[:-2].copy()
        piece = solve_ivp(rates, span, state, "DOP853", events=rule, args=(sampled,), **options)
        now, state = now + piece.t[-1], piece.y[:, -1]
        if piece.status != 1:
            return times, state[-1]
        times.append(now)
