"""Simulations count a link's messages, and every rival has the link's own receiver."""

import json
import math
from functools import cache

import numpy as np
import pytest
import scipy.linalg
import yaml

import etmgen
from etmgen.experiments.deadband_search import DeadbandSearch
from etmgen.experiments.effort import periodic_control
from etmgen.experiments.over_the_set import over_the_set
from etmgen.experiments.setting import Setting
from etmgen.experiments.settings_grid import settings_around
from etmgen.experiments.settings_search import sweep
from etmgen.sim import engine
from etmgen.sim.samples import Samples
from etmgen.sim.timings import Periods, Tunings, Widths
from etmgen.verify.link_ends import JoinedNodes
from tests.sim.test_compiled_loop import (
    HOSTILE,
    IN_COUNTS,
    assert_alike,
    assert_traces_alike,
    by_both,
)
from tests.support import require, simulation_of, write_spec
from tests.support.reports import skip_verification
from tests.support.simulated_loops import DISCRETE, EVENTS, PI

PREDICTS, MEASURES = {"sends": "prediction"}, {"sends": "measurement"}
NODES = MEASURES | {"nodes": {"a": ["x2"], "b": ["x1"]}}
UNREPORTED = {"lost_updates": 0.4, "loss_reported": False}
SERVO = {
    "name": "servo",
    "plant": {"A": [[0, 1], [0, -1]], "B": [0, 1], "input_limits": 4, "sample_range": 3.5},
    "controller": {"poles": [-2, -3]},
    "trigger": {"tolerance": 0.1, "max_silence": 0.3},
    "target": {"step": 0.02},
    "scenario": HOSTILE | {"quantisation": None},
}
LOSSY = SERVO | {"scenario": SERVO["scenario"] | UNREPORTED}
IN_INT16 = {"target": SERVO["target"] | {"precision": "int16"}}
MEMORY = {"trigger": SERVO["trigger"] | {"rule": "deadband", "memory": 0.15}}
LEAD = {"trigger": MEMORY["trigger"] | {"lead": {"mean": 0.1, "slope": 1, "mirror": 0.5}}}
LINKS = {
    "input, lead": LOSSY | LEAD | {"link": {"safe_input": 0.5}},
    "prediction, memory": LOSSY | MEMORY | {"link": PREDICTS},
    "nodes, memory": LOSSY
    | MEMORY
    | {"link": NODES, "plant": SERVO["plant"] | {"sample_range": [3.5, 1.5]}},
    "nodes, memory, int16": SERVO | MEMORY | IN_INT16 | {"link": NODES},
    "input, safe": LOSSY | {"link": {"safe_input": 0.5}},
    "prediction": SERVO | {"link": PREDICTS},
    "prediction, safe": LOSSY | {"link": PREDICTS | {"safe_input": 0.5}},
    "prediction, int16": LOSSY | IN_INT16 | {"link": PREDICTS},
    "prediction, observer": DISCRETE | {"link": PREDICTS, "scenario": EVENTS | UNREPORTED},
    "prediction, delay": SERVO | {"link": PREDICTS, "target": {"step": 0.02, "delay": 0.007}},
    "nodes": SERVO | {"link": NODES, "trigger": SERVO["trigger"] | {"eta0": 0.01}},
    "nodes, static": LOSSY | {"link": NODES, "trigger": SERVO["trigger"] | {"rule": "static"}},
    "nodes, faults": SERVO
    | {"link": NODES | {"safe_input": 0}, "plant": SERVO["plant"] | {"sample_range": [3.5, 1.5]}},
    "nodes, int16": LOSSY | IN_INT16 | {"link": NODES | {"safe_input": 0.5}},
    "remote pi": PI | {"link": MEASURES},
    "remote pi, int16": PI
    | {"link": MEASURES, "plant": PI["plant"] | {"sample_range": 2}}
    | {"target": PI["target"] | IN_COUNTS, "scenario": EVENTS | UNREPORTED},
}


@cache
def linked(name):
    return simulation_of(LINKS[name])


def traced(simulation):
    parts = []
    return simulation.run([parts.append]), Samples.joined(parts)


