"""The C of a compensator in z computes its difference equation, and verifies."""

import re
from functools import cache

import numpy as np
import pytest
import scipy.signal

import etmgen
from tests.spec.test_in_z import LOOP, STEP, in_z
from tests.support import assert_verifies, design_of
from tests.support.compensators import changed

COMPENSATORS = {
    "gain": ([3], [2]),
    "integrator": ([0.02], [1, -1]),
    "two_pole_two_zero": ([3.1888332, -5.7906116, 2.6233373], [1, -0.81230194, -0.18769806]),
    "velocity_pid": ([3.1, -5, 2], [1, -1, 0]),
    "padded_lead": ([0.3, -0.24, 0], [2, 0.4, 0]),
    "average": ([0.05] * 16, [1] + [0] * 15),
    "tustin_derivative": ([1, 1.2], [1, 1]),
    "slow_and_delayed": (np.poly([0.98, 0.97]) / 2, np.poly([0.99, 0.995, 0, 0])),
}
ERRORS = np.random.default_rng(0).normal(0.1, 1, 300).astype(np.float32).astype(float)


@cache
def designed(name):
    plant = LOOP["plant"] | {"input_limits": 1000}
    return design_of(LOOP, plant=plant, controller=in_z(*COMPENSATORS[name]))


def inputs_at_every_tick(design, errors):
    controller = etmgen.CompiledController(design)
    inputs = []
    for error in errors:
        controller.force_update()
        inputs.append(controller.step([-error])[1][0])
    return np.array(inputs)


def filtered(num, den, errors):
    return scipy.signal.lfilter(np.pad(num, (len(den) - len(num), 0)), den, errors)


@pytest.mark.parametrize("name", COMPENSATORS)
def test_the_c_and_its_header_give_what_lfilter_gives(name, tmp_path):
    expected = filtered(*COMPENSATORS[name], ERRORS)
    found = inputs_at_every_tick(designed(name), ERRORS)
    assert found == pytest.approx(expected, abs=3e-6 * abs(expected).max())

    header = etmgen.write_code(designed(name), tmp_path)[0].read_text()
    formula = re.search(r"u\[k\] = (.*?)e\[k\] is", header, re.S)[1]
    formula = re.sub(r"(\d) (?=[ue])", r"\1 * ", " ".join(formula.replace("*", "").split()))
    at_the_end = eval(formula, {"u": expected, "e": ERRORS, "k": len(ERRORS) - 1})
    assert at_the_end == pytest.approx(expected[-1])


def test_a_rounded_integrator_does_not_wind_up_and_takes_over():
    """(2z^2 - 3z + 1.04) / ((z - 1)(z - p)) in partial fractions, with p rounded two ways."""
    pole = 0.8187
    ki = 0.04 / (1 - pole)
    residue = (2 * pole**2 - 3 * pole + 1.04) / (pole - 1)
    errors = np.repeat([1, -0.2, -1, 0.3], 50) + ERRORS[:200] / 10
    expected = []
    integral = 0.0
    for error, lag in zip(errors, filtered([residue], [1, -pole], errors), strict=True):
        wanted = 2 * error + lag + integral
        expected.append(np.clip(wanted, -3, 4))
        if (wanted - expected[-1]) * error <= 0:
            integral += ki * error
    assert {-3, 4} < set(expected)

    spec = changed(LOOP, plant={"input_limits": [[-3, 4]]})
    design = design_of(spec, controller=in_z([2, -3, 1.04], [1, -1.819, pole]))
    assert inputs_at_every_tick(design, errors) == pytest.approx(expected, abs=1e-5)
    controller = etmgen.CompiledController(design)
    controller.call("take_over", np.float32([[0.5]]), np.float32([[1.5]]))
    controller.force_update()
    assert controller.step([0.5])[1] == pytest.approx(1.5, abs=1e-5)


WHOLE = changed(
    LOOP,
    plant=in_z([0.06, 0.04], [1, -0.9, 0, 0])
    | {"operating_point": {"y": 2, "u": 1}, "dead_time": STEP}
    | {"input_limits": [[-3, 5]], "sample_range": [[-2, 6]]},
    controller=in_z([1.55, -2, 0.5], [1, -1, 0]),
    scenario={"duration": 30, "setpoints": [{"time": 1, "value": 2.5}]},
)
VARIANTS = {
    "dynamic": {"trigger": {"rule": "dynamic"}},
    "int16": {"target": {"precision": "int16"}},
    "input": {"link": {"sends": "input"}},
    "measurement": {"link": {"sends": "measurement"}},
}


@pytest.mark.slow
@pytest.mark.parametrize("variant", VARIANTS)
def test_a_loop_in_z_verifies(variant):
    assert_verifies(design_of(changed(WHOLE, **VARIANTS[variant])))
