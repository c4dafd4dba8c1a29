"""The opening rows and the notes, against closed forms and the compiled C on a plant of our own."""

import json
import re

import numpy as np
import pytest
import yaml

import etmgen
from etmgen.codegen.render import render_c
from etmgen.design.record import record_json
from etmgen.report.summary import design_summary
from tests.support import PAPER, ROOT, design_of

P_ONLY = {
    "name": "p_only",
    "plant": {"num": [2], "den": [5, 6, 1]},
    "controller": {"pid": {"kp": 2}},
    "uncertain": {"input_gain": "20%"},
    "trigger": {"tolerance": 0.02},
    "target": {"step": 0.05},
}
SPRING = {
    "name": "spring",
    "parameters": {"k": 1},
    "plant": {"A": "[0 1; -k -1]", "B": "[0; 1]", "states": ["p", "v"]},
    "controller": {"poles": ["-3+3j", "-3-3j"], "setpoint": ["p"]},
    "uncertain": {"parameters": {"k": "50%"}},
    "trigger": {"tolerance": {"p": 0.01}},
    "target": {"step": 0.01},
}
LOADED = {
    "name": "loaded",
    "plant": {"A": "[0 1; -4 -1]", "B": "[0; 1]", "operating_point": {"x": [10, 0], "u": 40}},
    "controller": {"poles": ["-3+3j", "-3-3j"]},
    "uncertain": {"input_gain": "10%"},
    "trigger": {"tolerance": {"x1": 0.01}},
    "target": {"step": 0.01},
}
KILN = {
    "name": "kiln",
    "plant": {"num": [12], "den": [1800, 1]},
    "controller": {"pid": {"kp": 0.5, "ti": 1200}},
    "trigger": {"tolerance": 0.05},
    "target": {"step": 0.1},
}
OBSERVED = {
    "name": "observed",
    "parameters": {"w": 3, "z": 2},
    "plant": {"num": ["-w^2/z", "w^2"], "den": [1, "w", "w^2"], "dead_time": 0.06},
    "controller": {"poles": ["-2.5+2j", "-2.5-2j"], "setpoint": ["y1"], "integral_time": 3},
    "observer": {"poles": [-6, -7]},
    "uncertain": {"parameters": {"w": "10%", "z": "10%"}},
    "trigger": {"tolerance": 0.02},
    "target": {"step": 0.05},
}


def summary(design):
    return " ".join(design_summary(design, in_full=True).split())


def opening(design):
    return summary(design).partition(" The design ")[0]


def figure(text, pattern):
    return float(re.search(pattern.replace("#", r"(\d[\d.]*\d|\d)"), text)[1])


@pytest.mark.parametrize("rule", ["dynamic", "deadband"])
def test_a_loop_with_no_integral_opens_with_its_offset(rule):
    text = opening(design_of(P_ONLY, trigger={"rule": rule, "tolerance": 0.02}))
    weakest = 100 / (1 + 2 * 2 * 0.8)
    assert weakest <= figure(text, "off the setpoint, by up to #%") < weakest + 1


def test_a_loop_that_reaches_its_setpoint_has_no_offset():
    with_integral = design_of(P_ONLY, controller={"pid": {"kp": 2, "ti": 5}})
    integrating_plant = design_of(P_ONLY, plant={"num": [2], "den": [1, 6, 0]})
    assert "%" not in opening(with_integral) + opening(integrating_plant)


@pytest.mark.parametrize("rule", ["dynamic", "deadband"])
def test_an_uncertain_spring_rests_within_its_opening_row(rule):
    design = design_of(SPRING, trigger={"rule": rule, "tolerance": {"p": 0.01}})
    text = opening(design)
    promised = figure(text, "within about #") + 10 * figure(text, "by up to #%") / 100
    plant = etmgen.LinearPlant([[0, 1], [-0.5, -1]], [[0], [1]], 0.01)
    controller = etmgen.CompiledController(design)
    trace = etmgen.run_loop(controller, plant, [0, 0], 10, setpoint=lambda t: 10)
    assert 0.25 < abs(trace.x[-200:, 0] - 10).max() <= promised


