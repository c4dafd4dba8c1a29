"""Table 1 of the paper."""

import numpy as np
import pytest

from benchmarks.paper_example import PRINTED, simulation
from benchmarks.paper_on_a_grid import table_on_a_grid

# Where the paper's time grid shows, these are from an independent simulation with located events.
LOCATED_MEANS = {
    ("static", None, 0.001): pytest.approx(0.0026, abs=0.00005),
    ("dynamic", 0, 0.001): pytest.approx(0.139, abs=0.001),
    ("dynamic", 0.01, 0.001): pytest.approx(0.177, abs=0.001),
    ("dynamic", 1, 0.001): pytest.approx(0.142, abs=0.001),
    ("dynamic", 100, 0.001): pytest.approx(0.061, abs=0.001),
}
LOCATED_VARIATIONS = {("static", None, 0.1): 1.51, ("dynamic", 1, 0.1): 0.33}


@pytest.mark.parametrize("cell", PRINTED, ids=str)
def test_located_events(cell):
    mean, _, cost = PRINTED[cell]
    statistics = simulation(cell).run()
    assert statistics.mean_interval == LOCATED_MEANS.get(cell, pytest.approx(mean, rel=0.01))
    assert statistics.cost_ratio == pytest.approx(cost, abs=0.02)
    if cell in LOCATED_VARIATIONS:
        assert statistics.cv_interval == pytest.approx(LOCATED_VARIATIONS[cell], abs=0.005)


def test_the_reconstruction_gives_the_printed_digits():
    grid = table_on_a_grid()
    ours, printed = np.array([grid[cell] for cell in PRINTED]), np.array(list(PRINTED.values()))
    equal = np.floor(ours * [1000, 100, 100]) / [1000, 100, 100] == printed
    assert equal.sum() >= 52
    assert ours[~equal] == pytest.approx(printed[~equal], rel=3e-4)
