"""Seeded logs of known plants, simulated with scipy alone."""

import math
from typing import NamedTuple

import numpy as np
import scipy.signal

from etmgen.logs.log import Column, Log

SUBSTEPS = 10
KINDS = ("one lag", "two lags", "an integrator", "an integrator and one lag")
TESTS = ("one step", "several steps", "closed loop")
COLUMNS = {"time": Column(1, "t"), "input": Column(2, "u"), "output": Column(3, "y")}


class Truth(NamedTuple):
    gain: float
    lags: tuple
    dead_time: float
    integrates: bool = False

    @property
    def den(self):
        den = np.array([1.0, 0.0] if self.integrates else [1.0])
        for lag in self.lags:
            den = np.convolve(den, [lag, 1.0])
        return den


def simulated(truth, step, disturbance, choose_input, rest=(20.0, 50.0), count=0.0):
    """`choose_input(row, reading)` counts from `rest`. The dead time is in whole substeps."""
    system = scipy.signal.tf2ss([truth.gain], truth.den)
    A, B, C, _, _ = scipy.signal.cont2discrete(system, step / SUBSTEPS)
    rows, late = divmod(round(truth.dead_time / step * SUBSTEPS), SUBSTEPS)
    pushes = [np.linalg.matrix_power(A, k) @ B[:, 0] for k in reversed(range(SUBSTEPS))]
    of_older, of_newer = sum(pushes[:late], 0 * B[:, 0]), sum(pushes[late:])
    onward = np.linalg.matrix_power(A, SUBSTEPS)
    x = np.zeros(len(A))
    u = np.zeros(len(disturbance) + rows + 1)
    y = np.zeros(len(disturbance))
    for row, added in enumerate(disturbance):
        y[row] = rest[1] + C[0] @ x + added
        if count:
            y[row] = round(y[row] / count) * count
        u[row + rows + 1] = choose_input(row, y[row] - rest[1])
        x = onward @ x + of_older * u[row] + of_newer * u[row + 1]
    return Log(step * np.arange(len(y)), rest[0] + u[rows + 1 :], y, None, COLUMNS)


def step_test(truth, rows=600, step=1.0, noise=0.0, size=10.0, at=30, seed=0, **options):
    disturbance = noise * np.random.default_rng(seed).standard_normal(rows)
    return simulated(truth, step, disturbance, lambda row, _: size * (row >= at), **options)


def coloured(random, rows, correlation_rows):
    kept = math.exp(-1 / correlation_rows)
    drive = math.sqrt(1 - kept**2) * random.standard_normal(rows)
    return scipy.signal.lfilter([1.0], [1.0, -kept], drive, zi=[random.standard_normal()])[0]


def random_case(seed, kind, test):
    """A plant and its log. White noise is 0.2 to 2% of the output's move, and so is slow noise."""
    random = np.random.default_rng([seed, KINDS.index(kind), TESTS.index(test)])

    def between(least, most):
        return math.exp(random.uniform(math.log(least), math.log(most)))

    step = between(0.01, 10)
    scale = between(20, 150)
    lags = {"one lag": [1], "two lags": [1, between(0.1, 0.6)], "an integrator": []}
    lags = tuple(step * scale * each for each in lags.get(kind, [between(0.1, 0.5)]))
    dead_time = step * round(scale * random.uniform(0, 0.4), 1)
    integrates = "integrator" in kind
    gain = between(0.1, 10) * random.choice([-1, 1])
    truth = Truth(gain / (step * scale) if integrates else gain, lags, dead_time, integrates)
    each = round(random.uniform(3, 5) * max(scale, (sum(lags) + dead_time) / step))
    start = round(0.3 * each)
    levels = [1.0] if test == "one step" else [1.0, random.uniform(-1, 0.3), random.uniform(0.4, 1)]
    aims = 10 * np.repeat([0.0, *levels], [start, *[each] * len(levels)])
    rows = len(aims)
    move = 10 * abs(gain)
    disturbance = move * between(0.002, 0.02) * random.standard_normal(rows)
    disturbance += move * between(0.002, 0.02) * coloured(random, rows, scale * between(0.05, 0.5))
    count = move * 0.01 * random.integers(2)
    if test != "closed loop":
        return truth, simulated(truth, step, disturbance, lambda row, _: aims[row], count=count)

    slowness = 2 * (dead_time + sum(lags[not integrates :])) + 0.3 * scale * step
    kp = scale * step / (gain * slowness)
    per_row = step / (4 * slowness if integrates else scale * step)
    integral = [0.0]

    def controller(row, reading):
        error = gain * aims[row] - reading
        integral[0] += per_row * error
        return kp * (error + integral[0])

    return truth, simulated(truth, step, disturbance, controller, count=count)


def holds(fit, truth):
    """Whether the ranges hold the plant. A lag that the model lacks counts as dead time."""
    kept = len(fit.dynamics.lags)
    if fit.dynamics.integrates != truth.integrates or kept > len(truth.lags):
        return False
    figures = [truth.gain, *truth.lags[:kept], truth.dead_time + sum(truth.lags[kept:])]
    return bool(((fit.ranges[:, 0] <= figures) & (figures <= fit.ranges[:, 1])).all())


def as_csv(log, header="t,u,y", digits=9):
    rows = np.column_stack([log.time, log.input, log.output])
    return "\n".join([header, *(",".join(f"{x:.{digits}g}" for x in row) for row in rows)]) + "\n"


def oven_log():
    """examples/oven_log.csv: the oven of examples/oven.yaml, with noise, draughts and counts."""
    random = np.random.default_rng(1)
    powers = np.repeat([0.0, 10.0, -5.0], [30, 300, 270])
    rows = len(powers)
    disturbance = 0.03 * random.standard_normal(rows) + 0.06 * coloured(random, rows, 20)
    oven = Truth(1.8, (120.0,), 8.0)
    log = simulated(oven, 2.0, disturbance, lambda row, _: powers[row], (20.0, 56.0), 1 / 16)
    return as_csv(log, "time (s),power (%),temperature (degC)")
