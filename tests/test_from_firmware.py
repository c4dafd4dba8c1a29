"""Each library's row in docs/tutorials/from-firmware.md, beside that library's formula.

The keys come from the page. Both controllers get the same noisy samples, and every tick updates.
"""

import math
import re
from functools import cache

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import yaml

import etmgen
from tests.support import ROOT

PAGE = (ROOT / "docs/tutorials/from-firmware.md").read_text("utf-8")
ROWS = {
    name: (keys, remarks)
    for name, keys, remarks in re.findall(r"^\| \*\*(.*?)\*\*.*? \| (.*?) \| (.*?) \|$", PAGE, re.M)
}
TICKS = 200

# By row: the library's settings, and a plant that they stabilise.
LOOPS = {
    "Arduino PID": (
        {"Kp": 4, "Ki": 3, "Kd": 0.2, "SampleTime": 100, "Min": 0, "Max": 255},
        {"num": [1], "den": [5, 1]},
    ),
    "Marlin": (
        {"Kp": 22.2, "Ki": 1.08, "Kd": 114, "PID_K1": 0.95, "PID_MAX": 255, "PID_dT": 0.16384},
        {"num": [2.3], "den": [1100, 250, 1]},
    ),
    "Klipper": (
        {"pid_Kp": 21.5, "pid_Ki": 1.06, "pid_Kd": 109, "smooth_time": 1, "max_power": 0.9},
        {"num": [590], "den": [1100, 250, 1]},
    ),
    "ESPHome": (
        {"kp": 0.2, "ki": 0.002, "kd": 1.5, "min_integral": -0.1, "max_integral": 0.3}
        | {"derivative_averaging_samples": 1, "step": 2},
        {"num": [30], "den": [600, 1]},
    ),
    "SimpleFOC": (
        {"P": 0.2, "I": 4, "D": 0.0002, "output_ramp": 1000, "limit": 12, "step": 0.001},
        {"num": [8], "den": [0.05, 1]},
    ),
    "CMSIS-DSP PID": (
        {"Kp": 2, "Ki": 0.05, "Kd": 1.5, "step": 0.1},
        {"num": [1], "den": [5, 1]},
    ),
    "CMSIS-DSP biquad": (
        {"b0": 3, "b1": -4.6, "b2": 1.7, "a1": 1.25, "a2": -0.25, "step": 0.1},
        {"num": [1], "den": [5, 1]},
    ),
    "WPILib PID": (
        {"kp": 1.5, "ki": 0.4, "kd": 0.05, "period": 0.02}
        | {"minimumIntegral": -5, "maximumIntegral": 5, "minimumInput": -180, "maximumInput": 180},
        {"num": [3], "den": [0.1, 1, 0]},
    ),
    "WPILib state space": (
        {"q1": 0.03, "q2": 0.3, "r": 12, "s1": 0.05, "s2": 1, "m": 0.001}
        | {"dtSeconds": 0.02, "maxVoltageVolts": 12},
        {"A": [[0, 1], [0, -8]], "B": [[0], [3]], "C": [[1, 0]]},
    ),
}


def settings_of(row):
    return LOOPS[row][0]


def spec_of(row, **other_settings):
    settings, plant = LOOPS[row]
    spec = {"name": "loop", "plant": dict(plant), "controller": {}, "observer": {}, "target": {}}
    for span in re.findall(r"`(.*?)`", ROWS[row][0]):
        ((place, value),) = yaml.safe_load(span).items()
        section, _, key = place.partition(".")
        spec[section] |= {key: value} if key else value
    spec["parameters"] = settings | other_settings
    if "step" in spec["target"]:
        spec["parameters"]["step"] = spec["target"]["step"]
    spec["target"]["step"] = "step"
    spec["trigger"] = {"rule": "deadband", "deadband": 0.01, "max_silence": "step"}
    return {section: keys for section, keys in spec.items() if keys}


def compiled(spec):
    return etmgen.CompiledController(etmgen.make_design(etmgen.parse_spec(spec)))


@cache
def as_written(row):
    return compiled(spec_of(row))


def outputs(generated, setpoints, samples):
    generated.reset()
    sent = []
    for setpoint, sample in zip(setpoints, samples, strict=True):
        assert generated.set_setpoint([setpoint])
        sent.append(generated.step(np.atleast_1d(sample))[1][0])
    return np.array(sent)


