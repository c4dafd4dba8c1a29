"""The continuous simulator against scipy, and with it the paper's claims on random plants."""

import math

import numpy as np
import pytest

import etmgen
from benchmarks.ivp_baseline import ivp_run
from etmgen.rules import RULES as RULE_TRAITS
from etmgen.rules import RuleTraits
from etmgen.sim.polynomials import only_root, sign_changes
from etmgen.sim.samples import Samples
from tests.support import PAPER, PAPER_STATES, RULES, random_design, simulation_of, write_spec

SEEDS = range(12)


def samples_of(design, initial, duration, **trigger):
    spec = design.spec.model_dump(by_alias=True, warnings=False)
    spec["trigger"] |= trigger
    simulation = simulation_of(spec, True, scenario={"initial": initial, "duration": duration})
    return Samples.joined(list(simulation.stream(dense=True)))


def random_starts(design, count=8):
    return np.random.default_rng(0).standard_normal((count, design.n_states))


def first_intervals(samples):
    ended = samples.select(~np.isnan(samples.interval))
    runs = range(samples.run.max() + 1)
    return np.array([next(iter(ended.interval[ended.run == run]), np.inf) for run in runs])


@pytest.mark.parametrize("seed", range(6))
def test_events_and_cost_match_solve_ivp(seed):
    design = random_design(seed, rule=RULES[seed % 3], theta=["auto", 0][seed % 2], eta0=seed / 10)
    start, duration = random_starts(design, 1), 8 * design.max_step
    samples = samples_of(design, start, duration)
    options = {"rtol": 1e-11, "atol": 1e-14, "max_step": design.tau_exact / 10}
    times, cost = ivp_run(design, start[0], duration, **options)
    assert len(times) > 0
    assert samples.t[samples.updated][1:] == pytest.approx(times, rel=1e-6)
    assert samples.cost.sum() == pytest.approx(cost, rel=1e-7)


@pytest.mark.parametrize("seed", SEEDS)
def test_eta_envelope_intervals_and_costs(seed):
    design = random_design(seed, rule=RULES[seed % 3], theta=["auto", 0, 1, 50][seed % 4])
    starts = np.vstack([design.worst_direction, random_starts(design)])
    samples = samples_of(design, starts, min(10 / design.lambda_, 100 * design.max_step))
    start_levels = design.V(starts)

    W = design.V(samples.x) + samples.eta
    assert (samples.eta >= -1e-12 * W).all()
    assert (start_levels[samples.run] * np.exp(-design.lambda_ * samples.t) * (1 + 1e-9) >= W).all()
    assert np.nanmin(samples.interval) >= design.tau_exact * (1 - 1e-7)
    assert first_intervals(samples)[0] == pytest.approx(design.tau_exact, rel=1e-6)
    ratios = np.bincount(samples.run, samples.cost) / start_levels
    assert ratios.max() <= min(design.cost_bound, design.tight_cost_bound or math.inf)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.one_case_in(2)
def test_the_filter_never_fires_before_the_static_rule(seed):
    design = random_design(seed)
    starts, duration = random_starts(design), 30 * design.max_step
    triggers = [{"rule": "static"}, {"theta": 10}, {"theta": 0.1}, {"theta": 0}]
    firsts = np.array(
        [first_intervals(samples_of(design, starts, duration, **t)) for t in triggers]
    )
    assert np.isfinite(firsts[0]).any()
    assert (firsts[1:] >= firsts[:-1] * (1 - 1e-9)).all()


@pytest.mark.parametrize("seed", range(6))
def test_the_fixed_step_rule_approaches_the_continuous_one(seed):
    design = random_design(seed, rule=RULES[seed % 3])
    starts = np.vstack([design.worst_direction, random_starts(design, 3)])
    duration = 4 * design.max_step
    ideal = first_intervals(samples_of(design, starts, duration))
    fired = ideal < 0.9 * duration
    spec = design.spec.model_dump(by_alias=True, warnings=False)
    for step in design.tau_exact / np.array([10, 100]):
        target, scenario = (
            {"step": step, "precision": "float64"},
            {"initial": starts, "duration": duration},
        )
        ticked = Samples.joined(
            list(simulation_of(spec, target=target, scenario=scenario).stream())
        )
        assert abs(first_intervals(ticked)[fired] - ideal[fired]).max() <= 2 * step


def test_the_statistics_converge_too():
    """Not steadily: at any step, a grazing event can come or go."""
    scenario = {"initial": PAPER_STATES[:30], "duration": 3}
    ideal = simulation_of(continuous=True, scenario=scenario).run()
    fine = simulation_of(scenario=scenario, target={"step": 1e-4}).run()
    assert fine.updates == ideal.updates
    assert fine.mean_interval == pytest.approx(ideal.mean_interval, rel=1e-3)
    assert fine.cost_ratio == pytest.approx(ideal.cost_ratio, rel=1e-3)


def test_a_dip_of_any_width_is_seen():
    dip = np.polynomial.polynomial.polyfromroots([0.5, 0.500001])
    assert list(sign_changes(np.array([dip, [1, -2, 0], [1, 1, -1]]))) == [2, 1, 0]
    assert only_root(np.array([[1.0, 0, -2], [1e-9, -1, 0]])) == pytest.approx([0.5**0.5, 1e-9])


def test_a_scalar_loop_keeps_its_period_far_past_underflow():
    """x' = -20x + u, u = 10x(0): the static rule fires when x has fallen by 1 / (1 + sigma)."""
    statistics = simulation_of(
        continuous=True,
        plant={"A": -20, "B": 1},
        controller={"poles": -10},
        lyapunov=None,
        trigger={"rule": "static", "sigma": 0.8},
        scenario={"initial": [1e-50], "duration": 100},
    ).run()
    period = -math.log(2 / 1.8 - 1) / 20
    assert (statistics.min_interval, statistics.max_interval) == pytest.approx((period, period))
    assert statistics.intervals == int(100 / period)


def test_drawing_changes_no_event():
    simulation = simulation_of(continuous=True, scenario={"initial": [10, 0]})
    plain, dense = simulation.run(), simulation.run(dense=True)
    assert (dense.updates, dense.min_interval) == (plain.updates, plain.min_interval)


def test_the_continuous_rule_needs_no_step_that_fits():
    sections = {"trigger": {"sigma": 0.001}, "scenario": {"initial": [10, 0], "duration": 1}}
    fitting = simulation_of(PAPER, True, **sections, target={"step": 0.001}).run()
    assert simulation_of(PAPER, True, **sections, target={"step": 5}).run() == fitting


@pytest.mark.parametrize("continuous", [False, True])
def test_a_scenario_past_the_size_limit_is_refused(continuous):
    with pytest.raises(etmgen.InputError, match=r"scenario\.duration.*\n.*shorten it"):
        simulation_of(continuous=continuous, scenario={"duration": 1e7})


def test_a_rule_with_no_continuous_form_is_refused_by_name(run, monkeypatch):
    monkeypatch.setitem(RULE_TRAITS, "static", RuleTraits())
    trigger = {"rule": "static"}
    result = run("simulate", write_spec(trigger=trigger), "--continuous")
    assert result.exit_code == 2
    assert "trigger.rule" in result.output and "the static rule has ticks" in result.output
    assert not simulation_of(trigger=trigger).has_continuous_rule
