"""The textbook cart with four parameters 15% off: its compiled C on 16 corners and plants inside.

The figures are those of the cart and pendulum in the Control Tutorials for MATLAB and Simulink, at
a step of 1 ms. This script simulates the plants itself, for 5,000 ticks each.

A violation is a run that passes a printed bound, and ends the script with status 1. This is a
numerical check, beside the proof.
"""

import sys
import time

import numpy as np

from benchmarks.own_plants import Events, OwnPlants, Printed, attack
from benchmarks.reporting import report, table

CART = """\
name: cart
parameters: {M: 0.5, m: 0.2, b: 0.1, I: 0.006, l: 0.3, g: 9.8, p: I*(M + m) + M*m*l^2}
plant:
  A:
    - [0, 1, 0, 0]
    - [0, -(I + m*l^2)*b/p, m^2*g*l^2/p, 0]
    - [0, 0, 0, 1]
    - [0, -m*l*b/p, m*g*l*(M + m)/p, 0]
  B: [0, (I + m*l^2)/p, 0, m*l/p]
controller: {law: u = -Kx, K: [-70.7107, -37.8345, 105.5298, 20.9238]}
target: {step: 1 ms}
"""
RANGES = "uncertain: {parameters: {M: 15%, m: 15%, I: 15%, l: 15%}}\n"
NOMINAL = {"M": 0.5, "m": 0.2, "I": 0.006, "l": 0.3}
INSIDE, TICKS = 1000, 5000


def matrices(**values):
    """From the equations of motion, not from the spec's formulas."""
    cart, bob, inertia, length = ((NOMINAL | values)[name] for name in NOMINAL)
    masses = [[cart + bob, -bob * length], [-bob * length, inertia + bob * length**2]]
    forces = [[0, -0.1, 0, 0, 1], [0, 0, bob * 9.8 * length, 0, 0]]
    model = np.eye(4, 5, 1)
    model[1::2] = np.linalg.solve(masses, forces)
    return np.hsplit(model, [4])


def run(printed, points, ticks):
    """Each plant from a seeded start of its own."""
    starts = 0.1 * np.random.default_rng(0).standard_normal((len(points), 4))
    return attack(OwnPlants(printed, matrices, points), Events.of_starts(printed, starts, ticks))


def nominal_points(printed, count):
    return np.tile([NOMINAL[name] for name in printed.names], (count, 1))


def blocks():
    start = time.process_time()
    printed = Printed(CART + RANGES)
    yield (
        f"The design takes roughly {time.process_time() - start:.1f} s of processor time, and its "
        f"proof has {printed.record['proof_pieces']} pieces."
    )
    groups = {
        "corners": printed.corners(),
        "inside": printed.inside(INSIDE, np.random.default_rng(1)),
        "nominal": nominal_points(printed, 100),
    }
    outcomes = {name: run(printed, points, TICKS) for name, points in groups.items()}
    rows = [
        [
            name,
            f"{len(outcome.decay):,}",
            outcome.violations.sum(),
            f"{outcome.decay.max():.6f}",
            f"{outcome.cost.max():.3f}",
            f"{TICKS / outcome.updates.mean():.1f}",
            f"{TICKS / outcome.updates.max():.1f}",
        ]
        for name, outcome in outcomes.items()
    ]
    headers = ["plants", "runs", "violations", "sqrt(V) over its bound", "cost over its bound"]
    yield table(rows, [*headers, "ticks per update", "in the busiest run"])
    if any(outcome.violations.any() for outcome in outcomes.values()):
        sys.exit(1)


if __name__ == "__main__":
    report(__file__, "The uncertain cart", blocks)