def noisy_run(start, rise, noise):
    """Setpoints that step up twice, and samples that lag behind them. Both begin at `start`."""
    ticks = np.arange(TICKS)
    setpoints = start + rise * np.select([ticks >= 100, ticks >= 1], [1.5, 1.0])
    samples = start + 0.8 * rise * (1 - np.exp(-ticks / 80))
    samples[1:] += noise * np.random.default_rng(1).standard_normal(TICKS - 1)
    return setpoints, samples


def assert_same(ours, theirs):
    """Up to the rounding of float32."""
    assert np.ptp(theirs) > 0
    assert ours == pytest.approx(theirs, abs=1e-4 * np.max(np.abs(theirs)))


def changes(values, before):
    return np.diff(values, prepend=before)


def capped_sums(additions, least, most):
    sums = [0.0]
    for addition in additions:
        sums.append(np.clip(sums[-1] + addition, least, most))
    return np.array(sums[1:])


def smoothed(values, kept):
    return scipy.signal.lfilter([1 - kept], [1, -kept], values)


def test_every_row_has_a_loop():
    assert ROWS.keys() == LOOPS.keys()


def arduino(setpoints, samples, on_measurement=False, sign=1):
    s = settings_of("Arduino PID")
    step = s["SampleTime"] / 1000
    errors = sign * (setpoints - samples)
    moves = sign * changes(samples, samples[0])
    additions = s["Ki"] * step * errors
    at_once = -s["Kd"] * moves / step
    if on_measurement:
        additions -= s["Kp"] * moves
    else:
        at_once += s["Kp"] * errors
    return np.clip(at_once + capped_sums(additions, s["Min"], s["Max"]), s["Min"], s["Max"])


def test_arduino():
    run = noisy_run(start=20, rise=5, noise=0.05)
    assert_same(outputs(as_written("Arduino PID"), *run), arduino(*run))


def test_arduino_in_reverse():
    negated = {gain: -settings_of("Arduino PID")[gain] for gain in ("Kp", "Ki", "Kd")}
    spec = spec_of("Arduino PID", **negated)
    spec["plant"]["num"] = [-1]
    run = noisy_run(start=20, rise=-5, noise=0.05)
    assert_same(outputs(compiled(spec), *run), arduino(*run, sign=-1))


def test_arduino_with_the_proportional_term_on_the_measurement():
    spec = spec_of("Arduino PID")
    pid = spec["controller"]["pid"]
    pid |= yaml.safe_load(re.search(r"`(setpoint_weight: .*?)`", ROWS["Arduino PID"][1])[1])
    del pid["integral_limits"]
    generated = compiled(spec)
    setpoints, samples = noisy_run(start=20, rise=5, noise=0.05)
    generated.set_setpoint([20])
    assert generated.call("take_over", np.float32([20]), np.float32([0]))[0]
    ours = []
    for setpoint, sample in zip(setpoints, samples, strict=True):
        generated.set_setpoint([setpoint])
        ours.append(generated.step([sample])[1][0])
    assert_same(ours, arduino(setpoints, samples, on_measurement=True))


def test_at_a_limit_only_arduinos_integral_runs_on():
    setpoints = np.array([100.0] * 5 + [0.0])
    samples = np.zeros(6)
    ours = outputs(as_written("Arduino PID"), setpoints, samples)
    assert ours == pytest.approx([255] * 5 + [0])
    assert arduino(setpoints, samples) == pytest.approx([255] * 5 + [5 * 3 * 0.1 * 100])


def marlin(setpoints, samples, sample_before, functional_range=10):
    """Before its output is rounded."""
    s = settings_of("Marlin")
    step = s["PID_dT"]
    integral = 0.0
    damping = 0.0
    powers = []
    for error, move in zip(setpoints - samples, changes(samples, sample_before), strict=True):
        if abs(error) > functional_range:
            integral = 0.0
            damping = 0.0
            powers.append(math.copysign(math.inf, error))
            continue
        integral = np.clip(integral + s["Ki"] * step * error, 0, s["PID_MAX"])
        damping = s["PID_K1"] * damping + (1 - s["PID_K1"]) * s["Kd"] * move / step
        powers.append(s["Kp"] * error + integral - damping)
    return np.clip(powers, 0, s["PID_MAX"])


