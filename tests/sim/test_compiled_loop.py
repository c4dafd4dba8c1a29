"""The compiled loop does what the reference does, tick by tick, and what it lacks falls back."""

from dataclasses import replace

import numpy as np
import pytest

from etmgen.experiments.gain_range import trigger_gain_range
from etmgen.experiments.over_the_set import over_the_set
from etmgen.sim import engine, fast_library, fast_runs, rest
from etmgen.sim.samples import Samples
from etmgen.sim.timings import Periods, Tunings, Widths
from tests.support import EXACT_CART, PAPER, require, simulation_of
from tests.support.counted_loops import COUNTED
from tests.support.firmware_runs import FIRMWARE_RUNS
from tests.support.leading_loops import LEADING
from tests.support.simulated_loops import DEADBAND, DISCRETE, EVENTS, LQI, PI, PID

HOSTILE = {
    "duration": 3,
    "initial": [[0.3, 0], [0, 1], [-3, 0]],
    "noise": 0.01,
    "quantisation": [0.01, 0],
    "lost_updates": 0.2,
    "disturbances": [{"time": 1, "jump": [0.2, 0]}, {"time": 2, "duration": 0.3, "rate": [0, 1]}],
    "plant": {"B": [0, 1.1]},
}
CLAMPED = PAPER | {"plant": PAPER["plant"] | {"input_limits": 2}, "scenario": HOSTILE}
# Behind a quantiser, an unstable plant lets the last digits grow unseen.
CART_EVENTS = {"duration": 6, "repeats": 2, "quantisation": None}
IN_COUNTS = {"precision": "int16", "counts": {"samples": 1e-3, "inputs": 1e-3}}
NEITHER = {"memory": 0, "lead": None}
CLAMPED_PID = PID | {"plant": PID["plant"] | {"input_limits": [[0, 1.4]]}}
LOOPS = {
    "paper": PAPER | {"trigger": {"eta0": 0.1}, "scenario": {"duration": 3}},
    "clamped": CLAMPED,
    "static": CLAMPED | {"trigger": {"rule": "static", "tolerance": 0.1}},
    "envelope": CLAMPED | {"trigger": {"rule": "envelope", "tolerance": 0.1}},
    "unreported losses": CLAMPED | {"scenario": HOSTILE | {"loss_reported": False}},
    "cart": EXACT_CART | {"scenario": EXACT_CART["scenario"] | CART_EVENTS},
    "pi": PI,
    "pid": PID | {"scenario": EVENTS | {"initial": [0.2, 0.1]}},
    "deadband": DEADBAND | {"scenario": EVENTS | {"plant": {"dead_time": 0.2}}},
    "clamped pid": CLAMPED_PID | {"scenario": EVENTS | {"noise": 0.02}},
    "int16": PI
    | {
        "plant": PI["plant"] | {"sample_range": [[-1, 1.02]]},
        "target": PI["target"] | IN_COUNTS,
        "scenario": EVENTS | {"setpoints": [{"time": 0.5, "value": 1.0004}], "noise": 0.01},
    },
    "lqi": LQI,
    "discrete": DISCRETE,
    "two inputs": PAPER
    | {
        "plant": {"A": [[0, 1], [0, -1]], "B": [[0, 1], [1, 0]], "input_limits": 0.7},
        "controller": {"poles": [-2, -3]},
        "lyapunov": None,
        "target": {"step": 0.02, "delay": 0.007},
        "scenario": HOSTILE | {"plant": None},
    },
    "bad first samples": PID
    | {
        "plant": PID["plant"] | {"sample_range": 1.05},
        "scenario": EVENTS | {"initial": [[0.7, 0.7], [0, 0]], "noise": 0.05},
    },
} | {f"ahead: {name}": spec for name, spec in LEADING.items()}
LOOPS |= {f"in counts: {name}": spec for name, spec in COUNTED.items()}
LOOPS |= FIRMWARE_RUNS


@pytest.fixture(autouse=True)
def has_compiler():
    require("cc")
    assert fast_library.compiled_loop()


def by_both(monkeypatch, work):
    fast = work()
    with monkeypatch.context() as patch:
        patch.setattr(engine, "compiled_loop", lambda: None)
        return fast, work()


def assert_traces_alike(fast_trace, slow_trace):
    for field, values in vars(slow_trace).items():
        scale = np.nanmax(abs(values.astype(float)), initial=0)
        np.testing.assert_allclose(
            getattr(fast_trace, field), values, 1e-6, 1e-9 * scale, err_msg=field
        )


def assert_alike(fast, slow):
    for name, value in vars(slow).items():
        assert getattr(fast, name) == (value and pytest.approx(value, rel=1e-6, abs=1e-12)), name


