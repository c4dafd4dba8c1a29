"""The safe input of a step whose samples fault."""

import math

import pytest

import etmgen
from etmgen import Status
from tests.support import PAPER, assert_verifies, design_of, problems_of
from tests.support.compensators import changed, statement
from tests.support.firmware_forms import STEP, TANK

SAFE = changed(TANK, plant={"safe_input": 0.5}, trigger={"max_fault_time": 4.5 * STEP})
FAILS = {"sensor_faults": [{"time": 2, "duration": 1}]}


@pytest.fixture(scope="module")
def design():
    return design_of(changed(SAFE, scenario=FAILS))


def wound_up(kind, design):
    controller = kind(design)
    controller.set_setpoint([9])
    for _ in range(100):
        u = controller.step([8.5])[1][0]
    assert u > 8
    return controller, u


@pytest.mark.parametrize("kind", [etmgen.CompiledController, etmgen.ReferenceController])
def test_it_comes_once_as_an_update_and_the_loop_takes_over_from_it(design, kind):
    controller, held = wound_up(kind, design)
    ticks = [controller.step([y]) for y in [math.nan, 99, math.inf, math.nan, math.nan, -99]]
    assert [status for status, _ in ticks] == [2, 2, 2, 1, 2, 2]
    assert [u[0] for _, u in ticks] == [held] * 3 + [0.5] * 3
    ticks = [controller.step([7]) for _ in range(2)]
    assert [status for status, _ in ticks] == [Status.UPDATE] * 2
    assert [u[0] for _, u in ticks] == pytest.approx([0.5, 0.5], abs=1e-5)
    assert "After 4 bad samples in a row, 0.2 s" in statement(design, "G19")


def test_a_good_sample_starts_the_count_anew(design):
    controller, _ = wound_up(etmgen.CompiledController, design)
    inputs = [controller.step([y])[1][0] for y in [math.nan, math.nan, math.nan, 8.5] * 3]
    assert min(inputs) > 8


def test_a_controller_with_no_integral_starts_as_after_init():
    design = design_of(changed(SAFE, controller={"pid": {"kp": 1, "kd": 0.1, "filter": 0.1}}))
    controller = etmgen.CompiledController(design)
    for y in [3, 5, *[math.nan] * 4]:
        controller.step([y])
    fresh = etmgen.CompiledController(design)
    assert [controller.step([y])[1] for y in (7, 6)] == [fresh.step([y])[1] for y in (7, 6)]


def test_a_receiver_has_the_plants_safe_input_unless_it_is_given_another():
    linked = changed(SAFE, trigger={"max_silence": 1}, link={})
    assert design_of(linked).link.safe_input == [0.5]
    assert design_of(changed(linked, link={"safe_input": 2})).link.safe_input == [2]


@pytest.mark.slow
@pytest.mark.parametrize(
    "spec",
    [changed(SAFE, trigger={"max_silence": 1}, link={}), changed(PAPER, plant={"safe_input": 0})],
    ids=["link", "paper"],
)
def test_it_verifies(spec):
    assert_verifies(design_of(changed(spec, scenario=FAILS | {"duration": 5})))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "finding"),
    [
        ("ctl->u_held[0] = 0.5f;", "ctl->u_held[0] = 0.6f;", "u is not the safe input"),
        ("(ctl);\n                status = TANK_UPDATE;", "(ctl);", "does not come as an UPDATE"),
        ("tank_resume(ctl, y, ctl->u_held);", "ctl->faults = 0u;", "does not take over"),
        ("} else {\n        ctl->faults = 0u;", "} else {", "count of bad samples"),
    ],
)
def test_verify_finds_c_that_gets_it_wrong(design, tmp_path, old, new, finding):
    etmgen.write_code(design, tmp_path)
    source = tmp_path / "tank.c"
    assert old in source.read_text()
    source.write_text(source.read_text().replace(old, new))
    checks = {check.name: check for check in etmgen.verify_design(design, tmp_path).checks}
    assert checks["safe input"].passed is False and finding in checks["safe input"].detail


@pytest.mark.parametrize(
    ("spec", "key", "cause"),
    [
        (changed(TANK, plant={"safe_input": -1}), "plant.safe_input", "outside its limits"),
        (changed(TANK, trigger={"max_fault_time": 1}), "trigger.max_fault_time", "there is none"),
        (changed(SAFE, trigger={"max_fault_time": 0.01}), "trigger.max_fault_time", "0.2 steps"),
    ],
)
def test_bad_input_gets_its_cause(spec, key, cause):
    (problem,) = problems_of(spec)
    assert problem.key == key and cause in problem.cause
