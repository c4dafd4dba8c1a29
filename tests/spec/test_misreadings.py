"""Input that can be read in a way that its author did not mean, and the advice that it gets."""

import control
import numpy as np
import pytest
import yaml

import etmgen
from etmgen.design.spec_warnings import discrete_warnings
from tests.support import EXAMPLES, design_of, problems_of, refusal, simulation_of
from tests.support.compensators import changed

TEXT = """\
name: oven
plant: {num: [1.8], den: [120, 1]}
controller: {pid: {kp: 2, ti: 120}}
trigger: {rule: deadband, tolerance: 0.5}
target: {step: 2}
"""
OVEN = yaml.safe_load(TEXT)
PLANT, PID = "num: [1.8], den: [120, 1]", "pid: {kp: 2, ti: 120}"


def notes_of(text):
    return etmgen.parse_spec(text).reading_notes


@pytest.mark.parametrize(
    ("old", "new", "key", "meant"),
    [
        ("[1.8]", "[0,9]", "plant.num", "[0.9]"),
        ("[1.8]", "'[0,9]'", "plant.num", "[0.9]"),
        ("[1.8]", "np.array([0,9])", "plant.num", "np.array([0.9])"),
        ("[120, 1]", "[12,5, 1]", "plant.den", "[12.5, 1]"),
        (PLANT, "num: [0,9], den: [100,20,1]", "plant.num", "[0.9]"),
        (PLANT, "num: [1,8], den: [100, 20, 1]", "plant.num", "[1.8]"),
        (PID, "num: [2,5], den: [1, 1]", "controller.num", "[2.5]"),
        (PLANT, PLANT + ", input_limits: [2,5]", "plant.input_limits", "[2.5]"),
        (PLANT, PLANT + ", sample_range: [0,5]", "plant.sample_range", "[0.5]"),
        ("step: 2}", "step: 2}\nscenario: {plant: {num: [0,9]}}", "scenario.plant.num", "[0.9]"),
    ],
)
def test_a_comma_that_may_be_decimal_gets_a_note(old, new, key, meant):
    (note,) = notes_of(TEXT.replace(old, new))
    assert note.startswith(f"{key}: ") and "decimal comma" in note and meant in note


def test_a_column_with_decimal_commas_gets_a_note():
    text = TEXT.replace(PLANT, "A: [0 1; -2 -3], B: [[0,5], [1,5]]").replace(PID, "poles: [-1, -2]")
    assert "[[0.5], [1.5]]" in notes_of(text)[0]


@pytest.mark.parametrize(
    "plant",
    [
        "num: [0, 9], den: [120, 1]",
        "num: [1.8], den: [120,1]",
        "num: [1,2], den: [1,3,2]",
        "num: [1.8], den: [0.5,1]",
        PLANT + ", input_limits: [0,100], sample_range: [-5,5]",
    ],
)
def test_plain_lists_get_none(plant):
    assert not notes_of(TEXT.replace(PLANT, plant))


def test_a_decimal_comma_is_named_by_the_refusal_that_it_causes():
    (problem,) = problems_of(TEXT.replace("[1.8]", "[1,8]"))
    assert "`[1.8]`" in problem.fix
    with pytest.raises(etmgen.InputError, match="decimal comma"):
        etmgen.make_design(etmgen.parse_spec(TEXT.replace("[1.8]", "[0,95]")))


def what_is_said(spec):
    try:
        return " ".join(design_of(spec).notes)
    except etmgen.InputError as error:
        assert error.problems[0].key != "plant"
        return str(error)


def coefficients(system):
    return {"num": np.ravel(system.num).tolist(), "den": np.ravel(system.den).tolist()}


