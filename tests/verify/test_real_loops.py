"""G7 to G12 for the compiled C. Plants and bounds are worked out here, not taken from `verify`."""

import numpy as np
import pytest
import scipy.linalg

import etmgen
from etmgen import Status
from tests.support import (
    PAPER,
    PAPER_STATES,
    RULES,
    assert_verifies,
    design_of,
    model_of,
    play_back,
)
from tests.support.real_loops import FEATURES, with_everything_happening, with_features

MOTOR = {
    "name": "motor",
    "plant": {"A": [[0, 1, 0], [0, -1, 4], [0, -2, -20]], "B": [0, 0, 20]},
    "controller": {"poles": [-4, -5, -20], "setpoint": ["x1"]},
    "trigger": {"tolerance": {"x1": 1e-3}},
    "target": {"step": 0.01},
}
ENCODER = {
    "plant": MOTOR["plant"] | {"C": [1, 0, 0]},
    "observer": {"poles": [-15, -16, -25]},
}


def run(design, initial, duration, plant=None, **options):
    controller = etmgen.CompiledController(design)
    return etmgen.run_loop(controller, plant or model_of(design), initial, duration, **options)


def test_noise_at_rest_is_quiet_and_within_the_tolerance():
    def at_rest(trigger):
        random = np.random.default_rng(0)
        trace = run(
            design_of(trigger=trigger),
            np.zeros((10, 2)),
            50,
            sensor=lambda x: x + 0.001 * random.standard_normal(x.shape),
        )
        return np.mean(trace.status == Status.UPDATE) / 0.01, abs(trace.x).max()

    rate, error = at_rest({"tolerance": [0.01, 0.01]})
    assert rate < 4 and error < 0.01
    assert at_rest({})[0] > 30


@pytest.mark.parametrize("rule", RULES)
def test_v_ends_at_the_tolerance_level(rule):
    design = design_of(trigger={"rule": rule, "tolerance": [0.02, 0.05]}, target={"step": 0.1})
    level = 0.02**2 * (1 - 0.25**2)
    trace = run(design, PAPER_STATES, 60)
    V = design.V(trace.x)
    assert (V[0] * np.exp(-design.lambda_ * trace.t[:, None]) + level >= V).all()
    assert V[-100:].max() > 0.02 * level and abs(trace.x[-100:, :, 0]).max() <= 0.02


@pytest.mark.parametrize(("silence", "ticks"), [(0.01, 1), (0.03, 3), (0.079, 7)])
def test_the_heartbeat(silence, ticks):
    controller = etmgen.CompiledController(design_of(trigger={"max_silence": silence}))
    updates = np.flatnonzero(play_back(controller, [[0, 0]] * 30).status)
    assert list(updates) == list(range(0, 30, ticks))


@pytest.mark.parametrize("kind", [etmgen.CompiledController, etmgen.ReferenceController])
def test_a_forced_update_waits_for_a_good_sample(kind):
    controller = kind(design_of())
    statuses = [controller.step([0, 0])[0] for _ in range(2)]
    controller.force_update()
    statuses += [controller.step(x)[0] for x in ([np.nan, 0], [0, 0], [0, 0])]
    controller.force_update()
    assert [*statuses, controller.step([0, 0])[0]] == [1, 0, 2, 1, 0, 1]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("delay", [0.1, 0.04])
def test_delay_keeps_the_envelope_from_the_first_actuation(rule, delay):
    def worst_ratio(design):
        early, late = (etmgen.LinearPlant(design.A, design.B, t) for t in (delay, 0.1 - delay))
        controller, x, u, levels = etmgen.CompiledController(design), PAPER_STATES, 0, []
        controller.reset(len(x))
        for _ in range(100):
            acting = early(x, np.zeros((len(x), 1)) + u)
            u = controller.step(x)[1]
            x = late(acting, u)
            levels.append(design.V(acting))
        return (levels / (levels[0] * np.exp(-0.1 * design.lambda_ * np.c_[:100]))).max()

    trigger = {"rule": rule}
    compensated = design_of(trigger=trigger, target={"step": 0.1, "delay": delay})
    assert worst_ratio(compensated) <= 1 + 1e-5 and etmgen.verify_design(compensated)
    if delay == 0.1 and rule != "static":
        assert worst_ratio(design_of(trigger=trigger, target={"step": 0.1})) > 1.1


