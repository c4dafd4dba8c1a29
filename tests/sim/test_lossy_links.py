"""Over a lossy link: the channel, the repeats, word of a failed sensor, and fair rivals."""

import json
from functools import cache

import numpy as np
import pytest

import etmgen
from etmgen.design.loop.short_messages import messages_of_update
from etmgen.design.update_rate import ticks_between_updates_at_rest
from etmgen.experiments.deadband_offer import offer_deadband
from etmgen.experiments.deadband_search import DeadbandSearch
from etmgen.sim import engine, fast_runs
from etmgen.sim.channel import Channel, lost_messages
from etmgen.sim.link import with_repeats
from etmgen.sim.samples import Samples
from etmgen.sim.timings import Periods, Widths
from tests.sim.test_compiled_loop import IN_COUNTS, assert_alike, assert_traces_alike, by_both
from tests.sim.test_links import IN_INT16, MEASURES, MEMORY, NODES, PREDICTS, SERVO, traced
from tests.support import require, simulation_of, write_spec

SHORT_AND_LONG = [{"time": 0.4, "duration": 0.03}, {"time": 1.4, "duration": 0.8}]
FAILING = {key: value for key, value in SERVO["scenario"].items() if key != "lost_updates"}
FAILING |= {"sensor_faults": SHORT_AND_LONG}
SERVO = SERVO | {"scenario": FAILING}
BURSTS = {"scenario": FAILING | {"loss_burst": 6}}
LOSS = {"loss": "30%"}
SAFE = LOSS | {"safe_input": 0.5, "timeout": 0.32}
ACKS = {"acknowledged": True}
HEATER = {
    "name": "heater",
    "plant": {"num": [2], "den": [2, 1], "input_limits": [[0, 1]], "sample_range": 3},
    # With round gains, an input would often lie halfway between two counts.
    "controller": {"pid": {"kp": 1.0371, "ti": 2.137}},
    "trigger": {"rule": "deadband", "tolerance": 0.05, "max_silence": 1},
    "target": {"step": 0.1},
    "scenario": {
        "duration": 20,
        "repeats": 3,
        "noise": 0.01,
        "setpoints": [{"time": 0, "value": 1}],
        "sensor_faults": [{"time": 3, "duration": 0.1}, {"time": 8, "duration": 3}],
    },
}
HEATER_BURSTS = {"scenario": HEATER["scenario"] | {"loss_burst": 8}}
HEATER_SAFE = LOSS | {"safe_input": 0.1, "timeout": 1.1}
LINKS = {
    "input": SERVO | {"link": LOSS},
    "input, safe, bursts": SERVO | BURSTS | {"link": SAFE},
    "input, acknowledged": SERVO | MEMORY | BURSTS | {"link": SAFE | ACKS},
    "input, acknowledged, dynamic": SERVO | {"link": LOSS | ACKS},
    "input, acknowledged, repeats": SERVO | {"link": SAFE | ACKS | {"repeats": 2}},
    "input, takes over": HEATER | HEATER_BURSTS | {"link": HEATER_SAFE},
    "input, only repeats": SERVO | {"link": {"repeats": 2}},
    "prediction": SERVO | {"link": PREDICTS | LOSS},
    "prediction, safe": SERVO | BURSTS | IN_INT16 | {"link": PREDICTS | SAFE},
    "prediction, acknowledged": SERVO | MEMORY | {"link": PREDICTS | SAFE | ACKS},
    "nodes": SERVO | MEMORY | {"link": NODES | LOSS},
    "nodes, safe": SERVO | BURSTS | {"link": NODES | SAFE},
    "nodes, acknowledged": SERVO | BURSTS | {"link": NODES | SAFE | ACKS},
    "nodes, acknowledged, memory": SERVO | MEMORY | {"link": NODES | SAFE | ACKS},
    "nodes, takes over": HEATER | HEATER_BURSTS | {"link": MEASURES | HEATER_SAFE},
    "nodes, takes over, int16": HEATER
    | HEATER_BURSTS
    | {"link": MEASURES | HEATER_SAFE, "target": HEATER["target"] | IN_COUNTS},
}


@cache
def linked(name):
    return simulation_of(LINKS[name])


def test_independent_losses_are_plain_draws():
    expected = np.random.default_rng(3).random((50, 4, 2)) < 0.2
    assert (lost_messages((50, 4, 2), 0.2, seed=3) == expected).all()


@pytest.mark.parametrize(("share", "burst"), [(0.1, 8), (0.3, 1.2), (0.5, 1)])
def test_bursts_have_the_share_and_the_length_that_were_asked(share, burst):
    drops = lost_messages((2000, 200, 2), share, burst)
    ends = (drops[:-1] & ~drops[1:]).sum()
    assert drops.mean() == pytest.approx(share, rel=0.03)
    assert drops[:-1].sum() / ends == pytest.approx(burst, rel=0.03)
    assert (drops[..., 0] & drops[..., 1]).mean() == pytest.approx(share**2, rel=0.2)
    assert lost_messages((1, 20_000, 1), share, burst).mean() == pytest.approx(share, rel=0.06)
    channel = Channel(share, burst, np.random.default_rng(0))
    by_tick = np.concatenate([channel.drops((1, 200, 2)) for _ in range(50)])
    assert (by_tick == drops[:50]).all()


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ({"lost_updates": 0.1, "loss_burst": 0.5}, "a tick or more"),
        ({"loss_burst": 4}, "no message is lost"),
        ({"lost_updates": 0.8, "loss_burst": 2}, "raise it to 4"),
    ],
)
def test_impossible_bursts_are_refused(run, scenario, words):
    result = run("simulate", write_spec(scenario=scenario))
    assert result.exit_code == 2 and "scenario.loss_burst" in result.output
    assert words in " ".join(result.output.split())


