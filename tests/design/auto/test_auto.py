"""`auto` chooses on its own short runs. These tests count on the simulator's, with other noise."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import yaml

import etmgen
from etmgen.design.auto.course import ShortCourse
from etmgen.design.auto.scenario import scenario_to_choose_on, with_scenario
from etmgen.design.auto.trial import MemoryAndLead, SettingsTrial
from etmgen.design.auto.widths import WidthEstimate
from etmgen.sim.simulation import Simulation
from tests.support import PAPER, design_of, problems_of, write_spec
from tests.support.compensators import changed

# A derivative on a noisy sample: the loop on which a plain deadband does worst.
TANK = {
    "name": "tank",
    "plant": {"num": [1], "den": [2, 3, 1], "input_limits": [[-2, 2.5]]},
    "controller": {"pid": {"kp": 3, "ki": 1.5, "kd": 1, "filter": 0.1}},
    "trigger": {"rule": "auto", "tolerance": 0.05},
    "target": {"step": 0.05},
    "scenario": {
        "duration": 20,
        "repeats": 16,
        "noise": 0.01,
        "setpoints": [{"time": 1, "value": 1}],
        "disturbances": [{"time": 10, "input": -0.5}],
    },
}
SLIDE = {
    "name": "slide",
    "plant": {"A": "[0 1; 0 -1]", "B": [0, 1], "sample_range": 4, "input_limits": 20},
    "controller": {"poles": [-2, -3], "setpoint": ["x1"]},
    "trigger": {"rule": "deadband", "tolerance": {"x1": 0.05}},
    "target": {"step": 0.05},
    "scenario": TANK["scenario"] | {"disturbances": [{"time": 10, "jump": [0.3, 0]}]},
}
MEANS = {"mean": 0.3, "slope": 1, "mirror": 0.4}


@cache
def chosen():
    return design_of(TANK)


def messages(design):
    counted = Simulation.of(design).run()
    return counted.updates / counted.runs


def test_it_sends_a_third_of_what_either_plain_rule_does():
    plain = [
        messages(design_of(changed(TANK, trigger={"rule": r}))) for r in ("deadband", "dynamic")
    ]
    assert messages(chosen()) < min(plain) / 3
    assert chosen().choice.count.plain_messages == pytest.approx(plain[0], rel=0.1)


def test_its_figures_are_those_of_the_simulator():
    design = chosen()
    assert design.choice.count.messages == pytest.approx(messages(design), rel=0.15)
    errors = []
    for silence in (None, design.step):
        each = etmgen.make_design(design.spec.changed("trigger", max_silence=silence))
        controller = etmgen.ReferenceController(each)
        controller.reset(16)
        plant = etmgen.LinearPlant.of(each)
        random = np.random.default_rng(5)
        x = np.zeros((16, 2))
        total = 0.0
        for tick in range(400):
            setpoint = float(tick >= 20)
            controller.set_setpoint(np.full((16, 1), setpoint))
            _, u = controller.step(x[:, :1] + 0.01 * random.standard_normal((16, 1)))
            total += np.sum((x[:, 0] - setpoint) ** 2)
            x = plant(x, u - 0.5 * (tick >= 200))
        errors.append(total)
    assert design.choice.count.error_ratio == pytest.approx(errors[0] / errors[1], rel=0.02)


def test_the_printed_lines_pin_the_same_c(run):
    Path("spec.yaml").write_text(json.dumps(TANK))
    summary = run("design", "spec.yaml", "-o", "chosen").stdout
    record = json.loads(Path("chosen/tank.design.json").read_text())
    assert record["rule"] == "deadband" and record["auto"]["lines"] == list(chosen().choice.lines)
    assert all(f"\n  {line}\n" in summary for line in record["auto"]["lines"])
    assert "times the squared error" in " ".join(summary.split())

    pinned = changed(TANK, **yaml.safe_load(run("design", "spec.yaml", "--pin").stdout))
    Path("spec.yaml").write_text(json.dumps(pinned))
    assert "auto" not in run("design", "spec.yaml", "-o", "pinned").stdout
    for name in ("tank.c", "tank.h"):
        assert Path("pinned", name).read_text() == Path("chosen", name).read_text()


def test_the_choice_verifies():
    verdict = etmgen.verify_design(chosen())
    assert verdict, verdict


@pytest.mark.parametrize(
    ("given", "has_memory", "has_lead"),
    [
        ({"lead": "none"}, True, False),
        ({"memory": 0}, False, True),
        ({"rule": "deadband", "memory": "auto"}, True, False),
        ({"rule": "dynamic", "lead": "auto"}, False, True),
    ],
    ids=str,
)
def test_it_chooses_only_what_is_left_to_it(given, has_memory, has_lead):
    trigger = design_of(changed(TANK, trigger=given)).spec.trigger
    assert (bool(trigger.memory), bool(trigger.lead)) == (has_memory, has_lead)
    assert not trigger.has_auto and given.get("rule", trigger.rule) == trigger.rule


def test_a_lead_keeps_the_certificate_and_does_not_raise_the_cost():
    spec = PAPER | {"lyapunov": None, "uncertain": {"input_gain": "10%"}}
    plain = design_of(spec)
    leading = design_of(spec, trigger={"lead": "auto"})
    assert np.array_equal(plain.P, leading.P) and plain.decay_rate == leading.decay_rate
    before, after = (Simulation.of(design).run() for design in (plain, leading))
    assert after.updates < 0.8 * before.updates and after.cost <= before.cost


def test_without_a_scenario_it_states_its_own():
    design = design_of(TANK, scenario={})
    # A twentieth of the tolerance, and ten times it.
    assert "noise of 0.0025, a setpoint step of 0.5 and a load of" in design.choice.count.scenario
    assert design.spec.scenario == etmgen.parse_spec(TANK | {"scenario": {}}).scenario


@pytest.mark.parametrize(("silence", "is_told"), [(None, True), (0.1, False)])
def test_a_plain_spec_is_told_if_auto_would_halve_its_messages(run, silence, is_told):
    """With a heartbeat at every other tick, nothing can."""
    spec = changed(TANK, trigger={"rule": "deadband", "max_silence": silence})
    Path("spec.yaml").write_text(json.dumps(spec))
    assert ("`rule: auto` keeps this tolerance" in run("design", "spec.yaml").stdout) == is_told
    assert "memory" not in json.loads(Path("generated/tank/tank.design.json").read_text())


@pytest.mark.parametrize(
    "spec",
    [
        changed(TANK, trigger={"rule": "deadband", "memory": 0.5, "lead": MEANS, "max_silence": 1}),
        changed(TANK, trigger={"rule": "dynamic", "lead": MEANS}, scenario={"quantisation": 0.05}),
        changed(TANK, trigger={"rule": "deadband"}, plant={"dead_time": 0.12}),
        changed(SLIDE, trigger={"memory": 0.2, "lead": {"horizon": 0.5}}),
        changed(SLIDE, plant={"C": [1, 0]}, observer={"poles": [-6, -7]}),
        changed(SLIDE, trigger={"memory": 0.2}, link={"sends": "prediction"}),
        changed(SLIDE, trigger={"memory": 0.2}, link={"sends": "measurement"}),
        changed(
            SLIDE,
            trigger={"memory": 0.4, "lead": MEANS},
            target={"precision": "int16", "counts": {"samples": 1 / 64, "inputs": 0.5}},
        ),
    ],
    ids=["heartbeat", "dynamic", "late", "horizon", "observer", "prediction", "node", "int16"],
)
def test_the_short_runs_count_as_the_simulator_does(spec):
    design = design_of(spec)
    trigger = design.spec.trigger
    trial = SettingsTrial(design, design.traits.has_width)
    outcome = trial.run(
        [MemoryAndLead(trigger.memory, trigger.lead)], ShortCourse.of(design, 1000), 32, 0
    )
    assert outcome.messages[0] == pytest.approx(messages(design), rel=0.12)


def test_a_long_scenario_is_cut_short_and_counted_whole():
    design = design_of(changed(TANK, trigger={"rule": "deadband"}, scenario={"duration": 400}))
    course = ShortCourse.of(design, 1000)
    assert sum(each.decisions for each in course.stretches) < 1010
    outcome = SettingsTrial(design, has_width=True).run([MemoryAndLead()], course, 16, 0)
    assert outcome.messages[0] * course.stride == pytest.approx(messages(design), rel=0.1)


@pytest.mark.parametrize("memory", [0, 0.3, 20])
def test_the_estimated_width_is_near_the_proved_one(memory):
    trigger = {"rule": "deadband", "memory": memory}
    design = design_of(changed(TANK, trigger=trigger, uncertain={"input_gain": "20%"}))
    assert WidthEstimate(design)(design.memory_share) == pytest.approx(design.band.widths, rel=0.04)


def test_the_default_load_moves_the_output_by_a_few_tolerances():
    design = design_of(changed(SLIDE, controller={"setpoint": None}), scenario={})
    scenario, _ = scenario_to_choose_on(design)
    # At rest 6 x1 balances the load, and the response does not overshoot.
    assert abs(scenario.disturbances[0].input[0]) / 6 == pytest.approx(5 * 0.05, rel=0.1)
    assert ShortCourse.of(with_scenario(design, scenario), 1000).stretches[-1].given.max() == 0


@pytest.mark.parametrize(
    ("sections", "key"),
    [
        ({"trigger": {"tolerance": None}}, "trigger.rule"),
        ({"trigger": {"deadband": 0.1}}, "trigger.deadband"),
        ({"trigger": {"rule": "dynamic", "memory": 1}}, "trigger.memory"),
        ({"trigger": {"lead": {"horizon": 1}}}, "trigger.lead.horizon"),
        ({"trigger": {"lead": {"slope": 1}}}, "trigger.lead.slope"),
        ({"trigger": {"lead": "auto"}, "link": {"sends": "measurement"}}, "trigger.lead"),
        ({"trigger": {"memory": "1000 min"}}, "trigger.memory"),
    ],
    ids=str,
)
def test_what_does_not_combine_is_refused_by_name(sections, key):
    assert [problem.key for problem in problems_of(changed(TANK, **sections))] == [key]


def test_a_loop_that_no_rule_can_serve_gets_the_usual_refusal(run):
    write_spec(**changed(TANK, controller={"pid": {"kp": -3, "ki": -1}}), lyapunov=None)
    result = run("design", "spec.yaml")
    assert result.exit_code == 2 and "(tried)" in result.stderr and not Path("generated").exists()


def test_a_stride_does_not_hide_what_noise_sends():
    slow = {"num": [2], "den": [600, 1]}
    scenario = {"duration": 4000, "repeats": 1, "noise": 0.012, "setpoints": [{"value": 1}]}
    pi = {"pid": {"kp": 3, "ti": 400}}
    design = design_of(TANK, plant=slow, controller=pi, scenario=scenario)
    plain = etmgen.make_design(design.spec.changed("trigger", rule="deadband", memory=0, lead=None))
    assert ShortCourse.of(design, 10_000).stride > 4 and messages(design) < messages(plain) / 10
    assert design.choice.count.plain_messages == pytest.approx(messages(plain), rel=0.5)


def test_in_int16_it_allows_for_what_the_counts_take_of_the_tolerance():
    """Behind a node the receiver rounds each input, which leaves the node a narrow band."""
    target = {"precision": "int16", "counts": {"samples": 0.01, "inputs": 0.125}}
    spec = changed(TANK, plant={"sample_range": 3}, target=target, link={"sends": "measurement"})
    design = design_of(spec)
    assert design.band.rounding[0].constant > 0.5 * 0.05
    assert design.choice.count.messages == pytest.approx(messages(design), rel=0.25)


def test_every_part_of_an_offer_compiles_in_int16_beside_a_load_estimate():
    trigger = {"memory": 0.4, "lead": MEANS | {"horizon": 0.3}}
    in_counts = {"target": {"precision": "int16"}, "controller": {"integral_time": 2}}
    controller = etmgen.CompiledController(design_of(changed(SLIDE, trigger=trigger, **in_counts)))
    assert controller.step([0.5, 0])[1][0] == pytest.approx(-6 * 0.5, rel=0.01)