def test_the_row_counts_the_rounding_at_the_operating_point():
    plant = P_ONLY["plant"] | {"operating_point": {"y": 101325}}
    design = design_of(P_ONLY, plant=plant, controller={"pid": {"kp": 2, "ti": 5}})
    per_sample = float(re.search(r"settles within \S+ \+ (\S+) \|y1\|", summary(design))[1])
    assert figure(opening(design), "y1 settles within about #") > 0.02 + 0.9 * per_sample * 101325


def test_a_slow_observer_sets_the_halving_time():
    plant = PAPER["plant"] | {"C": [[1, 0]]}
    design = design_of(plant=plant, observer={"poles": [-0.05, -5]})
    assert figure(opening(design), "halves every # s") >= np.log(2) / 0.05


def test_the_summary_has_one_halving_time_and_it_is_the_errors():
    design = etmgen.make_design(etmgen.load_spec(ROOT / "examples/joint.yaml"))
    first, second = re.findall(r"halves every (\S+) s", summary(design))
    assert first == second
    assert float(first) == pytest.approx(2 * np.log(2) / design.decay_rate, rel=0.05)


def test_a_gain_on_the_whole_input_is_told_apart_with_its_offset():
    design = design_of(LOADED)
    assert "on the input's change from the operating point" in opening(design)
    # At a gain of 0.9, 4 x = 0.9 (40 - 14 (x - 10)).
    every_tick = 10 - 0.9 * 180 / 16.6
    assert figure(summary(design), "by up to x1 #") == pytest.approx(every_tick, rel=0.05)
    plant = etmgen.LinearPlant([[0, 1], [-4, -1]], [[0], [0.9]], 0.01)
    trace = etmgen.run_loop(etmgen.CompiledController(design), plant, [10, 0], 10)
    assert abs(trace.x[-500:, 0] - 10).max() <= figure(summary(design), "G7 allows x1 #")


def test_only_a_parameter_that_moves_the_rest_is_noted():
    def notes(name):
        plant = {"A": "[0 1; -k -b]", "B": "[0; 1]", "operating_point": {"x": [10, 0], "u": 40}}
        uncertain = {"parameters": {name: "10%"}}
        design = design_of(LOADED, parameters={"k": 4, "b": 1}, plant=plant, uncertain=uncertain)
        return " ".join(design.notes)

    assert figure(notes("k"), "by up to x1 #") == pytest.approx(4 / 17.6, rel=0.05)
    assert "operating point" not in notes("b")


@pytest.mark.parametrize("rule", ["dynamic", "deadband"])
def test_a_slow_integral_does_not_stall_far_from_zero(rule):
    """An error of 0.08 adds 3e-6 a tick to an integral of 66, whose float32 steps are 8e-6."""
    design = design_of(KILN, trigger={"rule": rule, "tolerance": 0.05})
    controller = etmgen.CompiledController(design)
    controller.set_setpoint(800)
    for _ in range(2000):
        controller.step([0])
    before = controller.estimator[-1]
    for _ in range(3000):
        controller.step([799.92])
    added = 3000 * 0.08 * 0.1 * 0.5 / 1200
    assert controller.estimator[-1] - before == pytest.approx(added, rel=0.01)


def test_a_loose_bound_on_rounding_is_called_so():
    design = design_of(OBSERVED)
    assert figure(summary(design), r"\+ # \|load on u1\| of the setpoint") < 0.03
    assert any("float32" in note and "loose" in note for note in design.notes)


@pytest.mark.parametrize(
    ("speed", "damping", "is_noted"),
    [(62.8, 0.01, True), (29, 0.05, True), (6, 0.01, False), (62.8, 0.9, False)],
)
def test_a_mode_that_rings_between_the_ticks_is_noted(speed, damping, is_noted):
    plant = {"num": [speed**2], "den": [1, 2 * damping * speed, speed**2]}
    controller = {"pid": {"ki": 0.05}}
    trigger = {"rule": "deadband", "tolerance": 0.02}
    design = design_of(KILN, plant=plant, controller=controller, trigger=trigger)
    assert any("half the tick rate" in note for note in design.notes) == is_noted