@pytest.mark.parametrize("name", LINKS)
def test_the_compiled_loop_agrees_with_the_reference(monkeypatch, name):
    require("cc")
    monkeypatch.setattr(fast_runs, "_MOST_VALUES", 5000)
    simulation = linked(name)
    assert engine.fast_loop(simulation.design)
    (fast, fast_trace), (slow, slow_trace) = by_both(monkeypatch, lambda: traced(simulation))
    assert (slow.traffic.repeats > 0) == (simulation.design.wiring.repeats > 0)
    assert slow.traffic.false_alarm_ticks or "takes over" not in name
    assert_alike(fast, slow)
    assert_traces_alike(fast_trace, slow_trace)


@pytest.mark.parametrize(
    "name",
    ["input, acknowledged", "input, takes over", "prediction, acknowledged", "nodes, takes over"],
)
def test_so_do_its_rivals(monkeypatch, name):
    require("cc")
    simulation = linked(name)
    design = simulation.design
    values = np.repeat([1, 2.5, 27], len(simulation.runs.initial))
    widths = np.outer(values, [0.0101, 0.0303][: len(design.spec.banded)])
    for timing in (Periods(design.step * values, values / 3), Widths(widths)):
        fast, slow = by_both(monkeypatch, lambda t=timing: simulation.side_by_side(t, 3))
        for pair in zip(fast, slow, strict=True):
            assert_alike(*pair)


def test_at_rest_each_heartbeat_counts_with_its_repeats():
    """200 ticks have 20 heartbeats."""
    scenario = {"duration": 20, "initial": [[0]], "repeats": 100}
    simulation = simulation_of(HEATER, link={"loss": "10%", "repeats": 1}, scenario=scenario)
    statistics = simulation.run()
    assert (statistics.updates, statistics.traffic.repeats) == (4000, 2000)
    assert statistics.traffic.lost == pytest.approx(400, rel=0.15)
    assert ticks_between_updates_at_rest(simulation.design) == 5


def test_a_false_alarm_lasts_from_the_timeout_to_the_next_message():
    """A lost heartbeat of 10 ticks costs 9 past a timeout of 11, and a second in a row all 10."""
    scenario = {"duration": 200, "initial": [[0]], "repeats": 50}
    link = {"loss": "10%", "repeats": 0, "safe_input": 0, "timeout": 1.1}
    traffic = simulation_of(HEATER, link=link, scenario=scenario).run().traffic
    assert traffic.false_alarm_ticks == pytest.approx(9.1 * traffic.lost, rel=0.01)


@pytest.mark.parametrize(("repeats", "expected"), [(0, 1 / 0.7), (1, 1 / 0.7 + 1 / 0.7**2)])
def test_the_estimate_counts_resends(repeats, expected):
    """Those are the mean waits for one arrival, and for two in a row."""
    spec = etmgen.parse_spec(HEATER | {"link": LOSS | ACKS | {"repeats": repeats}})
    assert messages_of_update(spec, 500) == pytest.approx(expected, rel=1e-4)
    assert messages_of_update(spec, 1) == 1


@pytest.mark.parametrize("sends", ["input", "prediction", "measurement"])
@pytest.mark.parametrize("link", [{}, {"loss": "1%"}], ids=["by timeout", "by message"])
def test_a_period_goes_safe_on_a_failed_sensor_too(monkeypatch, sends, link):
    require("cc")
    scenario = {"duration": 3, "initial": [0.3, 0], "sensor_faults": [{"time": 1, "duration": 1}]}
    link = link | {"sends": sends, "safe_input": 0.5}
    simulation = simulation_of(SERVO, link=link, scenario=scenario)

    def safe_times():
        parts = []
        simulation.observe(Periods(np.array([0.1]), np.zeros(1)), parts.append)
        samples = Samples.joined(parts)
        return samples.t[samples.u[:, 0] == 0.5].tolist()

    fast, slow = by_both(monkeypatch, safe_times)
    assert fast == slow
    assert 1 < fast[0] < (1.2 if "loss" in link else 1.4) and fast[-1] == pytest.approx(1.98)


def test_a_deadband_is_tried_without_repeats_as_that_spec_would_run():
    trigger = {"rule": "deadband", "deadband": 0.05}
    simulation = simulation_of(HEATER, link=LOSS | {"safe_input": 0}, trigger=trigger)
    search = DeadbandSearch(simulation)
    search.search([simulation.rank(simulation.run())])
    assert {each.link_repeats for each in search.scan} == {0, 7}
    found = next(each for each in search.scan if not each.link_repeats and each.widths[0] > 0.03)
    offer = offer_deadband(simulation.design.spec, found.widths, found.link_repeats)
    assert offer.link_repeats == 0
    assert offer.design.link.timeout_ticks == with_repeats(simulation.design, 0).link.timeout_ticks
    assert simulation.with_spec(offer.design.spec).run().updates == found.updates


def test_the_commands_tell_of_the_channel(run):
    path = write_spec(**{"lyapunov": None} | LINKS["input, takes over"])
    record = json.loads(run("simulate", path, "--json").stdout)
    assert 0 < record["lost_messages"] < record["repeated_messages"] < record["messages"]
    text = " ".join(run("simulate", path).output.split())
    assert f"safe input for {record['false_alarm_time']:.6g} s" in text
    assert "same channel: it loses 30%, in bursts" in " ".join(run("compare", path).output.split())
