"""Cost that no setting can change does not make the settings look alike."""

import json
import math

import pytest

from etmgen.experiments import parallel
from etmgen.experiments.fixed_cost import without_fixed_cost
from tests.support import simulation_of, write_spec
from tests.support.simulated_loops import HOT_END, PI

CLAMPED = {
    "plant": {"A": 0, "B": 1, "input_limits": 1},
    "controller": {"poles": -1},
    "lyapunov": {"P": 1},
}


def left_out(*base, **sections):
    fixed = without_fixed_cost(simulation_of(*base, **sections)).fixed
    return fixed and fixed.cost


def test_a_saturated_move():
    """x falls from 10 to 1 at full input, and Q = 2."""
    found = left_out(**CLAMPED, scenario={"initial": [10], "duration": 20})
    assert found == pytest.approx(2 * (10**3 - 1) / 3, rel=1e-4)


def test_the_dead_time_after_a_setpoint():
    """The error stays at 3 for the dead time of 2 s."""
    found = left_out(
        PI,
        plant={"A": -2, "B": 2, "dead_time": 2},
        controller={"pid": {"kp": 0.25, "ki": 0.3}, "setpoint": ["x1"]},
        trigger={"rule": "deadband", "deadband": 0.01},
        cost={"Q": 1, "R": 1e-6},
        target={"step": 0.1},
        scenario={"duration": 30, "setpoints": [{"time": 5, "value": 3}]},
    )
    assert found == pytest.approx(3**2 * 2, rel=1e-4)


def test_a_state_that_the_input_cannot_move():
    found = left_out(
        plant={"A": [[-1, 0], [0, -0.1]], "B": [1, 0]},
        controller={"K": [1, 0], "law": "u = -Kx"},
        lyapunov=None,
        cost={"Q": [1, 1], "R": 1},
        scenario={"initial": [1, 30], "duration": 10},
    )
    exact = 30**2 / 0.2 * (1 - math.exp(-2))
    assert 0.99 * exact < found < exact


def test_nothing_is_left_out_of_a_small_move_or_for_noise_at_the_limits():
    assert left_out(**CLAMPED, scenario={"initial": [1.1], "duration": 20}) is None
    assert left_out(**CLAMPED, scenario={"initial": [0.1], "duration": 20, "noise": 10}) is None


@pytest.fixture
def compared(run, monkeypatch):
    monkeypatch.setattr(parallel, "usable_cores", lambda: 1)
    few = "--sigma", 0.1, "--theta", 0
    return lambda spec, *words: run("compare", spec, *few, *words).stdout


def test_a_warm_up_does_not_hide_a_period_that_controls_badly(compared, tmp_path):
    (tmp_path / "spec.yaml").write_text(json.dumps(HOT_END))
    record = json.loads(compared("spec.yaml", "--json"))
    period = record["periodic"]["same_cost"]
    assert period["effort"] < 1.05 and period["gain_range"]["most"] >= 1.2
    assert 0.9 < record["fixed_cost"] / record["periodic"]["every_tick"]["cost"] < 1


def test_a_scenario_that_never_leaves_the_limit_is_pointed_out(compared):
    spec = write_spec(**CLAMPED, scenario={"initial": [10], "duration": 5})
    assert "say nothing of how well a setting controls" in " ".join(compared(spec).split())