def test_marlin():
    run = noisy_run(start=200, rise=4, noise=0.05)
    assert_same(outputs(as_written("Marlin"), *run), marlin(*run, sample_before=200))


def test_marlin_differs_on_its_first_tick_and_beyond_its_functional_range():
    samples = np.full(3, 200.0)
    setpoints = samples + np.array([5, 10.5, 5])
    ours = outputs(as_written("Marlin"), setpoints, samples)
    assert marlin(setpoints, samples, sample_before=0)[0] == 0 < ours[0]
    first, beyond, back = marlin(setpoints, samples, sample_before=200)
    assert ours[1] < beyond == 255
    assert ours[2] - back == pytest.approx(1.08 * 0.16384 * (5 + 10.5), abs=0.01)
    assert back == first


def klipper(setpoints, samples):
    """What it asks of the heater, for readings 0.3 s apart."""
    s = settings_of("Klipper")
    step = 0.3
    slopes = smoothed(changes(samples, 25) / step, kept=1 - step / s["smooth_time"])
    integral = 0.0
    powers = []
    for error, slope in zip(setpoints - samples, slopes, strict=True):
        tried = np.clip(integral + s["pid_Ki"] * step * error / 255, 0, s["max_power"])
        power = tried + (s["pid_Kp"] * error - s["pid_Kd"] * slope) / 255
        if 0 <= power <= s["max_power"]:
            integral = tried
        powers.append(power)
    return np.clip(powers, 0, s["max_power"])


@pytest.mark.parametrize("rise", [2, 12], ids=["inside its limits", "through its limit"])
def test_klipper(rise):
    run = noisy_run(start=25, rise=rise, noise=0.05)
    theirs = klipper(*run)
    assert (theirs.max() == 0.9) == (rise == 12)
    assert_same(outputs(as_written("Klipper"), *run), theirs)


def test_at_a_limit_klipper_also_stops_an_integral_that_would_leave_it():
    # The jump of the sample takes the output under zero for one tick, while the error is positive.
    setpoints = np.array([29.0, 29.0, 29.0])
    samples = np.array([25.0, 26.0, 25.5])
    ours = outputs(as_written("Klipper"), setpoints, samples)
    theirs = klipper(setpoints, samples)
    assert ours[1] == theirs[1] == 0
    assert ours[2] - theirs[2] == pytest.approx(1.06 / 255 * 0.3 * 3, rel=0.01)


def esphome(setpoints, samples, averaged=1):
    s = settings_of("ESPHome")
    errors = setpoints - samples
    additions = s["ki"] * s["step"] * errors
    additions[0] = 0
    slopes = changes(samples, samples[0]) / s["step"]
    means = [slopes[: tick + 1][-averaged:].mean() for tick in range(len(slopes))]
    integrals = capped_sums(additions, s["min_integral"], s["max_integral"])
    return np.clip(s["kp"] * errors + integrals - s["kd"] * np.array(means), 0, 1)


def test_esphome():
    run = noisy_run(start=20, rise=0.5, noise=0.01)
    assert_same(outputs(as_written("ESPHome"), *run), esphome(*run))


def test_esphome_does_not_integrate_its_first_reading():
    run = np.full(5, 21.0), np.full(5, 20.0)
    gaps = outputs(as_written("ESPHome"), *run) - esphome(*run)
    assert gaps == pytest.approx(0.002 * 2, abs=1e-5)


def test_at_a_cap_the_outputs_differ_by_one_ticks_error_and_meet_again():
    setpoints, samples = noisy_run(start=20, rise=1.5, noise=0.01)
    setpoints[150:] = samples[150] - 0.2
    gaps = outputs(as_written("ESPHome"), setpoints, samples) - esphome(setpoints, samples)
    one_tick = 0.002 * 2 * (setpoints - samples)
    assert gaps[120:150] == pytest.approx(one_tick[120:150], abs=1e-5)
    assert np.all(abs(gaps) <= abs(one_tick) + 1e-5)
    assert gaps[150:] == pytest.approx(0, abs=1e-5)


