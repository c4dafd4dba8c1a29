"""A deadband's bound over three ranges, one of them of the dead time, against plain sums."""

import numpy as np

from tests.support import design_of
from tests.support.compensators import held_plant

KP, KI = 0.8, 0.02
SPEC = {
    "name": "loop",
    "parameters": {"gain": 2, "lag": 35},
    "plant": {"num": ["gain"], "den": ["lag", 1], "dead_time": 4.7},
    "controller": {"pid": {"kp": KP, "ki": KI}},
    "uncertain": {"parameters": {"gain": "10%", "lag": "10%"}, "dead_time": [3.5, 6]},
    "trigger": {"rule": "deadband", "tolerance": 0.2},
    "target": {"step": 1},
}


def summed_response(gain, lag, dead_time):
    plant = held_plant(np.array([[-1 / lag]]), np.array([[gain / lag]]), 1.0, dead_time, 7)[0]
    y = integral = total = 0.0
    inputs = [0.0] * 8
    for tick in range(800):
        inputs = [-(KP + KI / 2) * y + integral + (tick == 0), *inputs[:-1]]
        integral -= KI * y
        y = plant @ [y, *inputs]
        total += abs(y)
    return total


def test_it_is_proved_and_within_a_few_percent_of_the_worst_plant():
    design = design_of(SPEC)
    points = np.random.default_rng(0).uniform([1.8, 31.5, 3.5], [2.2, 38.5, 6], (20, 3))
    worst = max(summed_response(*point) for point in [*points, (2.2, 31.5, 6), (2.2, 38.5, 6)])
    assert design.certificate.coverage.pieces > 0
    assert worst <= design.band.per_width[0, 0] <= 1.04 * worst
