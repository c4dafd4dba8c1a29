"""A PID, a compensator or LQI: the C is the engineer's controller, and its certificate holds."""

import control
import numpy as np
import pytest
import scipy.linalg

import etmgen
from etmgen.design.certificates.sampled import certify as build
from etmgen.design.search import cones
from tests.support import design_of, refusal
from tests.support.compensators import (
    DEADBAND,
    HEATER,
    LAGS,
    LEAD,
    LQI,
    OBSERVED,
    Header,
    changed,
    held_plant,
    loop_rows,
)

s, STEP, TICKS = control.tf("s"), LAGS["target"]["step"], 120
DOUBLES = {"target": {"precision": "float64"}}


def with_every_update(design, plant, setpoint):
    """The outputs of a discrete system of python-control around the C."""
    controller, x, outputs = etmgen.CompiledController(design), np.zeros(plant.nstates), []
    controller.set_setpoint(setpoint)
    for _ in range(TICKS):
        outputs.append(plant.C @ x)
        controller.force_update()
        x = plant.A @ x + plant.B @ controller.step(outputs[-1])[1]
    return np.array(outputs)


def pid(**terms):
    return {"pid": {"kp": 3, "filter": 0.1} | terms}


P, DERIVATIVE = control.tf(3, 1), 0.6 * s / (0.1 * s + 1)
NOTCH = 2 * (s**2 + s + 30) * (s + 1) / (s**2 + 8 * s + 30) / s
# The keys, and the transfer functions from the setpoint and from minus the output.
CONTROLLERS = {
    "P": (pid(), P, P),
    "PI": (pid(ti=1.5), P + 2 / s, P + 2 / s),
    "PD": (pid(td=0.2), P, P + DERIVATIVE),
    "on the error": (pid(ki=2, kd=0.6, derivative_on="error"), *[P + 2 / s + DERIVATIVE] * 2),
    "weighted": (pid(ki=2, kd=0.6, setpoint_weight=0.4), 0.4 * P + 2 / s, P + 2 / s + DERIVATIVE),
    "lead": (LEAD["controller"], *[(8 * s + 12) / (s + 6)] * 2),
    "notch": ({"num": NOTCH.num[0][0], "den": NOTCH.den[0][0]}, NOTCH, NOTCH),
}


@pytest.mark.parametrize("kind", CONTROLLERS)
def test_with_an_update_at_every_tick_it_is_python_controls_loop(kind):
    keys, *paths = CONTROLLERS[kind]
    spec = changed(LAGS | {"controller": keys}, plant={"dead_time": 2 * STEP}, **DOUBLES)
    plant = control.ss(control.c2d(2 / (s**2 + 3 * s + 2), STEP) * control.tf(1, [1, 0, 0], STEP))
    forward, back = (control.c2d(control.ss(each), STEP, "tustin") for each in paths)
    expected = control.step_response(
        control.feedback(plant, back) * forward, STEP * np.arange(TICKS)
    )
    found = with_every_update(design_of(spec), plant, [1.0])
    assert found[:, 0] == pytest.approx(expected.outputs, abs=1e-9)


def test_lqi_is_python_controls_loop():
    plant = control.c2d(control.ss(LQI["plant"]["A"], LQI["plant"]["B"], np.eye(2), 0), STEP)
    A = np.block([[plant.A, np.zeros((2, 2))], [-STEP * np.eye(2), np.eye(2)]])
    B = np.vstack([plant.B, np.zeros((2, 2))])
    K = control.dlqr(A, B, np.diag([1, 1, 9, 4]), np.eye(2))[0]
    loop = control.ss(A - B @ K, STEP * np.c_[[0, 0, 1, -2]], np.eye(2, 4), 0, STEP)
    expected = control.step_response(loop, STEP * np.arange(TICKS), squeeze=True).outputs
    design = design_of(changed(LQI, controller={"K": K[:, :2], "Ki": K[:, 2:]}, **DOUBLES))
    assert with_every_update(design, plant, [1, -2]) == pytest.approx(expected.T, abs=1e-9)


