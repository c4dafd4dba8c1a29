"""What `tune` prints is true of the spec with its lines pasted in."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml

from etmgen.experiments import parallel, settings_grid, settings_search, tuning
from etmgen.experiments.effort import at_every_tick
from etmgen.sim import fast_runs
from tests.support import PAPER, simulation_of
from tests.support.simulated_loops import DEADBAND, EVENTS, PI

pytestmark = pytest.mark.slow

LAG = {
    "name": "lag",
    "plant": {"A": [[0, 1], [0, -1]], "B": [0, 1]},
    "controller": {"K": [4, 2], "law": "u = -Kx"},
    "trigger": {"max_silence": 2},
    "target": {"step": 0.02},
    "scenario": {
        "duration": 10,
        "noise": 0.003,
        "disturbances": [{"time": 1, "jump": [1, 0]}, {"time": 6, "duration": 0.3, "input": 2}],
    },
}


@pytest.fixture(autouse=True)
def few_designs(monkeypatch):
    monkeypatch.setattr(parallel, "usable_cores", lambda: 1)
    monkeypatch.setattr(settings_grid, "TUNED_SIGMAS", [0.5])
    monkeypatch.setattr(settings_grid, "TUNED_SIGMAS_IF_SLOW", [])


@pytest.fixture
def tune(run):
    def command(spec, *words):
        Path("spec.yaml").write_text(json.dumps(spec))
        return run("tune", "spec.yaml", *words)

    return command


def pasted(spec, lines, seed):
    scenario = spec["scenario"] | {"seed": seed, "repeats": 24}
    return simulation_of(spec | yaml.safe_load("\n".join(lines)), scenario=scenario)


def test_the_lines_give_the_figures_and_keep_the_cost_on_yet_other_seeds(tune):
    """No sigma of the first round gets the cost so low."""
    record = json.loads(tune(LAG, "--json", "--cost", "8%").stdout)
    assert record["meets_goal"] and record["other_seeds"] and record["lines"][1] == "cost: auto"
    assert "max_silence: 2" in record["lines"][0]
    checked = pasted(LAG, record["lines"], seed=5).run()
    assert checked.updates == record["tuned"]["updates"] < record["period"]["updates"] / 2
    fresh = pasted(LAG, record["lines"], seed=99)
    assert 1.04 < fresh.run().cost / at_every_tick(fresh).cost < 1.08


def test_no_designed_setting_does_much_better():
    spec = LAG | {"cost": "auto", "scenario": LAG["scenario"] | {"seed": 5, "repeats": 24}}
    simulation = simulation_of(spec)
    cap, counts = 1.2 * at_every_tick(simulation).cost, []
    for theta, tolerance in np.exp(np.random.default_rng(0).uniform([-5, -4], [1, 0], (25, 2))):
        other = simulation.design.spec.changed("trigger", theta=theta, tolerance={"x1": tolerance})
        found = simulation.with_spec(other, retune=True).run()
        counts += [found.updates] * (found.cost <= cap)
    assert len(counts) > 5
    assert tuning.tune(simulation_of(LAG), tuning.Goal(0.2)).as_chosen.updates <= 1.05 * min(counts)


def test_the_check_has_a_seed_that_the_search_never_used(monkeypatch):
    seeds, draw, check = [], fast_runs.random_sources, tuning._checked

    def noted(design):
        seeds.append(design.spec.scenario.seed)
        return draw(design)

    monkeypatch.setattr(fast_runs, "random_sources", noted)
    monkeypatch.setattr(tuning, "_checked", lambda *given: seeds.append("check") or check(*given))
    tuning.tune(simulation_of(LAG), tuning.Goal())
    middle = seeds.index("check")
    assert len({*seeds[:middle]}) == 5 and {*seeds[middle + 1 :]} == {5} - {*seeds[:middle]}


def test_a_larger_budget_buys_a_lower_cost(tune):
    tight, roomy = (json.loads(tune(LAG, "--json", "--budget", b).stdout)["tuned"] for b in (2, 8))
    assert tight["updates_per_second"] <= 2 < roomy["updates_per_second"] <= 8
    assert roomy["cost"] < tight["cost"]


def test_a_goal_that_is_missed_is_said_so(tune):
    result = tune(LAG | {"trigger": {"tolerance": 1e-4}}, "--budget", 1, "--keep-tolerance")
    assert result.exit_code == 1 and "MISSES" in result.stdout
    assert yaml.safe_load(result.stdout.splitlines()[3])["trigger"]["tolerance"] <= 1e-4


def test_it_says_when_a_period_does_as_well_and_when_no_seed_can_check(tune):
    """On one state with no noise, the best trigger is little more than a period."""
    spec = PAPER | {"plant": {"A": 0, "B": 1}, "controller": {"poles": -1}, "lyapunov": {"P": 1}}
    result = tune(spec | {"scenario": {"initial": [1], "duration": 1.5}}, "--budget", 0.7)
    text = " ".join(result.stdout.split())
    assert "A period does as well" in text and "no other seed" in text and "cost: auto" not in text
    assert "never updates after the first tick" in text


def test_the_effort_counts_where_the_designs_cost_lacks_it():
    simulation = simulation_of(scenario={"initial": [[1, 0], [0, 1]], "duration": 8})
    tuned = tuning.tune(simulation, tuning.Goal(0.02))
    chosen, every_tick = tuned.as_chosen, tuned.every_tick
    mean = (chosen.cost / every_tick.cost + chosen.energy / every_tick.energy) / 2
    assert tuned.result(chosen).extra_cost == pytest.approx(mean - 1) and mean <= 1.02


def test_a_deadband_that_no_other_rule_can_replace_gets_its_width(tune):
    """Its dead time is too many ticks for the dynamic rule."""
    spec = DEADBAND | {"plant": DEADBAND["plant"] | {"dead_time": 0.45}, "target": {"step": 0.01}}
    spec |= {"controller": {"pid": {"kp": 0.4, "ki": 0.4}}, "scenario": EVENTS}
    record = json.loads(tune(spec, "--json").stdout)
    assert record["meets_goal"] and "rule: deadband" in record["lines"][0]
    assert pasted(spec, record["lines"], seed=5).run().updates == record["tuned"]["updates"]


@pytest.mark.parametrize(
    "words",
    [
        ("--cost", "lots"),
        ("--cost", "0.1"),
        ("--cost", "-5%"),
        ("--budget", "nan"),
        ("--budget", "0.1"),
        ("--budget", "3", "--cost", "5"),
        ("--keep-tolerance",),
        ("--widen-tolerance", "--keep-tolerance"),
    ],
    ids=" ".join,
)
def test_bad_options_are_refused(tune, words):
    result = tune(LAG, *words)
    assert result.exit_code == 2 and words[0] in result.stderr and "fix:" in result.stderr


def test_a_cost_that_no_sigma_reaches_is_bought_with_a_lower_rate(tune):
    record = json.loads(tune(LAG, "--json", "--cost", "2.5%").stdout)
    simulation = pasted(LAG, record["lines"], seed=5)
    assert record["meets_goal"] and simulation.run().updates == record["tuned"]["updates"]
    assert simulation.design.decay_rate == record["decay_rate"] < 0.5
    assert any("decay rate is" in note for note in record["notes"])


BOILER = {
    "name": "boiler",
    "plant": {"num": [1], "den": [1, 0], "input_limits": [[0, 50]]},
    "controller": {"pid": {"kp": 5, "ki": 0.01}},
    "trigger": {"tolerance": 0.5},
    "target": {"step": 0.1},
    "scenario": {
        "duration": 60,
        "noise": 0.02,
        "setpoints": [{"time": 1, "value": 100}],
        "disturbances": [{"time": 30, "input": -1}],
    },
}


def without_auto(spec):
    return spec | {"trigger": spec["trigger"] | {"lead": "none"}}


def trigger_of(line):
    return yaml.safe_load(line)["trigger"]


@pytest.mark.parametrize(
    "spec",
    [
        BOILER,
        PI | {"trigger": {"tolerance": 0.01}},
        PI | {"trigger": {"rule": "deadband", "tolerance": 0.01}},
    ],
    ids=["warm-up", "dynamic", "deadband"],
)
def test_no_line_widens_the_tolerance_unasked(tune, spec):
    record = json.loads(tune(spec, "--json").stdout)
    lines = [record["lines"][0]]
    if record["offer"]:
        lines.append(record["offer"]["line"])
    for line in lines:
        assert trigger_of(line)["tolerance"] <= spec["trigger"]["tolerance"]
        assert pasted(spec, [line], seed=0).design.is_guaranteed


def test_a_wider_tolerance_is_said_and_is_not_bought_with_the_warm_up(tune):
    """With no control after the warm-up, the load would take 30 degrees off."""
    record = json.loads(tune(without_auto(BOILER), "--json", "--widen-tolerance").stdout)
    assert trigger_of(record["lines"][0])["tolerance"] > 0.5
    assert record["tuned"]["late_setpoint_error"][0] < 3
    assert any("in place of 0.5" in note for note in record["notes"])
    tuned = record["tuned"]["cost"]
    every_tick = record["every_tick"]["cost"]
    assert record["tuned"]["extra_cost"] == pytest.approx(tuned / every_tick - 1)
    counted = (tuned - every_tick) / (every_tick - record["fixed_cost"])
    assert record["tuned"]["extra_counted_cost"] == pytest.approx(counted) and counted <= 0.1


def test_a_deadband_from_auto_says_which_guarantees_it_gives_up(tune):
    record = json.loads(tune(BOILER, "--json", "--widen-tolerance").stdout)
    assert trigger_of(record["lines"][0])["rule"] == "deadband"
    assert record["tuned"]["late_setpoint_error"][0] < 3
    notes = " ".join(record["notes"])
    assert "gives up your tolerance, 0.5" in notes and "in place of your decay rate" in notes


def test_lines_that_do_worse_than_the_spec_are_not_offered(tune, monkeypatch):
    """The search is left with the static rule, which updates more often than the spec's."""
    monkeypatch.setattr(settings_search, "rules_of", lambda design: ["static"])
    monkeypatch.setattr(settings_grid, "TUNED_SIGMAS", [])
    record = json.loads(tune(without_auto(PI), "--json", "--cost", "100%").stdout)
    assert record["tuned"]["updates"] <= record["written"]["updates"]
    assert trigger_of(record["lines"][0])["rule"] == "dynamic"
