"""Cascades, caps, rate limits, angles and feedforward, against a statement of each formula."""

import numpy as np
import pytest
import scipy.signal

import etmgen
from tests.support import assert_verifies, design_of, problems_of, refusal
from tests.support.compensators import changed, statement
from tests.support.firmware_forms import (
    SLIDE,
    STEP,
    TANK,
    TURRET,
    Firmware,
    at_every_tick,
    short,
    with_pid,
)

OUTER, INNER = SLIDE["controller"]["pid"]
DERIVATIVE = {"kd": 0.1, "filter": 0.1}
REVERSED = {"B": [0, -2]}


def cascade(outer=(), inner=(), **plant):
    loops = [OUTER | dict(outer), INNER | dict(inner)]
    return changed(SLIDE, controller={"pid": loops}, plant=plant)


FORMS = {
    "cap": with_pid(TANK, integral_limits=[2, 5]),
    "rate": changed(TANK, plant={"rate_limit": 8}),
    "feedforward": changed(TANK, controller={"feedforward": True}),
    "angle": TURRET,
    "angle's error": with_pid(TURRET, derivative_on="error"),
    "cascade": SLIDE,
    "cascade with caps": cascade({"integral_limits": [-0.1, 0.2]}, {"integral_limits": [-2, 1]}),
    "cascade with derivatives": cascade(DERIVATIVE, DERIVATIVE, rate_limit=40),
    "cascade with a plain inner gain": cascade({"integral_limits": [-0.1, 0.2]}, {"ki": 0}),
    "reversed cascade": cascade(inner={"kp": -3, "ki": -4}, **REVERSED),
    "cascade on an angle": cascade(DERIVATIVE, wrap={"place": 8}),
}


@pytest.mark.parametrize("name", FORMS)
def test_with_an_update_at_every_tick_the_c_is_the_formula(name):
    spec = changed(FORMS[name], target={"precision": "float64"})
    generated = at_every_tick(spec)
    firmware = Firmware(spec)
    random = np.random.default_rng(1)
    count = len(firmware.loops)
    is_turret = spec["name"] == "turret"
    # The samples wander, so the input meets its limits and the angles pass their ends.
    samples = np.cumsum(random.normal(0, 25 if is_turret else 0.25, (600, count)), axis=0)
    samples = samples % 360 if is_turret else samples.clip(-15, 15) + 5 * (count == 1)
    feedforward = 0.0
    for tick, y in enumerate(samples):
        if tick % 60 == 0:
            setpoint = random.uniform(0, 360) if is_turret else y[0] + random.normal(0, 2)
            assert generated.set_setpoint([setpoint])
            if spec["controller"].get("feedforward"):
                feedforward = random.normal(0, 2)
                assert generated.set_feedforward([feedforward])
        expected = firmware.step(setpoint, y, feedforward)
        assert generated.step(y)[1][0] == pytest.approx(expected, abs=1e-8), tick
    assert 30 < firmware.limited < 570


def test_a_heading_that_passes_north_takes_the_short_way():
    generated = at_every_tick(changed(TURRET, controller={"pid": {"kp": 1}}))
    generated.set_setpoint([359])
    assert generated.step([1])[1][0] == -2


OBSERVED = {
    "name": "observed",
    "plant": {"states": ["yaw", "spin"], "A": [[0, 1], [0, -2]], "B": [0, 3], "C": [1, 0]},
    "controller": {"law": "u = -Kx", "K": [4, 1], "setpoint": ["yaw"]},
    "observer": {"poles": [-8, -9]},
    "trigger": {"rule": "deadband", "tolerance": {"yaw": 1}},
    "target": {"step": STEP, "precision": "float64"},
}


def test_an_observer_of_an_angle_is_that_of_the_angle_unwrapped():
    wrapped = at_every_tick(changed(OBSERVED, plant={"wrap": 360}))
    plain = at_every_tick(OBSERVED)
    random = np.random.default_rng(2)
    for tick, angle in enumerate(np.cumsum(random.normal(8, 3, 300))):
        if tick % 10 == 0:
            target = angle + random.uniform(-60, 60)
            wrapped.set_setpoint([target % 360])
            plain.set_setpoint([target])
        assert wrapped.step([angle % 360])[1] == pytest.approx(plain.step([angle])[1], abs=1e-7)


def test_a_moving_reference_is_k_times_its_error_plus_the_feedforward():
    spec = changed(OBSERVED, controller={"setpoint": ["yaw", "spin"], "feedforward": True})
    generated = at_every_tick(spec)
    L = generated.design.loop.estimator.L[:, 0]
    system = np.array(spec["plant"]["A"]), np.array([[0], [3]]), np.eye(2), np.zeros((2, 1))
    Ad, Bd, *_ = scipy.signal.cont2discrete(system, STEP)
    random = np.random.default_rng(3)
    prediction = np.zeros(2)
    for tick in range(100):
        y, feedforward, *reference = random.normal(size=4) * (tick > 0)
        generated.set_setpoint(reference)
        generated.set_feedforward([feedforward])
        estimate = prediction + L * (y - prediction[0])
        u = np.dot([4, 1], reference - estimate) + feedforward
        prediction = Ad @ estimate + Bd[:, 0] * u
        assert generated.step([y])[1][0] == pytest.approx(u, abs=1e-9)


def test_a_cascade_takes_over_with_no_bump_and_with_no_error_in_its_inner_loop():
    generated = at_every_tick(changed(SLIDE, target={"precision": "float64"}))
    generated.set_setpoint([0.3])
    y = np.array([0.3, 0.7])
    assert generated.call("take_over", y, np.array([2.5]))[0]
    assert [generated.step(y)[1][0] for _ in range(5)] == pytest.approx([2.5] * 5)