OFFSET = changed(LAGS, plant={"operating_point": {"y": 20, "u": -3}})


@pytest.mark.parametrize("spec", [OFFSET, LEAD, LQI, OBSERVED], ids=lambda spec: spec["name"])
def test_the_headers_equations_are_those_of_the_c(spec, tmp_path):
    design, random = design_of(changed(spec, **DOUBLES)), np.random.default_rng(0)
    header, controller = Header(design, tmp_path), etmgen.CompiledController(design, tmp_path)
    y, setpoint = design.wiring.C @ design.wiring.x_op, design.wiring.first_setpoint
    controller.step(y)
    controller.set_setpoint(setpoint := setpoint + 0.01)
    fields, statuses = np.zeros(header.size), set()
    for _ in range(200):
        status, u = controller.step(y := y + random.normal(0, 0.01, len(y)))
        if status == etmgen.Status.UPDATE:
            assert u == pytest.approx(header.tick(y, setpoint, fields)[1], abs=1e-6)
        fields = header.tick(y, setpoint, fields, lambda _, u=u: u)[2]
        assert controller.estimator == pytest.approx(fields, abs=1e-6)
        statuses.add(int(status))
    assert statuses == {etmgen.Status.HOLD, etmgen.Status.UPDATE}


def test_a_long_equation_breaks_between_its_terms(tmp_path):
    text = etmgen.write_code(design_of(OBSERVED), tmp_path)[0].read_text()
    lines = text.split("tick\n *\n")[1].split("\n *\n")[0].splitlines()
    further = [line for line in lines if "=" not in line]
    assert further and all(line[:13] in (" *         + ", " *         - ") for line in further)


@pytest.mark.parametrize("seed", range(4))
def test_the_certificate_holds_inside_the_set(seed, tmp_path):
    """Both inequalities, for a loop that is rebuilt from the header and sampled here."""
    random = np.random.default_rng(seed)
    gain, pole, dead_time = (
        (-1) ** seed * random.uniform(1, 3),
        *random.uniform([-0.5, 0.06], [2, 0.12]),
    )
    terms = {"kp": 3 / gain, "ki": 2 / gain * (seed != 1), "kd": 0.1 / gain * (seed % 2)}
    design = design_of(
        LAGS,
        parameters={"a": pole},
        plant={"A": "-a", "B": gain, "dead_time": dead_time},
        controller=pid(**terms),
        uncertain={"parameters": {"a": "30%"}, "dead_time": "40%"},
    )
    assert design.pieces
    header, rho, P0 = (
        Header(design, tmp_path),
        np.exp(-design.lambda_ * STEP),
        np.pad(design.P, (0, 1)),
    )
    worst = np.inf
    for a, lag in [pole, dead_time] * (
        1 + [0.3, 0.4] * random.uniform(-1.3, 1.3, (60, 2)).clip(-1, 1)
    ):
        plant = held_plant(
            np.array([[-a]]), np.array([[gain]]), STEP, lag, design.loop.plants.depth
        )
        onward, seen, x, u = loop_rows(header, plant, np.eye(1), 1)
        left = -onward.T @ design.P @ onward - seen.T @ design.M @ seen
        cost = STEP * (x.T @ design.loop.weights.Q @ x + u.T @ design.loop.weights.R @ u)
        scale = (1 - rho) * P0 - np.diag(seen[-1]) * design.M[-1, -1]
        for form in (rho * P0 + left, P0 + left - cost):
            worst = min(worst, scipy.linalg.eigvalsh(form, scale)[0])
    assert 0 < worst < 0.3


