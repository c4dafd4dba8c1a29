"""Plants in z, the integrator of a compensator in z, and the causes given for bad ones."""

import numpy as np
import pytest
import scipy.signal

import etmgen
from etmgen.design.spec_warnings import discrete_warnings
from etmgen.model.plant_set import PlantSet
from etmgen.spec.z_integrator import read_denominator
from tests.support import design_of, problems_of, refusal
from tests.support.compensators import changed

STEP = 0.1


def in_z(num, den, sample_time=STEP):
    return {"num": list(num), "den": list(den), "sample_time": sample_time}


LOOP = {
    "name": "in_z",
    "plant": in_z([0.1], [1, -0.9]),
    "controller": in_z([1.1, -1], [1, -1]),
    "trigger": {"rule": "deadband", "tolerance": 0.05},
    "target": {"step": STEP},
}
INPUTS = np.random.default_rng(0).normal(1, 1, 300)


def outputs(A, B):
    """Of a plant that is given by its change per second."""
    A = np.eye(len(A)) + STEP * np.array(A)
    return scipy.signal.dlsim((A, STEP * np.array(B), np.eye(1, len(A)), 0, STEP), INPUTS)[1]


def expected_outputs(num, den):
    return scipy.signal.dlsim((num, den, STEP), INPUTS)[1]


@pytest.mark.parametrize(
    ("num", "den"),
    [
        ([0.2], [2, -1.8]),
        ([0.0048, 0.0047], [1, -1.9048, 0.9048]),
        ([1e-6], np.poly([0.99, 0.99 + 0.01j, 0.99 - 0.01j])),
        ([1], [1, 0, 0, 0]),
        ([0.05, 0.05], [1, -0.9, *[0] * 18]),
        ([1, -0.3, 0.2], np.poly([-0.8, 0.1, 0.95, 1.01])),
    ],
)
def test_a_plant_responds_as_dlsim_says_and_its_entries_are_small(num, den):
    plant = etmgen.parse_spec(LOOP | {"plant": in_z(num, den)}).plant
    assert outputs(plant.A, plant.B) == pytest.approx(expected_outputs(num, den), rel=1e-7)
    assert np.array(plant.Ad) == pytest.approx(np.eye(len(plant.A)) + STEP * np.array(plant.A))
    assert abs(np.array(plant.Ad)).max() < 2


def test_slow_poles_keep_their_digits():
    """(z - 0.9999)^3: the roots of these coefficients, as doubles, are 5% off in their speed."""
    den = [1, -2.9997, 2.99940003, -0.999700029999]
    A = STEP * np.array(etmgen.parse_spec(LOOP | {"plant": in_z([1e-12], den)}).plant.A)
    assert np.poly(A / 1e-4) == pytest.approx([1, 3, 3, 1], rel=1e-12)
    assert np.linalg.cond(A) < 100


def test_the_set_and_the_true_plant_follow_their_parameters():
    spec = etmgen.parse_spec(
        LOOP
        | {
            "parameters": {"a": 0.9, "k": 1},
            "plant": in_z(["k", 0.1], [1, "-a - 0.2", "0.2*a", 0]),
            "uncertain": {"parameters": {"a": [0.8, 0.95], "k": "10%"}},
            "scenario": {"plant": {"parameters": {"a": 0.4, "k": 1.05}}},
        }
    )
    plants = PlantSet(spec, 0.0).at(np.array([[0.82, 1.05]]))
    true = spec.scenario.plant
    for A, B, a in ((plants.A[0], plants.B[0], 0.82), (true.A, true.B, 0.4)):
        assert outputs(A, B) == pytest.approx(expected_outputs([1.05, 0.1], np.poly([a, 0.2, 0])))


def test_poles_are_placed_in_z_with_an_observer():
    design = design_of(
        LOOP,
        plant=in_z([0.0048, 0.0047], [1, -1.9048, 0.9048]),
        controller={"poles": [0.8, 0.9]},
        observer={"poles": [0.4, 0.5]},
    )
    roots = 1 + np.linalg.eigvals(design.loop.closed.change_at(np.zeros(0))[:, :4])
    assert sorted(roots.real) == pytest.approx([0.4, 0.5, 0.8, 0.9])