SMOOTHED = {"memory": 0.3, "lead": {"mean": 0.2, "slope": 0.5, "mirror": 0.3}}
DYNAMIC = {"rule": "dynamic"}
VERIFIED = {
    "rate and cap": changed(FORMS["cap"], plant={"rate_limit": 8}, trigger=SMOOTHED),
    "rate on a gain": changed(
        OBSERVED, plant={"rate_limit": 300}, trigger=DYNAMIC, scenario=TURRET["scenario"]
    ),
    "angle": changed(TURRET, trigger=SMOOTHED),
    "angle, dynamic": changed(TURRET, trigger=DYNAMIC),
    "cascade, dynamic": changed(FORMS["cascade with caps"], trigger=DYNAMIC),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", VERIFIED)
def test_it_verifies(name):
    assert_verifies(design_of(VERIFIED[name]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("cap", "-1.0f, 2.0f)", "-1.0f, 2.1f)"),
        ("rate", "+ 0.39999998f", "+ 0.41f"),
        ("angle", "tank_wrapped(gap[0], 360.0f, 0.0027777778f)", "gap[0]"),
        ("cascade", "tank_gated(addition_0[0], wanted[0], least[0], most[0])", "addition_0[0]"),
    ],
)
def test_verify_finds_c_that_lacks_the_feature(tmp_path, name, old, new):
    design = design_of(FORMS[name] | {"name": "tank"})
    etmgen.write_code(design, tmp_path)
    source = tmp_path / "tank.c"
    assert old in source.read_text()
    source.write_text(source.read_text().replace(old, new))
    assert not etmgen.verify_design(design, tmp_path).passed


def test_under_its_rule_the_input_keeps_the_rate_and_the_error_takes_the_short_way():
    design = design_of(changed(TURRET, plant={"rate_limit": 400}))
    plant = scipy.signal.cont2discrete((design.A, design.B, np.eye(2), 0 * design.B), STEP)
    trace = etmgen.run_loop(
        etmgen.CompiledController(design),
        lambda x, u: plant[0] @ x + plant[1] @ u,
        [30.0, 0.0],
        10,
        sensor=lambda x: x[:1] % 360,
        setpoint=lambda t: [340.0],
    )
    assert abs(np.diff(trace.u[:, 0], prepend=0)).max() == pytest.approx(400 * STEP, rel=1e-6)
    assert trace.x[:, 0].max() <= 30 and abs(short(trace.x[-1, 0] - 340, 360)) < 1
    assert "changes by at most u1 20" in statement(design, "G10")


def test_a_deadband_is_narrow_enough_for_an_update_to_be_within_the_rate():
    design = design_of(changed(TANK, plant={"rate_limit": 1}))
    assert design.band.widths[0] <= STEP / 2 < design_of(TANK).band.widths[0]
    assert any("plant.rate_limit" in note for note in design.notes)


@pytest.mark.parametrize(
    ("spec", "key", "cause"),
    [
        (changed(SLIDE, controller={"pid": [OUTER, {"kp": 3}]}), "pid[2]", "measures nothing"),
        (cascade(inner={"measures": "current"}), "pid[2].measures", "is not measured"),
        (cascade(inner={"measures": "place"}), "pid[2].measures", "already"),
        (cascade(inner={"kd": 1}), "pid[2].filter", "no filter"),
        (cascade(inner={"kq": 1}), "pid[2].kq", "unknown key"),
        (changed(SLIDE, controller={"pid": []}), "controller.pid", "0 loops"),
        (changed(SLIDE, controller={"setpoint": ["speed"]}), "setpoint", "outer loop"),
        (with_pid(TANK, integral_limits=[5, 2]), "integral_limits", "not a range"),
        (with_pid(TANK, ki=0, integral_limits=4), "integral_limits", "no integral"),
        (changed(OBSERVED, plant={"wrap": {"spin": 360}}), "wrap.spin", "not measured"),
        (cascade(wrap={"speed": 360}), "plant.wrap", "speed has none"),
        (cascade(wrap=360), "plant.wrap", "which measurement"),
        (with_pid(TURRET, setpoint_weight=0.5), "setpoint_weight", "whole turn"),
        (TURRET | {"link": {"sends": "measurement"}}, "plant.wrap", "sensor node"),
        (changed(TANK, plant={"rate_limit": -1}), "rate_limit", "positive"),
        (
            changed(OBSERVED, plant={"rate_limit": 1}, link={"sends": "prediction"}),
            "rate_limit",
            "predicts",
        ),
        (changed(OBSERVED, controller={"setpoint": ["yaw", "spin"]}), "setpoint", "cannot hold"),
        (changed(TANK, scenario={"feedforward": [{"value": 1}]}), "feedforward", "has no"),
    ],
)
def test_bad_input_gets_its_cause(spec, key, cause):
    (problem,) = problems_of(spec)
    assert problem.key.endswith(key) and cause in problem.cause + problem.fix


@pytest.mark.parametrize(
    ("spec", "key", "cause"),
    [
        (
            with_pid(TANK, integral_limits=[0, 2]),
            "integral_limits",
            "leave out the steady input, 3",
        ),
        (changed(TURRET, plant={"den": [0.1, 1, 1]}), "plant.wrap", "cannot rest at every value"),
        (changed(TANK, plant={"rate_limit": 1e-9}), "plant.rate_limit", "would lose"),
    ],
)
def test_what_the_loop_cannot_do_is_refused(spec, key, cause):
    problem = refusal(spec)
    assert problem.key.endswith(key) and cause in problem.cause