def test_a_heater_sends_few_updates_for_little_more_error():
    design, runs = design_of(HEATER), 10
    controller = etmgen.CompiledController(design)
    plant = held_plant(np.array([[-1 / 149.107]]), np.array([[0.6625 / 149.107]]), 1, 14.927, 15)[0]
    noise = np.random.default_rng(0).normal(0, 0.05, (2400, runs // 2, 1))
    controller.reset(runs)
    y, inputs, errors, updates = np.zeros((runs, 1)), np.zeros((runs, 16)), 0, 0
    for k, each in enumerate(noise):
        controller.set_setpoint([setpoint := 20.0 * (k >= 10)])
        controller.force_update(np.arange(runs) >= runs // 2)
        status, u = controller.step(y + np.tile(each, (2, 1)))
        errors, updates = errors + (setpoint - y) ** 2, updates + (status == etmgen.Status.UPDATE)
        inputs = np.hstack([u - 8 * (k >= 1200), inputs[:, :-1]])
        y = np.hstack([y, inputs]) @ plant[:, None]
    (share, every), (error, least) = (
        np.reshape(each, (2, -1)).mean(1) for each in (updates, errors)
    )
    assert every == 2400 and share <= 0.04 * every and error <= 1.05 * least


@pytest.mark.parametrize("rule", [{}, DEADBAND], ids=["dynamic", "deadband"])
@pytest.mark.parametrize(
    ("plant", "terms", "key", "words"),
    [
        ({"den": [1, 3, 3, 1]}, {"kp": 20}, "controller.pid", "lower the gains"),
        ({"den": [1, -1]}, {"kp": 0.6}, "controller.pid", "stable with 2 times as much"),
        ({"den": [-1, -1]}, {"kp": 2}, "controller.pid", "other sign"),
        ({"den": [1, 1]}, {"kp": 90}, "target.step", "a step well under"),
        ({"den": [1, 1], "dead_time": 0.002}, {"kp": 90}, "target.step", "a step well under"),
        ({"den": [1, 1], "dead_time": 1}, {"kp": 4}, "controller.pid", "with no dead time"),
        ({"num": [1, 0], "den": [1, 2, 1]}, {"kp": 1}, "controller.pid", "zero at s = 0"),
        (
            {"num": [4.5, 0], "den": [1, 0.2, -3, -0.4]},
            {"kp": 2, "kd": 0.5},
            "controller.pid",
            "zero at s = 0",
        ),
    ],
)
def test_a_loop_that_does_not_settle_gets_its_cause(plant, terms, key, words, rule):
    spec = LAGS | {"plant": {"num": [1]} | plant, "controller": pid(ki=0.5, **terms)}
    problem = refusal(changed(spec, **rule))
    assert problem.key == key and "even if every tick updates" in problem.cause
    assert words in problem.fix


@pytest.mark.parametrize(
    ("uncertain", "step", "most"),
    [({"input_gain": "20%"}, 0.45, 32), ({"dead_time": "20%"}, 0.7, 24)],
)
@pytest.mark.slow
@pytest.mark.one_case_in(2)
def test_a_dead_time_that_would_run_out_of_time_is_refused_at_once(uncertain, step, most):
    problem = refusal(HEATER, uncertain=uncertain, target={"step": step})
    assert problem.key == "plant.dead_time" and f"the solver takes {most} " in problem.cause
    assert "rule: deadband" in problem.fix and "lyapunov.time_limit" in problem.fix


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    def with_no_time_left(plain, found, budget, second_search=build._with_mean_of_w):
        budget.seconds = 0
        return second_search(plain, found, budget)

    assert not design_of(LAGS).notes
    monkeypatch.setattr(build, "_with_mean_of_w", with_no_time_left)
    assert "time_limit ran out" in design_of(LAGS).notes[0]


def test_a_range_of_dead_time_takes_one_round_of_programs(monkeypatch):
    solved, minimise = [], cones.minimise
    monkeypatch.setattr(cones, "minimise", lambda *given: solved.append(1) or minimise(*given))
    design = design_of(changed(HEATER, uncertain={"dead_time": "20%"}, target={"step": 1.8}))
    assert design.pieces and len(solved) <= 4