def test_the_region_of_the_limits_is_the_largest_level_set():
    design = design_of(plant=PAPER["plant"] | {"input_limits": [-2, 3]}, target={"step": 0.1})
    worst = np.linalg.solve(design.P, design.K[0])
    level = 2**2 / (design.K[0] @ worst)
    assert design.quadratic.unclamped.level == pytest.approx(level, rel=1e-5)
    edge = [*PAPER_STATES, -worst]
    edge *= np.sqrt(design.quadratic.unclamped.level / design.V(np.array(edge)))[:, None]
    trace = run(design, edge, 10)
    assert -2 < trace.u.min() < -1.9999
    assert (level * np.exp(-design.lambda_ * trace.t[:, None]) >= design.V(trace.x)).all()


@pytest.mark.parametrize("rule", RULES)
def test_outside_the_region_it_clamps_and_does_not_repeat_itself(rule):
    design = design_of(plant=PAPER["plant"] | {"input_limits": 0.1}, trigger={"rule": rule})
    trace = run(design, [10, 0], 1)
    assert 0.0999999 < abs(trace.u).max() <= 0.1 and trace.memory.min() >= 0
    assert np.count_nonzero(trace.status) == 1 + np.count_nonzero(np.diff(trace.u[:, 0])) < 5
    assert etmgen.check_trace(design, trace)["envelope"].passed is None


def test_the_operating_point_shifts_everything():
    point = {"x": [300, -2], "u": 7}
    design = design_of(
        plant=PAPER["plant"] | {"operating_point": point}, trigger={"tolerance": 0.01}
    )
    trace = run(design, [301, -2], 30)
    assert trace.u[0] == pytest.approx(8) and trace.x[-1] == pytest.approx([300, -2], abs=0.01)
    assert etmgen.CompiledController(design).step([np.nan, 0])[1] == 7


@pytest.mark.parametrize("sensing", [{}, ENCODER], ids=["states", "observer"])
def test_only_integral_action_removes_the_offset_of_a_load(sensing):
    def offset(**integral):
        target = {"step": 0.01, "delay": 0.004}
        design = design_of(
            MOTOR, **sensing, target=target, controller=MOTOR["controller"] | integral
        )
        # The load is a torque, which the input does not act on directly.
        loaded = etmgen.LinearPlant(design.A, np.c_[design.B, [0, 1, 0]], 0.01, delay=0.004)
        trace = run(
            design,
            [0, 0, 0],
            15,
            lambda x, u, before: loaded(x, np.r_[u, 2], np.r_[before, 2]),
            setpoint=lambda t: 1.5 * (t > 1),
        )
        return abs(trace.x[-200:, 0] - 1.5).max()

    assert offset(integral_time=0.5) <= 1e-3 and offset() > 0.05


def test_the_integral_does_not_wind_up():
    controller = MOTOR["controller"] | {"integral_time": 0.3}
    design = design_of(MOTOR, plant=MOTOR["plant"] | {"input_limits": 1}, controller=controller)
    trace = run(design, [0, 0, 0], 25, setpoint=lambda t: 40)
    assert np.mean(trace.u == 1) > 0.4
    assert 40 - 1e-3 <= trace.x[:, 0].max() < 40.2


def test_a_bad_setpoint_is_refused_and_forgotten():
    for kind in (etmgen.CompiledController, etmgen.ReferenceController):
        controller = kind(design_of(MOTOR))
        assert controller.set_setpoint(2) and not controller.set_setpoint(np.nan)
        assert controller.step([2, 0, 0])[1] == 0