def test_the_filter_has_the_delay_of_esphomes_average_but_not_its_shape():
    generated = compiled(spec_of("ESPHome", derivative_averaging_samples=4))
    # On a parabola, a smoothed slope is the true one, delayed.
    samples = 20 + 0.002 * np.arange(40) ** 2
    setpoints = samples + np.sign(np.arange(40))
    gaps = abs(outputs(generated, setpoints, samples) - esphome(setpoints, samples, averaged=4))
    assert gaps[:10].max() > 1e-4
    assert gaps[20:].max() < 1e-5


def simplefoc(errors):
    s = settings_of("SimpleFOC")
    step = s["step"]
    moves = changes(errors, 0)
    integrals = capped_sums(s["I"] * step * (errors - moves / 2), -s["limit"], s["limit"])
    wanted = s["P"] * errors + integrals + s["D"] * moves / step
    reach = s["output_ramp"] * step
    voltages = [0.0]
    for voltage in np.clip(wanted, -s["limit"], s["limit"]):
        voltages.append(np.clip(voltage, voltages[-1] - reach, voltages[-1] + reach))
    return np.array(voltages[1:])


def test_simplefoc():
    setpoints, samples = noisy_run(start=0, rise=2, noise=0.05)
    ours = outputs(as_written("SimpleFOC"), setpoints, samples)
    assert_same(ours, simplefoc(setpoints - samples))


def test_both_ramp_alike_but_only_simplefoc_integrates_meanwhile():
    errors = np.full(8, 22.0)
    ours = outputs(as_written("SimpleFOC"), errors, 0 * errors)
    theirs = simplefoc(errors)
    assert_same(ours[:4], [1, 2, 3, 4])
    assert_same(theirs[:4], [1, 2, 3, 4])
    assert theirs[4:] - ours[4:] == pytest.approx(4 * 4 * 0.001 * 22, abs=1e-4)


def test_simplefocs_angle_control():
    spec = spec_of("SimpleFOC")
    del spec["plant"]["num"], spec["plant"]["den"]
    spec["plant"] |= {"states": ["angle", "speed"], "A": [[0, 1], [0, -20]], "B": [0, 160]}
    inner = spec["controller"]["pid"] | {"measures": "speed"}
    spec["controller"]["pid"] = [{"measures": "angle", "kp": 10}, inner]
    setpoints, angles = noisy_run(start=0, rise=0.2, noise=0.001)
    speeds = noisy_run(start=0, rise=1, noise=0.05)[1]
    ours = outputs(compiled(spec), setpoints, np.column_stack([angles, speeds]))
    assert_same(ours, simplefoc(10 * (setpoints - angles) - speeds))


def cmsis_pid(errors):
    s = settings_of("CMSIS-DSP PID")
    taps = [s["Kp"] + s["Ki"] + s["Kd"], -s["Kp"] - 2 * s["Kd"], s["Kd"]]
    return np.cumsum(np.convolve(errors, taps)[: len(errors)])


def test_cmsis_pid():
    setpoints, samples = noisy_run(start=0, rise=2, noise=0.05)
    ours = outputs(as_written("CMSIS-DSP PID"), setpoints, samples)
    assert_same(ours, cmsis_pid(setpoints - samples))


def test_a_derivative_of_the_error_differs_on_the_first_tick_alone():
    setpoints, samples = noisy_run(start=3, rise=2, noise=0.05)
    ours = outputs(as_written("CMSIS-DSP PID"), setpoints, samples)
    theirs = cmsis_pid(setpoints - samples)
    assert ours[0] - theirs[0] == pytest.approx(1.5 * 3)
    assert_same(ours[1:], theirs[1:])


def test_cmsis_biquad():
    s = settings_of("CMSIS-DSP biquad")
    setpoints, samples = noisy_run(start=3, rise=2, noise=0.05)
    setpoints[0] = 4
    driven = np.convolve(setpoints - samples, [s["b0"], s["b1"], s["b2"]])[:TICKS]
    theirs = [0.0, 0.0]
    for value in driven:
        theirs.append(value + s["a1"] * theirs[-1] + s["a2"] * theirs[-2])
    assert_same(outputs(as_written("CMSIS-DSP biquad"), setpoints, samples), theirs[2:])