@pytest.mark.parametrize("name", LINKS)
def test_the_compiled_loop_agrees_with_the_reference(monkeypatch, name):
    require("cc")
    simulation = linked(name)
    assert engine.fast_loop(simulation.design)
    (fast, fast_trace), (slow, slow_trace) = by_both(monkeypatch, lambda: traced(simulation))
    assert 10 < slow_trace.updated.sum() < len(slow_trace) / 1.1
    assert_alike(fast, slow)
    assert_traces_alike(fast_trace, slow_trace)


@pytest.mark.parametrize(
    "name", ["prediction, safe", "nodes", "nodes, int16", "nodes, memory", "remote pi"]
)
def test_so_do_its_rivals(monkeypatch, name):
    require("cc")
    simulation = linked(name)
    design, values = simulation.design, np.repeat([1, 2.5, 27], len(simulation.runs.initial))
    timings = [
        Periods(design.step * values, values / 3),
        Widths(np.outer(values, [0.0101, 0.0303][: len(design.spec.banded)])),
        *[Tunings(values / 10, 1e-4 * values**4)] * (design.rule != "deadband"),
    ]
    for timing in timings:
        fast, slow = by_both(monkeypatch, lambda t=timing: simulation.side_by_side(t, 3))
        assert len({figures.updates for figures in slow}) == 3
        for pair in zip(fast, slow, strict=True):
            assert_alike(*pair)


def test_nodes_with_other_widths_keep_their_memory_only_if_the_deadband_is_their_own(monkeypatch):
    require("cc")
    simulation = linked("nodes, memory")
    widths = np.tile(simulation.design.band.widths, (len(simulation.runs.initial), 1))
    (own,), (slow,) = by_both(monkeypatch, lambda: simulation.side_by_side(Widths(widths, True), 1))
    (plain,) = simulation.side_by_side(Widths(widths), 1)
    assert_alike(own, slow)
    assert own.updates == simulation.run().updates < plain.updates


def test_so_do_other_plants(monkeypatch):
    require("cc")
    simulation = simulation_of(LINKS["remote pi"], uncertain={"input_gain": "20%"})
    for pair in zip(*by_both(monkeypatch, lambda: over_the_set(simulation).plants), strict=True):
        assert_alike(*pair)


def test_each_nodes_count_is_that_of_its_compiled_c():
    require("cc")
    simulation = simulation_of(SERVO, link=NODES, scenario={"initial": [0.3, 0], "duration": 3})
    design = simulation.design
    nodes, plant = JoinedNodes(design, None, ()), etmgen.LinearPlant.of(design)
    sent = etmgen.run_loop(nodes, plant, [[0.3, 0]], 3).link["sends"].sum(axis=(0, 1))
    statistics = simulation.run()
    assert statistics.node_updates == [*sent] and statistics.updates == sent.sum() > 10


def test_periodic_control_predicts_too():
    """On the exact model, one message then gives the cost of a message at every tick."""
    scenario = {"initial": [1, 0], "duration": 4}
    periodic = periodic_control(simulation_of(link=PREDICTS, scenario=scenario))
    every_tick = periodic_control(simulation_of(scenario=scenario)).at(0.01)
    assert periodic.at(4.0).updates == 1
    assert periodic.at(4.0).cost == pytest.approx(every_tick.cost, rel=1e-6)


def test_periodic_sensors_hold_their_samples_and_not_the_input():
    """With one sample only, the integrator goes on: u = kp + ki t, where a held input is kp."""
    scenario = {"duration": 2, "setpoints": [{"value": 1}]}
    plant = {"num": [1], "den": [1, 1]}
    simulation, parts = simulation_of(PI, link=MEASURES, plant=plant, scenario=scenario), []
    simulation.observe(Periods(np.array([100.0]), np.zeros(1)), parts.append)
    samples = Samples.joined(parts)
    assert samples.updated.sum() == 1
    assert samples.u[:-1, 0] == pytest.approx(1 + samples.t[:-1], abs=0.051)


def test_periodic_nodes_all_count():
    simulation = simulation_of(SERVO, link=NODES, scenario={"initial": [0.3, 0], "duration": 2})
    periodic = periodic_control(simulation)
    assert periodic.at(0.1).node_updates == [20, 20] and periodic.at(0.1).updates == 40
    assert periodic.period_for(41) == pytest.approx(0.1)