@pytest.mark.parametrize(
    ("base", "trigger", "noise"),
    [
        (PAPER, {}, 0.01),
        (P_ONLY | {"controller": {"pid": {"kp": 2, "ti": 5}}}, {}, 0.01),
        (P_ONLY, {"rule": "deadband", "tolerance": 0.02}, 0.005),
    ],
)
def test_the_estimate_of_updates_uses_the_scenarios_noise(base, trigger, noise):
    design = design_of(base, trigger=trigger, scenario={"noise": noise})
    random = np.random.default_rng(1)

    def sensor(x):
        sample = x[..., : design.n_outputs]
        return sample + noise * random.standard_normal(sample.shape)

    controller, plant = etmgen.CompiledController(design), etmgen.LinearPlant.of(design)
    trace = etmgen.run_loop(controller, plant, np.zeros((256, 2)), 600 * design.step, sensor=sensor)
    percent, ticks = re.search(
        r"about (?:(\d+)% of the ticks|1 tick in (\d+)) at rest", opening(design)
    ).groups()
    estimate = int(percent) / 100 if percent else 1 / int(ticks)
    assert estimate == pytest.approx(trace.status[200:].mean(), rel=0.3)
    assert ("With no tolerance" in opening(design)) == (not trigger)


def test_the_header_does_not_change_with_the_scenarios_noise():
    assert render_c(design_of(P_ONLY, scenario={"noise": 0.01})) == render_c(design_of(P_ONLY))


def test_transfer_functions_are_shown_as_they_were_read():
    plant = {"num": [0, 9], "den": [120, 1]}
    design = design_of(KILN, plant=plant, controller={"num": [1, 0.01], "den": [2, 0]})
    for text in ("9 / (120 s + 1), from u1 to y1.", "(s + 0.01) / (2 s), on the error."):
        assert text in opening(design) and text in render_c(design)["kiln.h"]


def test_the_record_names_a_nonlinear_design():
    spec = yaml.safe_load((ROOT / "examples/cubic.yaml").read_text())
    assert json.loads(record_json(design_of(spec)))["method"] == "nonlinear"
    assert json.loads(record_json(design_of()))["method"] == "paper"


def test_a_ten_line_pi_spec_gets_about_twenty_lines_and_no_v():
    text = design_summary(design_of(P_ONLY, controller={"pid": {"kp": 2, "ti": 5}}))
    assert len(text.splitlines()) <= 18
    assert not re.search(r"\b(V|eta|P =)", text)


@pytest.mark.parametrize("link", [None, {"sends": "measurement"}])
def test_the_messages_of_a_given_trigger_are_about_those_of_the_reference(link):
    trigger = {"rule": "deadband", "tolerance": 0.02, "memory": 0.3}
    scenario = {"duration": 30, "noise": 0.01, "setpoints": [{"time": 0, "value": 1}]}
    design = design_of(P_ONLY, trigger=trigger, scenario=scenario, link=link)
    random = np.random.default_rng(1)

    def sensor(x):
        return x[..., :1] + 0.01 * random.standard_normal(x[..., :1].shape)

    controller = etmgen.ReferenceController(design)
    plant = etmgen.LinearPlant.of(design)
    starts = np.zeros((40, 2))
    trace = etmgen.run_loop(controller, plant, starts, 30, sensor=sensor, setpoint=lambda t: 1)
    sent = (trace.status == etmgen.Status.UPDATE).sum() / 40
    assert figure(opening(design), "about # in the 600 ticks") == pytest.approx(sent, rel=0.15)


def test_a_run_that_diverges_gives_no_count():
    """The load is twice what the input can answer, and the plant is unstable."""
    plant = PAPER["plant"] | {"input_limits": 0.5}
    scenario = {"duration": 600, "disturbances": [{"time": 1, "input": 1}]}
    assert "ticks of the scenario" not in opening(design_of(plant=plant, scenario=scenario))