s = control.tf("s")
PLANTS = [1 / (20 * s + 1), 1 / s / (9 * s + 1), 0.01 / (s**2 + 0.05 * s + 0.01)]
COMPENSATORS = [2 + 1 / (60 * s), (20 * s + 1) / (0.5 * s + 1), (9 * s + 1) / (90 * s + 1)]
COMPENSATORS += [2 + 0.01 / s + 5 * s / (3 * s + 1), (s**2 + 0.04) / (s**2 + 0.2 * s + 0.04)]


@pytest.mark.parametrize("method", ["zoh", "tustin"])
@pytest.mark.parametrize(
    ("section", "system"),
    [*(("plant", each) for each in PLANTS), *(("controller", each) for each in COMPENSATORS)],
)
def test_coefficients_in_z_are_told_from_those_in_s(section, system, method):
    assert not discrete_warnings(etmgen.parse_spec(OVEN | {section: coefficients(system)}))
    said = what_is_said(OVEN | {section: coefficients(control.c2d(system, 2, method))})
    assert f"{section}.num and den look like coefficients in z" in said and "sample_time" in said


@pytest.mark.parametrize(
    ("section", "num", "den"),
    [
        ("plant", [0.5], [1, -0.5]),
        ("controller", [0.15, -0.12], [1, 0.2]),
        ("controller", [2.0167, -1.9833], [1, -1]),
        ("controller", [3, -4, 1.1], [1, -1]),
        ("controller", [0.1, 0], [1, -1]),
    ],
)
def test_pasted_difference_equations_name_sample_time(section, num, den):
    assert "sample_time" in what_is_said(OVEN | {section: {"num": num, "den": den}})


@pytest.mark.parametrize(
    ("section", "num", "den"),
    [
        ("plant", [1], [1, 0, -1]),
        ("plant", [1], [1, -3]),
        ("plant", [1], [1, 0, 0]),
        ("plant", [-5, 1], [100, 20, 1]),
        ("controller", [-5, 1], [5, 1]),
        ("controller", [1, -0.5], [1, 8]),
    ],
)
def test_unusual_continuous_systems_are_not_suspected(section, num, den):
    assert not discrete_warnings(etmgen.parse_spec(OVEN | {section: {"num": num, "den": den}}))


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_no_example_is_suspected(path):
    spec = etmgen.load_spec(path)
    assert not spec.reading_notes and not discrete_warnings(spec)


@pytest.mark.parametrize(
    ("text", "meant"),
    [("7E0", "7E0"), ("1e2", "1e2"), ("7FF", "7FF"), ("080", "080"), ("7E0h", "7E0"), ("A0", "A0")],
)
def test_an_identifier_in_unmarked_hexadecimal_is_refused(text, meant):
    (problem,) = problems_of(TEXT + f"link: {{can_id: {text}}}")
    assert problem.key == "link.can_id" and f"0x{meant}" in problem.fix
    assert etmgen.parse_spec(TEXT + f"link: {{can_id: 0x{meant}}}").link.can_id == int(meant, 16)


@pytest.mark.parametrize(
    ("text", "key", "words"),
    [
        ("parameters: {base: 7E0}\nlink: {can_id: base + 1}", "link.can_id", "0x7E0"),
        ("link: {can_id: 7E0 + 1}", "link.can_id", "0x7E0"),
        ("scenario: {repeats: 1.000}", "scenario.repeats", "1000"),
    ],
)
def test_other_doubtful_whole_numbers_are_refused(text, key, words):
    (problem,) = problems_of(TEXT + text)
    assert problem.key == key and words in problem.fix


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (PLANT, PLANT + ", delay: 4", "`dead_time`"),
        (PLANT, PLANT + ", InputDelay: 4", "`dead_time`"),
        (PLANT, PLANT + ", tau: 4", "den: [tau, 1]"),
        ("kp: 2", "P: 2", "`kp`"),
        ("ti: 120", "I: 0.1", "`ki`"),
        ("ti: 120", "D: 1", "`kd`"),
        ("ti: 120", "Tn: 120", "`ti`"),
        (PID, "num: [1], den: [1], Ts: 2", "`sample_time`"),
        ("0.5}", "0.5, heartbeat: 60}", "`max_silence`"),
        ("[120, 1]", '"120s+1"', "[120, 1]"),
        ("[120, 1]", "[120 s + 1]", "[120, 1]"),
        ("[120, 1]", "120*s + 1", "[120, 1]"),
        ("[120, 1]", "s(10s+1)(2s+1)", "[20, 12, 1, 0]"),
        ("[120, 1]", "(s/2 - 1)^2", "[0.25, -1, 1]"),
        ("[120, 1]", "tau*s + 1", "[tau, 1]"),
        ("[120, 1]", "z - 0.9", "sample_time"),
        ("ti: 120", "ti: 2 minutes", "`2 min`"),
        ("ti: 120", "ti: 2 m", "ms, s, min and h"),
        ("step: 2", "step: 2 Seconds", "`2 s`"),
    ],
)
def test_another_tools_spelling_is_sent_to_the_right_place(old, new, words):
    (problem,) = problems_of(TEXT.replace(old, new))
    assert words in problem.fix


