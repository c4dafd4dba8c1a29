"""A rival counts only if it settles on every plant of the set."""

import numpy as np
import pytest

from etmgen.experiments.deadband_search import DeadbandSearch
from etmgen.experiments.effort import periodic_control
from tests.support import simulation_of
from tests.support.simulated_loops import HOT_END

INTEGRATOR = {
    "name": "tank",
    "plant": {"A": 0, "B": 1},
    "controller": {"poles": -1},
    "uncertain": {"input_gain": "50%"},
    "target": {"step": 0.02},
    "scenario": {"initial": [1], "duration": 40},
}
P_CONTROL = {
    "plant": {"num": [1], "den": [1, 0]},
    "controller": {"pid": {"kp": 1}},
    "trigger": {"rule": "deadband", "tolerance": 0.01},
}


def longest_period(spec):
    """At a cost that any period meets which is stable on the model."""
    simulation = simulation_of(spec)
    periodic = periodic_control(simulation)
    cost = 1000 * simulation.rank(periodic.at(simulation.design.step))
    periodic.search([], [cost])
    return periodic.best_within(cost).period


@pytest.mark.parametrize(
    "sections",
    [
        {},
        {"trigger": {"max_silence": 10}},
        P_CONTROL,
        {"link": {"sends": "measurement"}, "trigger": {"tolerance": 0.01}},
        P_CONTROL | {"link": {"sends": "measurement"}},
    ],
    ids=["closed form", "simulated", "pid", "nodes", "nodes with no poles"],
)
def test_a_period_is_stable_at_the_highest_gain(sections):
    """A period T multiplies x by 1 - gain T, so 2 s would do on the model and 4/3 s on the set."""
    assert 1.15 < longest_period(INTEGRATOR | sections) < 4 / 3


def test_a_period_is_stable_on_the_set_though_the_scenario_has_its_own_plant():
    scenario = INTEGRATOR["scenario"] | {"plant": {"B": 0.6}}
    assert 1.15 < longest_period(INTEGRATOR | {"scenario": scenario}) < 4 / 3


def test_a_period_with_prediction_is_stable_at_the_highest_gain():
    """A period T multiplies x by 1 - gain (1 - exp(-T)). At a gain of 2.5, T is under ln 5."""
    sections = {"link": {"sends": "prediction"}, "uncertain": {"input_gain": [0.9, 2.5]}}
    assert 1.3 < longest_period(INTEGRATOR | sections) < np.log(5)


def test_a_deadband_that_is_only_a_fragile_heartbeat_does_not_count():
    """Under a heartbeat of 1.6 s, x is multiplied by -0.6 on the model, and by -1.4 at worst."""
    spec = INTEGRATOR | {"trigger": {"max_silence": 1.6, "tolerance": 0.01}}
    search = DeadbandSearch(simulation_of(spec))
    search.search([1e6])
    (width,) = search.best_within(1e6).widths
    assert width < 0.1


def test_the_hot_ends_period_is_stable_at_its_highest_gain():
    simulation = simulation_of(HOT_END)
    periodic = periodic_control(simulation)
    cost = simulation.rank(simulation.run())
    periodic.search([], [cost])
    (gains,) = periodic.gain_ranges([periodic.best_within(cost).period])
    assert gains.most >= 1.2