@pytest.mark.parametrize("name", LOOPS)
def test_it_agrees_with_the_reference(monkeypatch, name):
    monkeypatch.setattr(fast_runs, "_MOST_VALUES", 5000)
    simulation = simulation_of(LOOPS[name])
    assert engine.fast_loop(simulation.design)

    def traced():
        parts = []
        return simulation.run([parts.append]), Samples.joined(parts)

    (fast, fast_trace), (slow, slow_trace) = by_both(monkeypatch, traced)
    assert 10 < slow.updates < len(slow_trace) / 1.2 and fast == simulation.run()
    assert_alike(fast, slow)
    assert_traces_alike(fast_trace, slow_trace)


@pytest.mark.parametrize(
    "name", ["clamped", "pi", "two inputs", "bad first samples", "int16", "cascade with all"]
)
def test_each_rival_agrees_with_the_reference(monkeypatch, name):
    simulation = simulation_of(LOOPS[name])
    design, each = simulation.design, len(simulation.runs.initial)
    values = np.repeat([1, 2.5, 7], each)
    for timing in (
        Periods(design.step * values, values / 3),
        Widths(np.outer(values, [0.01, 0.03][: design.n_inputs])),
        Tunings(values / 10, 1e-4 * values**4),
    ):
        fast, slow = by_both(monkeypatch, lambda t=timing: simulation.side_by_side(t, 3))
        assert len({figures.updates for figures in slow}) == 3
        for pair in zip(fast, slow, strict=True):
            assert_alike(*pair)


@pytest.mark.parametrize("name", ["both", "two inputs"])
def test_only_its_own_widths_have_the_memory_and_lead_of_a_design(monkeypatch, name):
    simulation = simulation_of(LEADING[name])
    runs = len(simulation.runs.initial)
    widths = np.outer(np.repeat([1, 2], runs), simulation.design.band.widths)

    def with_widths(simulation, are_its_own):
        timing = Widths(widths, are_its_own)
        fast, slow = by_both(monkeypatch, lambda: simulation.side_by_side(timing, 2))
        for pair in zip(fast, slow, strict=True):
            assert_alike(*pair)
        return [figures.updates for figures in fast]

    own = with_widths(simulation, True)
    assert own[1] != own[0] == pytest.approx(simulation.run().updates)
    plain = simulation_of(LEADING[name], trigger=LEADING[name]["trigger"] | NEITHER)
    assert own != with_widths(simulation, False) == with_widths(plain, False)


def test_only_its_own_widths_dither(monkeypatch):
    simulation = simulation_of(COUNTED["dithering"])
    widths = np.outer([1, 2], simulation.design.band.widths)
    periods = Periods(simulation.design.step * np.array([3, 7]), np.zeros(2))
    for timing in (Widths(widths, True), Widths(widths, False), periods):
        fast, slow = by_both(monkeypatch, lambda t=timing: simulation.side_by_side(t, 2))
        for pair in zip(fast, slow, strict=True):
            assert_alike(*pair)


def test_other_plants_and_gains_agree_with_the_reference(monkeypatch):
    simulation = simulation_of(DEADBAND, uncertain={"input_gain": "20%", "dead_time": "50%"})
    fast, slow = by_both(monkeypatch, lambda: over_the_set(simulation).plants)
    for pair in zip(fast, slow, strict=True):
        assert_alike(*pair)
    fast, slow = by_both(monkeypatch, lambda: trigger_gain_range(simulation.design))
    assert fast == slow


@pytest.mark.parametrize("name", ["cart", "pi", "pid", "lqi", "discrete", "reference"])
def test_the_solved_rest_is_where_the_loop_settles(monkeypatch, name):
    design, ticks = simulation_of(LOOPS[name]).design, np.array([0, 50, 200, 2000])
    with monkeypatch.context() as patch:
        patch.setattr(rest, "_settle", None)
        solved = rest.RestingInput(design).at(ticks, 1)
    monkeypatch.setattr(rest, "is_plain_linear", lambda _: False)
    assert solved == pytest.approx(rest.RestingInput(design).at(ticks, 1), abs=2e-3)


def test_a_rest_beyond_a_limit_is_on_it():
    scenario = EVENTS | {"setpoints": [{"time": 0, "value": 5}]}
    resting = simulation_of(DEADBAND, scenario=scenario).rest.at(np.array([0]), 1)
    assert resting == pytest.approx(1.2)


def test_a_feature_that_it_does_not_know_falls_back(monkeypatch):
    design = simulation_of().design
    other_format = replace(design, spec=design.spec.changed("target", precision="float16"))
    assert engine.fast_loop(design) and not engine.fast_loop(other_format)
    monkeypatch.setattr(type(design.spec), "features", ["plant.backlash"])
    assert not engine.fast_loop(design)


@pytest.mark.parametrize("compiler", ["false", "no-such-compiler"])
def test_without_a_compiler_the_reference_runs(monkeypatch, compiler):
    simulation = simulation_of(scenario={"duration": 1})
    fast = simulation.run()
    monkeypatch.setenv("CC", compiler)
    monkeypatch.setattr(engine, "compiled_loop", fast_library.compiled_loop.__wrapped__)
    assert not engine.fast_loop(simulation.design)
    assert_alike(fast, simulation.run())