@pytest.mark.parametrize("spelling", ["{:.4g}", "{:.4f}", "{:.6g}", "{:.8f}", "{!r}"])
@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_a_rounded_integrator_is_found(spelling, kind):
    random = np.random.default_rng(1)
    for order in [1, 2, 3] * 15:
        true = np.poly([1, *random.uniform(-0.9, 0.6, order)])
        found = read_denominator([float(spelling.format(float(kind(each)))) for each in true])
        assert found.integrators == 1 and sum(found.coefficients) == 0
        assert np.array(found.coefficients, float) == pytest.approx(true, abs=2e-3)


@pytest.mark.parametrize(
    ("den", "integrators", "words"),
    [
        ([1, -0.81230194, -0.18769806], 1, ""),
        ([1, -1.819, 0.8187], 1, "den is [1, -1.8187, 0.8187]"),
        ([1, -1.9999, 0.9999], 1, ""),
        ([1, -0.999], 0, ""),
        ([1, -0.9999999], 0, ""),
        ([2, -1.999], 0, ""),
        ([1000, -999], 0, ""),
        ([1, -1.7, 0.72], 0, ""),
        ([1, -1.999, 1], 0, ""),
        (np.poly([0.9999, 0.99, 0.98]).tolist(), 0, ""),
        ([1, -1.98, 0.9801], 0, "too few digits"),
        ([1, -2.819, 2.637, -0.8187], 2, ""),
    ],
)
def test_a_leak_stays_and_a_moved_pole_gets_a_note(den, integrators, words):
    found = read_denominator(den)
    assert found.integrators == integrators
    assert len(found.notes) == bool(words) and words in "".join(found.notes)


@pytest.mark.parametrize(
    ("section", "given", "key", "words"),
    [
        ("plant", in_z([0, 0.1, 0.1], [1, -0.9]), "num", "pad the shorter list with zeros"),
        ("plant", in_z([0.1], [1, -0.9], 0.2), "sample_time", "sampled at 0.2 s"),
        ("plant", LOOP["plant"] | {"dead_time": 0.15}, "dead_time", "only whole"),
        ("controller", in_z([3, -4, 1.1], [1, -1]), "num", "not causal"),
        ("controller", in_z([1, -1], [1, -0.5]), "num", "ignore a constant error"),
        ("controller", in_z([0.3, -0.2, -0.1], [1, -1, 0]), "num", "cancel the integrator"),
        ("controller", in_z([3, -5.9, 2.901], [1, -2, 1]), "den", "integrates twice"),
        ("controller", in_z([1], [1], 0.2), "sample_time", "a tick of 0.2 s"),
        ("controller", {"pid": {"kp": 1}, "sample_time": STEP}, "sample_time", "has none"),
    ],
)
def test_bad_input_gets_its_cause(section, given, key, words):
    (problem,) = problems_of(LOOP | {section: given})
    assert problem.key == f"{section}.{key}" and words in f"{problem.cause} {problem.fix}"


def test_a_compensator_in_z_is_offered_no_other_step():
    """The same gain in s is offered a shorter one."""
    spec = LOOP | {"plant": {"num": [1], "den": [1, 1]}, "controller": {"num": [30], "den": [1]}}
    assert refusal(spec).key == "target.step"
    problem = refusal(changed(spec, controller={"sample_time": STEP}))
    assert "step" not in problem.fix and "lower the gains" in problem.fix


def test_an_undamped_pole_at_minus_one_is_named():
    problem = refusal(LOOP, controller=in_z([3, -1], [1, 1]))
    assert problem.key == "controller.den" and "z = -1" in problem.cause


@pytest.mark.parametrize(
    ("section", "num", "den", "is_suspected"),
    [
        ("plant", [1.8], [120, 1], True),
        ("controller", [2, 0.1], [1, 0], True),
        ("plant", [1], [1, 0, 0], False),
        ("plant", [0.5], [1, -0.5], False),
        ("controller", [0.5, 0.5], [1, 0], False),
        ("controller", [0.15, -0.12], [1, 0.2], False),
    ],
)
def test_coefficients_in_s_with_a_sample_time_get_a_warning(section, num, den, is_suspected):
    warnings = discrete_warnings(etmgen.parse_spec(LOOP | {section: in_z(num, den)}))
    assert [f"remove {section}.sample_time" in each for each in warnings] == [True] * is_suspected
