"""G17: the deadband's bound holds over the set, and the C can all but reach it."""

import re

import numpy as np
import pytest

import etmgen
from etmgen.synthesis.sampled.peaks import summed_sizes
from tests.support import design_of, refusal
from tests.support.compensators import (
    DEADBAND,
    HEATER,
    LAGS,
    LQI,
    Header,
    changed,
    held_plant,
    loop_rows,
    response,
    statement,
)

STEP = LAGS["target"]["step"]


@pytest.mark.parametrize("seed", range(5))
def test_the_sum_of_a_responses_sizes_is_bounded_closely(seed):
    random = np.random.default_rng(seed)
    onward, rows, columns = (random.standard_normal(shape) for shape in ((4, 4), (2, 4), (4, 3)))
    onward = np.eye(4) + 0.02 * (onward - (np.linalg.eigvals(onward).real.max() + 0.3) * np.eye(4))
    exact = abs(response(np.hstack([onward, columns]), rows, 6000)).sum(axis=0)
    ratios = summed_sizes(onward[None], rows, columns[None], 64)[0] / exact
    assert ratios.min() >= 1 - 1e-12 and ratios.max() < 1.03
    assert np.isinf(summed_sizes(1.1 * onward[None], rows, columns[None], 64)).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_holds_inside_the_set(seed, tmp_path):
    random = np.random.default_rng(seed)
    pole, dead_time = random.uniform([-1, 0.06], [1, 0.13])
    design = design_of(
        changed(LAGS, **DEADBAND),
        parameters={"a": pole},
        plant={"A": "-a", "B": 1, "dead_time": dead_time},
        controller={"pid": {"kp": 4, "ki": 4}},
        uncertain={"parameters": {"a": "20%"}, "dead_time": "30%"},
    )
    header, strays = Header(design, tmp_path), []
    for a, lag in [pole, dead_time] * (1 + [0.2, 0.3] * random.uniform(-2, 2, (40, 2)).clip(-1, 1)):
        plant = held_plant(np.array([[-a]]), np.eye(1), STEP, lag, design.loop.plants.depth)
        onward, _, x, _ = loop_rows(header, plant, np.eye(1), 1)
        strays.append(abs(response(onward, x, 400)).sum() * design.band.widths[0])
    assert (
        design.certificate.coverage.pieces
        and 0.95 * 0.02 < max(strays) <= design.band.strays[0] <= 0.02
    )


def test_each_input_adds_to_each_state(tmp_path):
    design = design_of(changed(LQI, **DEADBAND))
    plant = held_plant(*(np.array(LQI["plant"][key]) for key in "AB"), STEP, 0, 0)
    onward, _, x, _ = loop_rows(Header(design, tmp_path), plant, np.eye(2), 2)
    strays = abs(response(onward, x, 1000)).sum(axis=0) @ design.band.widths
    assert (strays <= design.band.strays).all() and 0.97 * 0.02 < strays.max() <= 0.02


def test_the_worst_noise_takes_the_c_to_its_printed_bound(tmp_path):
    """The noise keeps w at the deadband's edge, so the C holds zero while its twin moves."""
    design, ticks = design_of(changed(LAGS, plant={"dead_time": 0.12}, **DEADBAND)), 300
    header, controller = Header(design, tmp_path), etmgen.CompiledController(design, tmp_path)
    plant = held_plant(np.array([[0, 1], [-2, -3]]), np.array([[0], [2]]), STEP, 0.12, 3)
    onward, _, x, _ = loop_rows(header, plant, np.eye(1, 2), 1)
    signs, zero = np.sign(response(onward, x[:1], ticks)[::-1, 0]), np.zeros(1)
    per_noise = header.tick(zero + 1, zero, np.zeros(2))[1]
    twin_x, twin_fields, inputs = np.zeros(2), np.zeros(2), np.zeros(4)
    controller.step(zero)
    for w in 0.999 * design.band.widths * signs:
        noise = (-w - header.tick(zero, zero, controller.estimator)[1]) / per_noise
        assert controller.step(noise) == (etmgen.Status.HOLD, 0)
        _, u, twin_fields = header.tick(twin_x[:1] + noise, zero, twin_fields)
        inputs = np.append(u, inputs[:-1])
        twin_x = plant @ np.append(twin_x, inputs)
    printed = float(re.search(r"stays within (\S+)", statement(design, "G17"))[1])
    assert 0.97 * printed < abs(twin_x[0]) <= printed <= 0.02


def test_a_long_dead_time_keeps_its_proof():
    design = design_of(changed(HEATER, target={"step": 0.25}, **DEADBAND))
    assert design.loop.plants.depth == 60 and design.certificate.coverage.pieces


def test_a_given_width_must_keep_a_given_tolerance():
    problem = refusal(changed(LAGS, trigger={"rule": "deadband", "deadband": 1}))
    assert problem.key == "trigger.deadband" and "the tolerance is 0.02" in problem.cause
    width = float(re.search(r"narrow it to \D*\d? (\d[^:]*)", problem.fix)[1])
    design = design_of(changed(LAGS, trigger={"rule": "deadband", "deadband": width}))
    assert design.band.strays == pytest.approx([0.02], rel=0.02)