def short_way(degrees):
    return (degrees + 180) % 360 - 180


def wpilib_pid(setpoints, samples, calls_set_setpoint=False):
    s = settings_of("WPILib PID")
    errors = short_way(setpoints - samples)
    earlier = np.append(0, errors[:-1])
    if calls_set_setpoint:
        earlier = short_way(setpoints - np.append(0, samples[:-1]))
    additions = s["ki"] * s["period"] * errors
    integrals = capped_sums(additions, s["minimumIntegral"], s["maximumIntegral"])
    return s["kp"] * errors + integrals + s["kd"] * (errors - earlier) / s["period"]


def test_wpilib_pid_across_the_ends_of_its_input():
    setpoints, samples = map(short_way, noisy_run(start=178.5, rise=3, noise=0.05))
    assert samples.min() < 0 < samples.max()
    ours = outputs(as_written("WPILib PID"), setpoints, samples)
    assert_same(ours[1:], wpilib_pid(setpoints, samples)[1:])


def test_wpilib_pid_with_set_setpoint():
    spec = spec_of("WPILib PID")
    del spec["controller"]["pid"]["derivative_on"]
    run = noisy_run(start=0, rise=3, noise=0.05)
    assert_same(outputs(compiled(spec), *run), wpilib_pid(*run, calls_set_setpoint=True))


def test_only_wpilibs_derivative_jumps_where_the_error_passes_half_a_turn():
    run = np.full(2, 179.0), np.array([0.0, -2.0])
    gap = outputs(as_written("WPILib PID"), *run)[1] - wpilib_pid(*run)[1]
    assert gap == pytest.approx(0.05 * 360 / 0.02, rel=1e-4)


def wpilib_matrices():
    """The sampled plant, the regulator's gain and the stationary Kalman gain."""
    s, plant = LOOPS["WPILib state space"]
    step = s["dtSeconds"]
    A, B, C = (np.array(plant[name], float) for name in "ABC")
    Ad, Bd, *_ = scipy.signal.cont2discrete((A, B, C, 0), step)
    R = np.array([[s["r"] ** -2]])
    cost = scipy.linalg.solve_discrete_are(Ad, Bd, np.diag([s["q1"] ** -2, s["q2"] ** -2]), R)
    K = np.linalg.solve(R + Bd.T @ cost @ Bd, Bd.T @ cost @ Ad)

    intensity = np.diag([s["s1"] ** 2, s["s2"] ** 2])
    van_loan = scipy.linalg.expm(step * np.block([[-A, intensity], [0 * A, A.T]]))
    per_tick = Ad @ van_loan[:2, 2:]
    variance = s["m"] ** 2 / step
    P = scipy.linalg.solve_discrete_are(Ad.T, C.T, (per_tick + per_tick.T) / 2, variance)
    return Ad, Bd[:, 0], K[0], P[:, 0] / (P[0, 0] + variance)


def test_wpilib_state_space_follows_a_profile_through_its_limit():
    Ad, Bd, K, kalman_gain = wpilib_matrices()
    generated = as_written("WPILib state space")
    # It rests for the first tick, so that both estimates start alike.
    times = 0.02 * np.append(0, np.arange(TICKS))
    profile = np.column_stack([1 - np.cos(3 * times), 3 * np.sin(3 * times)])
    profile[120:, 0] += 0.5
    noise = 0.001 * np.random.default_rng(1).standard_normal(TICKS)
    noise[0] = 0
    state = np.zeros(2)
    estimate = np.zeros(2)
    ours = []
    theirs = []
    for tick in range(TICKS):
        sample = state[0] + noise[tick]
        reference = profile[tick + 1]
        feedforward = Bd @ (reference - Ad @ profile[tick]) / (Bd @ Bd)
        estimate = estimate + kalman_gain * (sample - estimate[0])
        voltage = np.clip(K @ (reference - estimate) + feedforward, -12, 12)
        estimate = Ad @ estimate + Bd * voltage
        state = Ad @ state + Bd * voltage
        theirs.append(voltage)

        assert generated.set_setpoint(reference)
        assert generated.set_feedforward([feedforward])
        ours.append(generated.step([sample])[1][0])
    assert 0 < theirs.count(12) < TICKS / 2
    assert_same(ours, theirs)
