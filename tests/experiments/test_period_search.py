"""Periodic control is given its best period, on any scale."""

import math

import numpy as np
import pytest
import scipy.linalg

from etmgen.experiments.comparison import compare
from etmgen.experiments.exact_periodic import ExactPeriodic
from etmgen.experiments.setting import Setting
from etmgen.experiments.settings_search import sweep
from etmgen.experiments.simulated_periodic import SimulatedPeriodic
from etmgen.report import advice
from etmgen.sim.samples import Periodic
from etmgen.sim.timings import PeriodicController
from tests.support import PAPER, design_of, simulation_of

HEATER = {
    "name": "heater",
    "parameters": {"k": 0.6625, "tau": 149.107, "L": 14.927},
    "plant": {
        "A": "[-1/tau k/tau; 0 -1/L]",
        "B": "[0; 1/L]",
        "C": [1, 0],
        "operating_point": {"x": [23, 0], "u": 0},
        "input_limits": [[0, 100]],
    },
    "controller": {"K": [1.37, 0], "law": "u = -Kx", "setpoint": "x1", "integral_time": 149},
    "observer": {"poles": [-0.05, -0.08]},
    "target": {"step": 1},
    "scenario": {
        "duration": 2400,
        "repeats": 5,
        "noise": 0.05,
        "quantisation": 0.32,
        "setpoints": [{"time": 10, "value": 40}],
        "disturbances": [{"time": 1200, "input": -8}],
    },
}


def lag(pole, gain):
    plant = {"A": pole, "B": 1}
    return {"name": "lag", "plant": plant, "controller": {"K": gain, "law": "u = Kx"}}


def own_comparison(simulation):
    return compare(simulation, sweep(simulation, [Setting.of(simulation.design)]))


def best_within(periodic, cost, wanted=()):
    periodic.search(wanted, [cost])
    return periodic.best_within(cost)


def test_a_plant_that_is_stable_at_hundreds_of_ticks():
    """Ten ticks cost about as much as the trigger, whose mean interval is 31 ticks."""
    result = own_comparison(simulation_of(HEATER))
    assert result.own.same_cost.period == pytest.approx(10, rel=0.1)
    assert result.own.update_ratio == pytest.approx(3.1, rel=0.1)
    counts = result.own.same_cost.updates, result.own.outcome.statistics.updates
    assert f"{counts[0] / counts[1]:.3g} times the updates" in advice.periodic_verdict(result)


def test_against_a_brute_force_simulation():
    """x' = -x + u + d under u = -0.9 (x + noise), at every whole period, by its own loop."""
    step, ticks, runs, push, noise = 0.01, 600, 10, 150, 0.05
    scenario = {"duration": 6, "repeats": runs, "noise": noise, "seed": 3}
    scenario["disturbances"] = [{"time": push * step, "input": 1}]
    simulation = simulation_of(
        lag(-1, -0.9), lyapunov={"P": 1}, target={"step": step}, scenario=scenario
    )
    periods = np.arange(1, ticks)[:, None]
    random = np.random.default_rng(3).spawn(2)[0]
    x, u, costs, counts = np.zeros((4, len(periods), runs))
    for k in range(ticks):
        shifted = runs * (k + 1 - push) + np.arange(runs) * periods - 1
        due = (k == 0) | (shifted % (runs * periods) < runs)
        u = np.where(due, -0.9 * (x + noise * random.standard_normal(runs)), u)
        end = u + (k >= push)
        middle, after = (end + (x - end) * math.exp(-t) for t in (step / 2, step))
        costs += 3.8 * step * (x**2 + 4 * middle**2 + after**2) / 6
        x, counts = after, counts + due
    costs, counts = costs.mean(axis=1), counts.sum(axis=1)

    periodic = SimulatedPeriodic(simulation)
    targets = costs[[0, 8, 60, 200]]
    periodic.search([], targets)
    whole = {round(p.period / step): p for p in periodic.scan if round(p.period / step, 6) % 1 == 0}
    whole.pop(ticks)
    assert len(whole) > 30
    for period, item in whole.items():
        assert (item.cost, item.updates) == (pytest.approx(costs[period - 1]), counts[period - 1])
    for target in targets:
        found = periodic.best_within(target)
        assert found.cost <= 1.01 * target
        assert found.updates <= counts[costs <= 1.01 * target].min()


