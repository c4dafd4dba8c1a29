"""A reconstruction of how the paper's table may have been computed. See docs/paper.md.

It explains the differences from the located events, and is no part of etmgen's simulator. It tests
the rule every 0.5 ms, and integrates eta by Euler's method, clamped at zero. It was fitted to the
paper's table: cut off after the printed digits, 52 of its 54 figures equal the paper's, and the
other two are within 0.03%.

The located events are not that sensitive: their figures move by under 0.5% if the initial states
turn by 0.01 rad, or with the exact kappa.
"""

import numpy as np

from benchmarks.paper_example import DURATION, KAPPA, PRINTED, STATES, Cell, simulation
from etmgen import LinearPlant
from etmgen.numeric import quadratic


def table_on_a_grid(step: float = 0.0005) -> dict[Cell, tuple[float, float, float]]:
    """Mean interval, the deviation of the cost ratio over that mean, and mean cost ratio."""
    design = simulation(("static", None, 0.1)).design
    P, Q, K, plant = design.P, design.Q, design.K, LinearPlant(design.A, design.B, step)
    rule, theta, sigma = (np.array(column)[:, None] for column in zip(*PRINTED, strict=True))
    theta = np.where(rule == "dynamic", theta, 0).astype(float)
    static, envelope, rate = rule == "static", rule == "envelope", (1 - sigma) * KAPPA

    # The other 30 states are the negatives of these, and behave alike.
    x = np.tile(STATES[:30], (len(PRINTED), 1, 1))
    u, start = x @ K.T, quadratic(P, x)
    limit, (eta, cost, count, last) = start.copy(), np.zeros((4, *start.shape))
    for tick in range(1, round(DURATION / step) + 1):
        cost += step * quadratic(Q, x)
        x = plant(x, u)
        supply = sigma * quadratic(Q, x) - 2 * (x @ P @ design.B * (u - x @ K.T))[..., 0]
        eta += step * (supply - rate * eta)
        V, limit = quadratic(P, x), limit * np.exp(-rate * step)
        fires = np.where(static, supply, np.where(envelope, limit - V, eta + theta * supply)) <= 0
        eta = np.maximum(eta, 0)
        u, limit = np.where(fires[..., None], x @ K.T, u), np.where(fires, V, limit)
        count, last = count + fires, np.where(fires, tick * step, last)

    mean, ratio = last.sum(axis=1) / count.sum(axis=1), cost / start
    figures = zip(mean, ratio.std(axis=1, ddof=1) / mean, ratio.mean(axis=1), strict=True)
    return dict(zip(PRINTED, figures, strict=True))