def test_the_rival_deadband_is_on_each_nodes_samples():
    scenario, widths = {"initial": [0.5, 0], "duration": 3}, np.array([0.02, 0.07])
    simulation = simulation_of(SERVO, link=NODES, trigger={}, scenario=scenario)
    design, x, sent, counts = simulation.design, np.array([0.5, 0]), np.full(2, math.inf), 0
    moves = scipy.linalg.expm(0.02 * np.block([[design.A, design.B], [np.zeros((1, 3))]]))[:2]
    for _ in range(150):
        sends = abs(x - sent) > widths
        sent, counts = np.where(sends, x, sent), counts + sends
        x = moves @ np.r_[x, design.K @ sent]
    (figures,) = simulation.side_by_side(Widths(widths[None]), 1)
    assert figures.node_updates == [counts[1], counts[0]]
    search = DeadbandSearch(simulation)
    search.search([simulation.rank(figures)])
    assert search.best_within(simulation.rank(figures)).updates <= figures.updates


def test_the_safe_input_is_applied_in_silence():
    simulation = linked("input, safe")
    samples = traced(simulation)[1]
    assert 0 < (samples.u == 0.5).mean() < 0.5


def test_no_rule_is_tried_that_a_node_cannot_run():
    remote = linked("remote pi")
    assert settings_around(remote.design) == [Setting.of(remote.design)]
    assert Setting("dynamic", 0.1) in sweep(remote, [Setting("dynamic", 0.1)]).refusals
    assert {each.rule for each in settings_around(linked("nodes").design)} == {"dynamic", "static"}


@pytest.mark.parametrize("link", [PREDICTS, NODES])
@pytest.mark.parametrize("command", ["simulate", "compare"])
def test_the_continuous_rule_is_refused(run, command, link):
    result = run(command, write_spec(link=link), "--continuous")
    assert result.exit_code == 2 and "link.sends" in result.output


# A sequence byte, a node's byte if there are several, and the values.
BYTES = {"input, safe": 1 + 4, "prediction, int16": 1 + 2 * 3, "nodes, int16": 2 + 2}


@pytest.mark.parametrize("name", BYTES)
def test_the_commands_count_messages_and_bytes(run, name):
    path = write_spec(**{"lyapunov": None} | LINKS[name])
    own = json.loads(run("simulate", path, "--json").stdout)
    compared = json.loads(run("compare", path, "--json", "--sigma", "0.1", "--theta", "1").stdout)
    rivals = compared["periodic"]["every_tick"], compared["deadband"]["lowest_cost"]
    for record in (own, *rivals, compared["recommended"]):
        assert record["bytes"] == BYTES[name] * record["messages"] > 0
        assert record["messages"] == record["updates"]
        if "nodes" in name:
            assert record["messages_by_node"].keys() == {"a", "b"}
            assert sum(record["messages_by_node"].values()) == record["messages"]
    assert f"{own['bytes']:,} bytes" in run("simulate", path).output


@pytest.mark.parametrize("name", ["prediction", "remote pi"])
def test_the_lines_of_tune_make_a_link_that_sends_what_it_says(run, name):
    spec = {"lyapunov": None} | LINKS[name]
    tuned = json.loads(run("tune", write_spec(**spec), "--json").stdout)
    pasted = simulation_of(spec | yaml.safe_load("\n".join(tuned["lines"])))
    statistics, link = pasted.run(), pasted.design.link
    assert tuned["tuned"]["bytes"] == link.message_bytes * tuned["tuned"]["messages"]
    rate = statistics.updates / statistics.runs / statistics.duration
    assert rate == pytest.approx(tuned["tuned"]["updates_per_second"], rel=0.25)


def test_the_report_and_the_trace_show_each_node(run, tmp_path, monkeypatch):
    skip_verification(monkeypatch)
    path = write_spec(**{"lyapunov": None} | LINKS["nodes, int16"])
    assert run("report", path, "-o", tmp_path / "a.html").exit_code == 0
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "by node" in page and "bytes/s" in page
    record = json.loads(run("simulate", path, "--json", "--csv", tmp_path / "a.csv").stdout)
    sends = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1)[:, -2:].sum(axis=0)
    assert [*sends] == [*record["messages_by_node"].values()]