class MadeUp(SimulatedPeriodic):
    """The search alone, on a cost that is a formula in the period in ticks."""

    def __init__(self, formula, runs=1):
        scenario = {"duration": 2e6, "noise": 1, "initial": [1], "repeats": runs}
        super().__init__(simulation_of(lag(-1e-3, -1e-4), target={"step": 1}, scenario=scenario))
        self.formula = formula

    def _measured(self, periods, progress):
        return [Periodic(p, round(1e12 / p), 1.0, None, self.formula(p)) for p in periods]


@pytest.mark.parametrize("runs", [1, 500])
@pytest.mark.parametrize("ticks", [1, 1.5, 7, 12.4, 330, 1e5, 1.3e6])
def test_it_converges_on_any_scale(ticks, runs):
    periodic = MadeUp(lambda period: 1 + 0.0099999 * (period / ticks) ** 2, runs)
    assert best_within(periodic, 1).period == pytest.approx(ticks, rel=0.011)
    assert len(periodic.scan) < (250 if runs == 1 else 30)


@pytest.mark.parametrize("centre", [37, 900, 2e5])
def test_it_finds_a_dip_far_beyond_the_first_crossing(centre):
    def cost(period):
        return 2 - 1 / period - 1.02 * math.exp(-((math.log(period / centre) / 0.2) ** 2))

    periods = np.geomspace(centre / 2, 2 * centre, 2000)
    longest = max(period for period in periods if cost(period) <= 1.01)
    assert best_within(MadeUp(cost), 1).period == pytest.approx(longest, rel=0.011)


@pytest.mark.parametrize("seed", range(3))
def test_noise_in_the_cost_does_not_stop_it_early(seed):
    scatter = 0.003 * np.random.default_rng(seed).uniform(-1, 1, 5000)
    periodic = MadeUp(lambda period: 1 + period / 1e5 + scatter[int(period) % 5000])
    # Without the scatter 1,000 ticks would do, and with the most luck 1,300.
    assert 1100 < best_within(periodic, 1).period <= 1300


@pytest.mark.parametrize("period", [3e-3, 0.3, 1.5])
def test_the_exact_search_in_closed_form(period):
    """On x' = u with u = -x, an endless run has J/V(0) = 2 (1 - T + T^2/3) / (2 - T)."""
    scenario = {"initial": [1], "duration": 400}
    simulation = simulation_of(lag(0, -1), target={"step": 1e-4}, scenario=scenario)
    cost = 2 * (1 - period + period**2 / 3) / (2 - period)
    longest = max(np.roots([2 / 3, cost - 2, 2 - 2 * cost]))
    found = best_within(ExactPeriodic(simulation), cost / 1.01)
    assert found.period == pytest.approx(longest, rel=3e-4)


@pytest.mark.parametrize("kind", [ExactPeriodic, SimulatedPeriodic])
def test_stable_periods_beyond_an_unstable_one_count(kind):
    """A held damper feeds an oscillator at periods from a half to a whole cycle, and no longer."""
    A, B, K = np.array([[0, 1], [-1, 0]]), np.array([[0], [1]]), np.array([[0, -0.1]])
    spec = lag(0, K) | {"plant": {"A": A, "B": B}, "target": {"step": 0.1}}
    periodic = kind(simulation_of(spec, scenario={"initial": [1, 0], "duration": 60}))
    assert periodic.at(4.5).cost is None
    found = best_within(periodic, periodic.at(1.0).cost_ratio * 10)
    held = scipy.linalg.expm(np.block([[A, B], [np.zeros((1, 3))]]) * found.period)
    assert found.period > 2 * math.pi
    assert abs(np.linalg.eigvals(held[:2, :2] + held[:2, 2:] @ K)).max() < 1


def test_the_models_limit_does_not_bind_another_plant():
    """The model is unstable past 2 s. A plant with a quarter of its gain is at rest after 4 s."""
    scenario = {"initial": [1], "duration": 40, "plant": {"B": 0.25}}
    simulation = simulation_of(lag(0, -1), target={"step": 0.1}, scenario=scenario)
    assert best_within(SimulatedPeriodic(simulation), 8 / 3).period >= 4