@pytest.mark.parametrize(
    "observer",
    [
        {"poles": ["-9+4j", "-9-4j", -25]},
        {"L": [20, 90, -30]},
        {"process_noise": [0, 50, 1], "measurement_noise": 1e-2},
    ],
    ids=["poles", "L", "noise"],
)
def test_the_observers_poles_and_bound(observer):
    step = 1e-3
    design = design_of(MOTOR, **ENCODER | {"observer": observer}, target={"step": step}, trigger={})
    A, C, L = design.A, np.eye(1, 3), design.loop.estimator.L
    if "poles" in observer:
        expected = [-25, -9 - 4j, -9 + 4j]
    else:
        # A variance per sample is an intensity of that times the step.
        kalman = scipy.linalg.solve_continuous_are(A.T, C.T, np.diag([0, 50, 1]), 1e-2 * step)
        gain = np.c_[observer["L"]] if "L" in observer else kalman @ C.T / (1e-2 * step)
        expected = np.linalg.eigvals(A - gain @ C)
    found = np.log(np.linalg.eigvals((np.eye(3) - L @ C) @ scipy.linalg.expm(A * step)) + 0j) / step
    assert np.sort_complex(found) == pytest.approx(np.sort_complex(expected), rel=0.02)

    initial = np.random.default_rng(0).standard_normal((20, 3))
    trace, bound = run(design, initial, 2), design.quadratic.bounds
    t, size = trace.t[:, None], np.sqrt(design.V(trace.x))
    from_error = (
        bound.per_unseen * np.sqrt(design.V(initial * [0, 1, 1])) * np.exp(-bound.rate * t / 2)
    )
    assert (size <= size[0] * np.exp(-design.lambda_ * t / 2) + from_error).all()


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.one_case_in(2)
def test_any_mix_of_features_verifies(seed):
    chosen = np.random.default_rng(seed).random(len(FEATURES)) < 0.5
    features = FEATURES if seed < 6 else np.array(FEATURES)[chosen]
    verdict = etmgen.verify_design(
        design_of(with_everything_happening(with_features(seed, features)))
    )
    assert verdict and verdict["pushes"].passed, verdict


def test_no_bound_is_claimed_for_another_plant():
    verdict = etmgen.verify_design(design_of(scenario={"plant": {"B": [0, 0.1]}, "duration": 3}))
    assert verdict and verdict["envelope"].passed and verdict["pushes"].passed is None


@pytest.mark.parametrize("K", [[[0, 0], [0, -1]], [[0, 0], [0, 0]]])
def test_a_setpoint_moves_an_input_that_has_no_gain(K):
    design = design_of(
        MOTOR,
        plant={"A": [[-1, 0], [0, -2]], "B": [[1, 0], [0, 1]]},
        controller={"K": K, "law": "u = Kx", "setpoint": "x1"},
        scenario={"setpoints": [{"time": 1, "value": 1}], "duration": 5},
    )
    assert run(design, [0, 0], 30, setpoint=lambda t: t > 1).x[-1, 0] == pytest.approx(1, abs=1e-3)
    assert_verifies(design)


def test_float32_keeps_its_tolerance_far_from_zero():
    """One step moves the angle by far less than float32 resolves at 1000."""
    design = design_of(
        MOTOR,
        **ENCODER,
        controller=MOTOR["controller"] | {"integral_time": 0.3},
        target={"step": 2e-4},
    )
    model = model_of(design)
    trace = run(design, [1000, 0, 0], 4, lambda x, u: model(x, u + 0.3), setpoint=lambda t: 1000)
    assert abs(trace.x[-2000:, 0] - 1000).max() < 1e-3


def test_a_tolerance_that_the_type_cannot_resolve_is_noted():
    plant = PAPER["plant"] | {"operating_point": {"x": [101325, 0]}}
    assert (
        "tolerance cannot be guaranteed in float32"
        in design_of(plant=plant, trigger={"tolerance": 1e-3}).notes[0]
    )