def test_a_bare_link_is_an_empty_one():
    assert etmgen.parse_spec(TEXT + "link:\n") == etmgen.parse_spec(TEXT + "link: {}")
    assert etmgen.parse_spec(TEXT + "link: null").link is None
    assert etmgen.parse_spec(OVEN | {"link": None}).link is None


@pytest.mark.parametrize(
    ("text", "key"),
    [
        (TEXT + "uncertain:\n", "uncertain"),
        (TEXT + "cost:\n", "cost"),
        (TEXT.replace("ti: 120", "ti: "), "controller.pid.ti"),
    ],
)
def test_a_key_with_no_value_gets_a_note(text, key):
    (note,) = notes_of(text + "scenario:\n")
    assert note.startswith(f"{key} has no value")


G = control.tf([1.8], [120, 1])


@pytest.mark.parametrize(
    ("system", "key", "value"),
    [
        (G, "num", [3]),
        (control.ss(G), "B", [[3]]),
        (control.c2d(G, 2), "Ad", [[0.5]]),
        (control.c2d(G, 2), "C", [[3]]),
        (control.c2d(G, 1), "sample_time", "2 s"),
    ],
)
def test_a_key_cannot_replace_part_of_a_system(system, key, value):
    (problem,) = problems_of(OVEN | {"plant": {"system": system, key: value}})
    assert problem.key == f"plant.{key}" and "`system`" in problem.cause


def test_a_discrete_transfer_function_rests_at_its_operating_point():
    system = control.c2d(control.tf([1.8], [600, 125, 1]), 2)
    design = design_of(OVEN, plant={"system": system, "operating_point": {"u": 40, "y": 90}})
    controller, plant = etmgen.ReferenceController(design), etmgen.LinearPlant.of(design)
    trace = etmgen.run_loop(controller, plant, [90, 0], 100)
    assert trace.y == pytest.approx(90) and trace.u == pytest.approx(40)


@pytest.mark.parametrize(
    ("scenario", "key"),
    [
        ({"duration": 100, "plant": {"dead_time": 1e9}}, "plant.dead_time"),
        ({"duration": 100, "repeats": 9000, "plant": {"dead_time": 9000}}, "repeats"),
        ({"setpoints": [{"time": 1, "value": 1}, {"time": 1e9, "value": 2}]}, "setpoints[2].time"),
    ],
)
def test_a_scenario_that_is_too_large_is_refused_by_its_own_key(scenario, key):
    with pytest.raises(etmgen.InputError) as caught:
        simulation_of(OVEN, scenario=scenario)
    assert caught.value.problems[0].key == f"scenario.{key}"


def test_a_true_plant_of_another_order_is_refused_by_its_own_key():
    spec = changed(OVEN, scenario={"plant": {"den": [1, 2, 1]}})
    assert refusal(spec).key == "scenario.plant.den"
