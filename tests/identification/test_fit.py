"""`fit` on logs of known plants, which scipy simulates."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.signal

from benchmarks.made_logs import (
    KINDS,
    TESTS,
    Truth,
    holds,
    random_case,
    simulated,
    step_test,
)
from etmgen import InputError
from etmgen.identification.fit import fit_log

OVEN = Truth(1.8, (60.0,), 7.3)
STEPS = np.repeat([0.0, 4.0, 10.0, 2.0], [30, 300, 300, 300])


def noise(rows, size=0.05):
    return size * np.random.default_rng(1).standard_normal(rows)


@pytest.mark.parametrize(
    "truth",
    [
        OVEN,
        Truth(-3.0, (50.0, 15.0), 4.0),
        Truth(0.02, (), 5.5, True),
        Truth(0.1, (20.0,), 0, True),
    ],
    ids=KINDS,
)
def test_a_clean_step_gives_the_plant(truth):
    fit = fit_log(step_test(truth))
    assert fit.dynamics.integrates == truth.integrates
    expected = [truth.gain, *truth.lags, truth.dead_time]
    assert fit.solution.figures == pytest.approx(expected, rel=0.01, abs=0.05 * (not expected[-1]))
    assert fit.operating_point == pytest.approx((20, 50), abs=0.01)


def test_it_finds_the_noise_and_the_counts():
    fit = fit_log(step_test(OVEN, rows=2000, noise=0.2, count=0.25))
    assert (fit.noise, fit.quantisation) == pytest.approx((0.2, 0.25), rel=0.1)
    assert not fit.warnings
    assert fit_log(step_test(OVEN, noise=0.2)).quantisation == 0


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("kind", KINDS)
def test_under_coloured_noise_the_ranges_hold_the_plant_and_are_narrow(kind, test):
    truth, log = random_case(0, kind, test)
    fit = fit_log(log)
    assert holds(fit, truth) and fit.is_closed_loop == (test == "closed loop")
    assert not holds(fit, truth._replace(gain=1.3 * truth.gain))


def test_uneven_times_gaps_and_spikes_change_little():
    log = simulated(OVEN, 1.0, noise(len(STEPS)), lambda row, _: STEPS[row])
    is_kept = np.random.default_rng(2).random(len(STEPS)) < 0.4
    is_kept[[0, 30, 330, 630]] = True
    is_kept[400:500] = False
    output = log.output[is_kept]
    output[[20, 90]] = np.nan, -127
    fit = fit_log(replace(log, time=log.time[is_kept], input=log.input[is_kept], output=output))
    assert fit.solution.figures == pytest.approx([1.8, 60, 7.3], rel=0.05)


def test_a_log_that_begins_on_the_move():
    log = simulated(OVEN, 1.0, noise(len(STEPS)), lambda row, _: STEPS[row] + 10 * (row > 0))
    late = slice(15, None)
    fit = fit_log(replace(log, time=log.time[:-15], input=log.input[late], output=log.output[late]))
    assert fit.solution.figures == pytest.approx([1.8, 60, 7.3], rel=0.03)
    u, y = fit.operating_point
    assert (y, y) == pytest.approx((50 + 1.8 * (u - 20), log.output[15]), abs=0.2)


def test_an_integrator_that_drifts_at_first_rests_at_another_input():
    tank = Truth(0.01, (), 3.0, True)
    log = simulated(tank, 1.0, noise(len(STEPS)), lambda row, _: STEPS[row] - 3)
    fit = fit_log(log)
    assert fit.solution.gain == pytest.approx(0.01, rel=0.02)
    assert fit.operating_point[0] == pytest.approx(20, abs=0.1)


def test_a_log_that_begins_at_power_on_rests_at_no_power():
    truth = Truth(1.2, (110.0, 20.0), 2.0)
    power = np.repeat([100.0, 40.0], 300)
    fit = fit_log(simulated(truth, 1.0, noise(600), lambda row, _: power[row], rest=(0.0, 22.0)))
    assert fit.solution.figures == pytest.approx([1.2, 110, 20, 2], rel=0.1)
    assert fit.operating_point == pytest.approx((0, 22), abs=0.3)
    assert "not at rest" in fit.warnings[0]


def test_a_slow_drift_before_an_early_step_is_not_taken_for_gain():
    log = step_test(Truth(0.7, (150.0,), 15.0), rows=700, noise=0.1, size=20)
    fit = fit_log(replace(log, output=log.output - 8 * np.exp(-log.time / 150)))
    assert fit.solution.gain == pytest.approx(0.7, rel=0.05)


@pytest.mark.parametrize("lags", [(20.0, 20.0), (10.0,) * 3, (10.0,) * 5])
def test_equal_lags_get_ranges_of_their_own_size(lags):
    fit = fit_log(step_test(Truth(2.0, lags, 0.0), noise=0.05))
    assert fit.solution.gain == pytest.approx(2, rel=0.02)
    assert (fit.ranges[1:-1] > min(lags) / 3).all() and (fit.ranges[1:-1] < sum(lags)).all()


def test_a_run_of_failed_readings_is_left_out_with_a_note():
    log = step_test(OVEN, noise=0.05)
    log.output[200:206] = -127
    fit = fit_log(log)
    assert fit.solution.gain == pytest.approx(OVEN.gain, rel=0.01)
    assert "6 readings" in fit.log.notes[-1]


def test_a_clipped_sensor_gets_a_warning():
    log = step_test(OVEN, noise=0.05)
    assert "clipped" in fit_log(replace(log, output=log.output.clip(max=63))).warnings[0]


def test_a_gain_that_changes_with_the_input_gets_a_warning():
    log = simulated(OVEN, 1.0, noise(len(STEPS)), lambda row, _: STEPS[row] ** 2 / 10)
    [warning] = fit_log(replace(log, input=STEPS)).warnings
    assert "is not linear" in warning


def ringing():
    log = step_test(OVEN)
    response = scipy.signal.lsim(([1], [400, 1, 1]), log.input - 20, log.time)[1]
    return replace(log, output=response)


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        (step_test(OVEN, at=0), "input never moves"),
        (step_test(Truth(2.0, (1500.0,), 5.0), noise=0.01), "too short for its lag"),
        (step_test(OVEN, rows=10, at=2), "too short"),
        (step_test(OVEN, at=598, noise=0.1), "too short"),
        (step_test(Truth(1e-9, (60.0,), 0.0), noise=1), "no model fits"),
        (ringing(), "no model fits"),
        (replace(step_test(OVEN), output=np.ones(600)), "output never moves"),
    ],
)
def test_a_log_that_shows_no_plant_is_refused_by_its_cause(log, cause):
    with pytest.raises(InputError, match=cause):
        fit_log(log)
