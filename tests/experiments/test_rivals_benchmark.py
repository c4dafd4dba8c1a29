"""The benchmark's loops are valid, and its rival's gain is the optimal one."""

import numpy as np
import pytest

import etmgen
from benchmarks import rivals
from tests.support import design_of


@pytest.mark.parametrize("path", rivals.LOOPS, ids=lambda path: path.stem)
def test_each_loop_has_noise_a_tolerance_and_a_load(path):
    spec = etmgen.load_spec(path)
    assert spec.trigger.has_auto and spec.trigger.tolerance and spec.scenario.noise
    assert any(each.input for each in spec.scenario.disturbances)


def test_the_gain_for_a_period_has_the_least_cost():
    """On x' = u, a hold of 5 ticks under u = kx costs a polynomial in k, and then repeats."""
    design = design_of(
        {"name": "tank", "plant": {"A": 0, "B": 1}, "target": {"step": 0.1}},
        controller={"K": -1, "law": "u = Kx"},
    )
    k = np.linspace(-3.9, -0.1, 100_001)
    of_hold = sum((1 + 0.1 * tick * k) ** 2 + 0.2 * k**2 for tick in range(5))
    best = k[np.argmin(of_hold / (1 - (1 + 0.5 * k) ** 2))]
    assert rivals.gain_for_period(design, 1.0, 0.2, 5).item() == pytest.approx(best, abs=1e-4)
