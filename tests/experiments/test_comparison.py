import math
import operator
import os

import pytest

from etmgen.experiments import parallel
from etmgen.experiments.comparison import compare
from etmgen.experiments.exact_periodic import ExactPeriodic
from etmgen.experiments.outcomes import Sweep
from etmgen.experiments.setting import Setting
from etmgen.experiments.settings_grid import settings_around
from etmgen.experiments.settings_search import sweep
from etmgen.report.comparison import refusals
from etmgen.synthesis.periodic import longest_period
from tests.support import PAPER_STATES, simulation_of

INTEGRATOR = {"plant": {"A": 0, "B": 1}, "controller": {"poles": -1}, "lyapunov": {"P": 1}}


def test_periodic_control_of_an_integrator_in_closed_form():
    """x falls linearly by the factor 1 - T each period, and Q = 2."""
    simulation = simulation_of(**INTEGRATOR, scenario={"initial": [3], "duration": 1.3})
    periodic, design = ExactPeriodic(simulation), simulation.design

    def cost(time):
        return 2 * (1 - (1 - time) ** 3) / 3

    half = periodic.at(0.5)
    assert half.cost_ratio == pytest.approx(cost(0.5) * (1 + 0.5**2) + cost(0.3) * 0.5**4)
    assert (half.updates, half.decay_rate) == (3, pytest.approx(4 * math.log(2)))
    assert periodic.at(2.1).cost_ratio is None
    assert longest_period(design.A, design.B, design.K, 0, 100) == pytest.approx(2)


def test_the_papers_example_beats_every_period():
    scenario = {"initial": PAPER_STATES, "duration": 10}
    simulation = simulation_of(continuous=True, scenario=scenario, trigger={"theta": 1})
    result = compare(simulation, sweep(simulation, [Setting("dynamic", 0.1, 1)]))
    # From an independent simulation: 0.88 at the same rate, and at best 0.61, near 0.4 s.
    assert result.own.same_rate.cost_ratio == pytest.approx(0.88, abs=0.03)
    cheapest = result.cheapest_periodic
    assert (cheapest.cost_ratio, cheapest.period) == pytest.approx((0.61, 0.4), abs=0.02)
    assert result.own.same_cost is None and not result.own.does_as_well


def test_on_one_state_the_trigger_is_periodic_so_periodic_control_does_as_well():
    scenario = {"initial": [1], "duration": 40}
    simulation = simulation_of(**INTEGRATOR, scenario=scenario, trigger={"rule": "envelope"})
    result = compare(simulation, sweep(simulation, [Setting("envelope", 0.1)]))
    assert result.own.does_as_well
    assert result.own.same_cost.period == pytest.approx(
        result.own.outcome.statistics.mean_interval, rel=0.02
    )


def test_a_sweep_holds_the_own_setting_and_names_what_it_leaves_out():
    simulation = simulation_of(trigger={"sigma": 0.2, "theta": 3}, scenario={"duration": 1})
    settings = settings_around(simulation.design, sigmas=[0.001], thetas=[0])
    swept = sweep(simulation, settings)
    assert swept.outcomes[Setting("dynamic", 0.2, 3)].statistics == simulation.run()
    assert "max_step" in swept.refusals[Setting("static", 0.001)]


def test_a_rule_with_some_rows_in_the_table_is_not_said_to_be_left_out():
    simulation = simulation_of(scenario={"duration": 0.1})
    refused = {Setting("dynamic", 0.1, 0): "no", Setting("static", 0.1): "no"}
    outcomes = sweep(simulation, [Setting("dynamic", 0.1)]).outcomes
    result = compare(simulation, Sweep([*outcomes, *refused], outcomes, refused))
    assert refusals(result) == ["sigma = 0.1 (dynamic with theta 0, static) is left out: no."]


def test_every_setting_is_judged_by_the_same_cost():
    """With decay_rate, P changes with sigma. One held tick costs the same whatever P is."""
    simulation = simulation_of(lyapunov={"decay_rate": 0.4}, scenario={"duration": 0.01})
    first, second = sweep(simulation, [Setting("static", 0.1), Setting("static", 0.5)]).ran
    assert first.statistics.cost_ratio == pytest.approx(second.statistics.cost_ratio)


def test_slow_jobs_go_to_other_processes_and_keep_their_order(monkeypatch):
    monkeypatch.setattr(parallel, "WORTH_SECONDS", 0)
    monkeypatch.setattr(parallel, "usable_cores", lambda: 2)
    shares = []
    results = parallel.map_jobs(operator.call, [os.getpid, os.getpid, list, str], shares.append)
    assert results[0] == os.getpid() != results[1] and results[2:] == [[], ""]
    assert shares == [0.25, 0.5, 0.75, 1]
