"""The Python plant and controller, against closed forms and scipy."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import etmgen
from etmgen.reference.sampling import hold_transition
from etmgen.sim.environment import Environment
from etmgen.sim.loop import count_ticks, run_in_chunks
from etmgen.sim.scenario import plan_runs
from tests.support import PAPER_STATES, design_of, model_of, play_back


def test_the_plant_is_exact():
    plant = etmgen.LinearPlant([[0, 1], [-1, 0]], [0, 1], 0.7)
    expected = [3 - 2 * math.cos(0.7), 2 * math.sin(0.7)]
    assert plant(np.array([1.0, 0.0]), np.array([3.0])) == pytest.approx(expected, rel=1e-14)


def test_eta_follows_the_papers_filter():
    design = design_of(trigger={"eta0": 3}, target={"step": 0.1})
    start, BK = np.array([10.0, 0.0]), design.B @ design.K

    def rates(t, state):
        x = state[:2]
        supply = 0.1 * x @ design.Q @ x - 2 * x @ design.P @ BK @ (start - x)
        return [*(design.A @ x + BK @ start), supply - design.lambda_ * state[2]]

    trace = etmgen.run_loop(etmgen.ReferenceController(design), model_of(design), start, 0.2)
    assert list(trace.status) == [1, 0]
    end = solve_ivp(rates, (0, 0.2), [*start, 3], rtol=1e-11, atol=1e-11).y[:, -1]
    assert [*trace.x[-1], trace.memory[-1]] == pytest.approx(end, rel=1e-9)


def test_a_fault_holds_and_then_forces_an_update():
    controller = etmgen.ReferenceController(design_of())
    trace = play_back(controller, [[1, 0], [1, 0], [np.nan, 0], [1, 0]])
    assert list(trace.status) == [1, 0, 2, 1]
    assert trace.memory[3] == trace.memory[2]


def test_runs_side_by_side_and_in_chunks_equal_a_single_run():
    design = design_of(target={"step": 0.1})
    controller, plant = etmgen.ReferenceController(design), model_of(design)
    alone = etmgen.run_loop(controller, plant, PAPER_STATES[7], 5)
    chunks = list(
        run_in_chunks(controller, Environment(controller.design, plant), PAPER_STATES, 50, chunk=7)
    )
    assert list(np.concatenate([chunk.status[:, 7] for chunk in chunks])) == list(alone.status)
    assert chunks[-1].x[-1, 7] == pytest.approx(alone.x[-1])
    assert chunks[-1].t[-1] == pytest.approx(5)


def test_a_sample_of_the_wrong_shape_is_an_error():
    with pytest.raises(ValueError, match=r"takes \(2,\)"):
        etmgen.ReferenceController(design_of()).step([1.0])


def test_whole_numbers_of_ticks():
    assert [count_ticks(t, 0.1) for t in (0.3, 1.1, 0.25, 1e-9)] == [3, 11, 3, 1]


def test_the_default_spread_is_seeded_and_holds_the_worst_direction():
    design = design_of()
    first, second = plan_runs(design).initial, plan_runs(design).initial
    assert (first == second).all()
    assert first[0] == pytest.approx(
        design.worst_direction / np.linalg.norm(design.worst_direction)
    )


@pytest.mark.parametrize("scenario", [{"duration": 1e9}, {"initial": [1e30, 0]}])
def test_an_impossible_scenario_is_refused(scenario):
    with pytest.raises(etmgen.InputError, match=r"scenario\."):
        plan_runs(design_of(scenario=scenario))


@pytest.mark.parametrize("fast", [1.0, 1e4, 1e9])
def test_the_references_sampling_keeps_a_slow_mode_beside_a_fast_one(fast):
    slow = 1e-6
    found = hold_transition(np.array([[-slow, 0], [fast, -fast]]), np.array([[1.0], [0]]), 2.0)
    first, second = np.exp(-2 * slow), np.exp(-2 * fast)
    expected = [[first, 0], [fast * (first - second) / (fast - slow), second]]
    assert found[:2, :2] == pytest.approx(np.array(expected), rel=1e-13, abs=1e-300)
    assert found[0, 2] == pytest.approx(-np.expm1(-2 * slow) / slow, rel=1e-13)
