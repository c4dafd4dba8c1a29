import tracemalloc

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import etmgen
from etmgen.sim import loop
from tests.support import PAPER_STATES, model_of, simulation_of


def test_streamed_statistics_equal_those_of_the_whole_trace(monkeypatch):
    monkeypatch.setattr(loop, "_VALUES_PER_CHUNK", 170)
    simulation = simulation_of(scenario={"initial": PAPER_STATES[:5], "duration": 6})
    design = simulation.design
    trace = etmgen.run_loop(
        etmgen.ReferenceController(design), model_of(design), PAPER_STATES[:5], 6
    )
    intervals = np.concatenate([np.diff(np.flatnonzero(run)) for run in trace.status.T]) * 0.01

    found = simulation.run()
    assert (found.updates, found.intervals) == (len(intervals) + 5, sum(found.histogram.values()))
    assert (found.mean_interval, found.min_interval, found.cv_interval) == pytest.approx(
        (intervals.mean(), intervals.min(), intervals.std() / intervals.mean())
    )


def test_the_cost_includes_the_time_between_ticks():
    simulation = simulation_of(target={"step": 0.1}, scenario={"initial": [10, 0], "duration": 0.1})
    design = simulation.design

    def rates(t, state):
        return [*(design.A @ state[:2] + [0, 10]), state[:2] @ design.Q @ state[:2]]

    cost = solve_ivp(rates, (0, 0.1), [10, 0, 0], rtol=1e-11, atol=1e-11).y[2, -1]
    assert simulation.run().cost_ratio == pytest.approx(cost / 100, rel=1e-9)


@pytest.mark.parametrize("continuous", [False, True])
def test_at_rest_there_is_nothing_to_average(continuous):
    found = simulation_of(continuous=continuous, scenario={"initial": [0, 0], "duration": 1}).run()
    assert (found.updates, found.mean_interval, found.cv_interval, found.cost_ratio) == (
        1,
        None,
        None,
        None,
    )


@pytest.mark.parametrize(("continuous", "duration"), [(False, 20), (True, 10)])
def test_a_longer_run_needs_no_more_memory(continuous, duration):
    def peak(duration):
        scenario = {"initial": np.tile(PAPER_STATES, (3, 1)), "duration": duration}
        simulation = simulation_of(continuous=continuous, scenario=scenario, target={"step": 0.02})
        tracemalloc.start()
        simulation.run()
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(5 * duration) < 1.2 * peak(duration)
