"""What `compare` and `tune` make of a spec's memory and lead."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml

import etmgen
from etmgen.experiments import parallel, settings_grid
from etmgen.experiments.comparison import compare
from etmgen.experiments.setting import Setting
from etmgen.experiments.settings_search import sweep
from etmgen.report.comparison import comparison_json, comparison_summary
from etmgen.report.pasting import setting_line, trigger_line
from etmgen.report.verdict import advised
from etmgen.sim.timings import Periods, Widths
from tests.support import PAPER, simulation_of
from tests.support.leading_loops import BOTH, LEADING, MEANS, NOISY, PUSHED
from tests.support.simulated_loops import PID

WITH_BOTH = PID | {"trigger": BOTH, "scenario": NOISY}


@pytest.fixture(autouse=True)
def few_designs(monkeypatch):
    monkeypatch.setattr(parallel, "usable_cores", lambda: 1)
    monkeypatch.setattr(settings_grid, "TUNED_SIGMAS", [])
    monkeypatch.setattr(settings_grid, "TUNED_SIGMAS_IF_SLOW", [])


@pytest.mark.parametrize(
    ("base", "lead", "rule", "carried"),
    [
        (PID, MEANS, "dynamic", MEANS),
        (PAPER, MEANS, "dynamic", None),
        (PAPER, MEANS | {"horizon": 0.2}, "static", {"horizon": 0.2}),
        (PAPER, {"horizon": 0.2}, "envelope", None),
    ],
)
def test_another_rule_carries_only_what_it_can_take(base, lead, rule, carried):
    base = base | {"lyapunov": None}
    spec = etmgen.parse_spec(base | {"trigger": BOTH | {"lead": lead}})
    line = setting_line(Setting.for_spec(spec, rule, 0.1), spec.trigger)
    pasted = etmgen.parse_spec(base | yaml.safe_load(line)).trigger
    assert pasted.memory == 0
    assert (pasted.lead and pasted.lead.model_dump(exclude_defaults=True)) == carried


def test_a_lead_that_does_nothing_is_not_pasted_as_auto():
    spec = etmgen.parse_spec(PID | {"trigger": BOTH | {"lead": {"mirror": 0}}})
    pasted = etmgen.parse_spec(PID | yaml.safe_load(trigger_line(spec.trigger)))
    assert pasted.trigger.lead is None and pasted.trigger.memory == 0.4


@pytest.mark.parametrize(
    "timing", [Widths(np.full((3, 1), 0.1)), Periods(np.full(3, 0.2), np.zeros(3))]
)
def test_a_rival_runs_as_if_the_spec_had_neither(timing):
    plain = simulation_of(WITH_BOTH, trigger={"rule": "deadband", "tolerance": 0.05})
    (expected,) = plain.side_by_side(timing, 1)
    (found,) = simulation_of(WITH_BOTH).side_by_side(timing, 1)
    assert found.updates == expected.updates
    assert found.energy == pytest.approx(expected.energy)


def test_each_row_of_compare_says_what_it_carries_and_is_that_spec():
    trigger = BOTH | {"lead": MEANS | {"horizon": 0.2}}
    base = PAPER | {"lyapunov": None, "cost": "auto", "scenario": PUSHED}
    simulation = simulation_of(base, trigger=trigger)
    settings = settings_grid.settings_around(simulation.design, [0.1], [1])
    result = compare(simulation, sweep(simulation, settings))
    text = comparison_summary(result, in_full=True)
    assert "deadband (memory, lead)" in text and "static (horizon)" in text
    assert "plain deadband" in " ".join(text.split()) and "rule: auto" not in text
    own, *_, static = json.loads(comparison_json(result))["settings"]
    assert own["updates"] == simulation.run().updates and own["memory"] == 0.4
    written = {"rule": "static", "tolerance": 0.05, "lead": {"horizon": 0.2}}
    assert static["lead"] == written["lead"] and "memory" not in static
    assert static["updates"] == simulation_of(base, trigger=written).run().updates


@pytest.mark.parametrize("spec", [WITH_BOTH, LEADING["observer"]], ids=["deadband", "dynamic"])
def test_the_lines_of_tune_are_the_spec_that_it_measured(run, spec):
    Path("spec.yaml").write_text(json.dumps(spec))
    record = json.loads(run("tune", "spec.yaml", "--json", "--cost", "2%").stdout)
    assert "lead: {" in record["lines"][0]
    scenario = spec["scenario"] | {"seed": 5, "repeats": 24}
    pasted = simulation_of(spec | yaml.safe_load("\n".join(record["lines"])), scenario=scenario)
    assert pasted.run().updates == record["tuned"]["updates"]


def test_tune_tries_auto_where_the_spec_has_only_a_tolerance(run):
    """The derivative amplifies the noise, for which every plain rule sends."""
    spec = PID | {"scenario": NOISY}
    Path("spec.yaml").write_text(json.dumps(spec))
    record = json.loads(run("tune", "spec.yaml", "--json", "--cost", "30%").stdout)
    lines = yaml.safe_load("\n".join(record["lines"]))
    assert {"memory", "lead"} & lines["trigger"].keys() and lines["trigger"]["max_silence"] == 2
    assert record["tuned"]["updates"] < record["written"]["updates"] / 2
    pasted = simulation_of(spec | lines, scenario=NOISY | {"seed": 5, "repeats": 24})
    assert pasted.run().updates == record["tuned"]["updates"]


@pytest.mark.parametrize(
    ("keys", "is_suggested"), [({}, True), ({"rule": "auto"}, False), ({"lead": "none"}, False)]
)
def test_compare_points_to_auto_unless_the_spec_has_decided(keys, is_suggested):
    simulation = simulation_of(PID, trigger=PID["trigger"] | keys)
    result = compare(simulation, sweep(simulation, [Setting.of(simulation.design)]))
    assert ("rule: auto" in " ".join(advised(result).reasons)) == is_suggested