def test_a_nonlinear_plant_is_searched_as_far_as_it_is_cheap():
    """One input, held for the whole run, costs less than the bound that is asked for."""
    spec = {
        "name": "cubic",
        "plant": {"states": ["x"], "inputs": ["u"], "dynamics": ["-x - x^3 + u"]},
        "controller": {"K": -0.1, "law": "u = Kx"},
        "target": {"step": 0.05},
        "scenario": {"initial": [1], "duration": 4},
    }
    periodic = SimulatedPeriodic(simulation_of(spec))
    assert best_within(periodic, 2 * periodic.at(0.05).cost_ratio, [0.1]).updates == 1


def test_periods_that_run_away_on_a_nonlinear_plant_are_not_all_simulated(monkeypatch):
    """They are slow to integrate. Unheld, x' = x^3 escapes from 1 in half a second."""
    spec = {
        "name": "escape",
        "plant": {"states": ["x"], "inputs": ["u"], "dynamics": ["x^3 + u"]},
        "controller": {"K": -2, "law": "u = Kx"},
        "target": {"step": 0.05},
        "scenario": {"initial": [1], "duration": 4, "plant": {"dynamics": ["x^3 + 1.1*u"]}},
    }
    periodic, made = SimulatedPeriodic(simulation_of(spec)), []
    simulated = periodic._simulated
    monkeypatch.setattr(periodic, "_simulated", lambda ps: made.extend(ps) or simulated(ps))
    assert best_within(periodic, 2 * periodic.at(0.05).cost_ratio, [3.0]).period > 0.3
    lost = {item.period for item in periodic.scan if item.cost is None}
    assert len(lost) > 20 and len(lost.intersection(made)) < 8


def test_on_ticks_it_matches_its_closed_form_in_every_run():
    simulation = simulation_of(scenario={"initial": [[1, 0], [0, 1], [1, 1]], "duration": 6})
    ticked, exact = (kind(simulation).at(0.3) for kind in (SimulatedPeriodic, ExactPeriodic))
    assert (ticked.updates, ticked.cost) == (60, pytest.approx(exact.cost))


def test_a_single_run_meets_an_event_in_every_phase():
    """x' = u + a jump of 1. A period of 1 s waits, and then brings x to 0 at a cost of 2/3."""
    scenario = {"duration": 9, "disturbances": [{"time": 3, "jump": 1}]}
    simulation = simulation_of(
        lag(0, -1), lyapunov={"P": 1}, target={"step": 0.01}, scenario=scenario
    )
    waits = np.arange(10) / 10
    assert SimulatedPeriodic(simulation).at(1.0).cost == pytest.approx(2 * waits.mean() + 2 / 3)


def test_an_update_that_meets_a_bad_sample_is_made_at_the_next():
    controller = PeriodicController(design_of(), np.array([0.03]), np.zeros(1))
    controller.reset(1)
    statuses = [controller.step([[x, 0]])[0][0] for x in (1, 1, 1, np.nan, 1, 1, 1)]
    assert statuses == [1, 0, 0, 2, 1, 0, 1]


def test_the_triggers_heartbeat_is_not_counted_against_it():
    simulation = simulation_of(trigger={"max_silence": 0.05}, scenario={"initial": [1, 0]})
    assert SimulatedPeriodic(simulation).at(0.3).updates == math.ceil(simulation.runs.ticks / 30)


@pytest.mark.parametrize(
    "scenario",
    [
        {"lost_updates": 0.3, "loss_reported": True, "initial": [1, 0]},
        {"disturbances": [{"time": 1, "jump": [1, 0]}], "duration": 2},
    ],
    ids=["repeats of lost updates", "few updates"],
)
def test_at_the_same_rate_it_makes_as_many_updates(scenario):
    scenario = {"duration": 4, "repeats": 40} | scenario
    own = own_comparison(simulation_of(PAPER, target={"step": 0.02}, scenario=scenario)).own
    assert own.same_rate.updates == pytest.approx(own.outcome.statistics.updates, rel=0.06)


def test_a_trigger_that_diverges_is_matched_by_no_period_that_does():
    scenario = {"plant": {"B": [0, -1]}, "initial": [1, 0], "duration": 400}
    result = own_comparison(simulation_of(target={"step": 0.1}, scenario=scenario))
    assert result.own.outcome.score is None and result.own.same_cost is None
    assert advice.periodic_verdict(result).startswith("A run diverges under your setting.")
