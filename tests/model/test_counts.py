"""The counts of an int16 design, and what it refuses."""

import re

import numpy as np
import pytest

import etmgen
from tests.support import design_of, refusal
from tests.support.integer_board import Board
from tests.support.integer_loops import GAIN, PI, changed, offered


def without(spec, section, key):
    return spec | {section: {name: value for name, value in spec[section].items() if name != key}}


NONLINEAR = GAIN | {
    "plant": {"states": ["x"], "inputs": ["u"], "dynamics": ["sin(x) + u"]},
    "controller": {"poles": [-1]},
}
UNMEASURED = changed(
    GAIN,
    plant={"A": [[0, 1], [-1, -2]], "C": [[2, 1]]},
    controller={"K": [[-2, -1]], "setpoint": ["x1"]},
    observer={"poles": [-4, -5]},
)


@pytest.mark.parametrize(
    ("spec", "key", "words"),
    [
        (NONLINEAR, "target.precision", "given by its dynamics"),
        (without(GAIN, "plant", "sample_range"), "plant.sample_range", "none for x1, x2"),
        (changed(GAIN, plant={"sample_range": {"x1": 1}}), "plant.sample_range", "none for x2"),
        (without(GAIN, "plant", "input_limits"), "plant.input_limits", "int16 needs"),
        (without(GAIN, "trigger", "tolerance"), "trigger.tolerance", "int16 needs"),
        (
            changed(GAIN, target={"counts": {"samples": 1e-5}}),
            "target.counts.samples",
            "past int16",
        ),
        (changed(GAIN, target={"counts": {"inputs": 9}}), "target.counts.inputs", "one count"),
        (
            changed(GAIN, target={"counts": {"inputs": 0.1}, "precision": "float32"}),
            "target.counts",
            "for integers",
        ),
        (changed(GAIN, plant={"sample_range": 1e9}), "target.precision", "32 bits"),
        (
            changed(GAIN, plant={"A": [[-1, 1], [0, -1]]}, controller={"K": [[0, 0]]}),
            "controller",
            "zero",
        ),
        (PI | {"controller": {"num": [5, 5], "den": [1, -0.1]}}, "target.precision", "stable"),
        (UNMEASURED, "controller.setpoint", "must be a measurement"),
    ],
)
def test_refusals_name_the_key(spec, key, words):
    problem = refusal(spec)
    assert problem.key == key and words in problem.cause and problem.fix


@pytest.mark.parametrize("rule", ["dynamic", "deadband"])
def test_an_offered_tolerance_is_accepted_and_half_of_it_is_not(rule):
    spec = changed(
        PI, trigger={"rule": rule, "tolerance": 1e-9}, target={"counts": {"samples": 0.01}}
    )
    with pytest.raises(etmgen.InputError) as caught:
        design_of(spec)
    [tolerance] = offered(caught.value).values()
    assert design_of(changed(spec, trigger={"tolerance": tolerance})).precision == "int16"
    assert refusal(changed(spec, trigger={"tolerance": tolerance / 2})).key == "trigger.tolerance"


def test_an_offered_deadband_is_accepted():
    spec = changed(
        PI, trigger={"rule": "deadband", "deadband": 0.5}, target={"counts": {"samples": 0.01}}
    )
    width = float(re.search(r"narrow it to u1 ([\d.]+)", refusal(spec).fix)[1])
    assert design_of(changed(spec, trigger={"deadband": width})).band.widths[0] > 0.95 * width


def test_the_record_and_the_header_give_the_same_counts(tmp_path):
    plant = {"sample_range": [[-0.5, 2], [-1, 1]], "input_limits": [[-1, 4.1]]}
    board = Board(changed(GAIN, plant=plant, target={"counts": {"inputs": "5.1/2550"}}), tmp_path)
    assert board.record["input_per_count"] == [board.macro("LOOP_INPUT_PER_COUNT_U1")]
    assert board.record["input_per_count"] == pytest.approx([0.002])
    assert board.record["input_limits"][0] == pytest.approx([-1, 4.1])
    stated = [board.macro(f"LOOP_SAMPLE_PER_COUNT_X{index}") for index in (1, 2)]
    assert board.record["sample_per_count"] == stated
    assert stated == pytest.approx(np.array([2, 1]) / 32767, rel=1e-3)


def test_chosen_counts_never_pass_a_limit():
    """This limit is a hair under 20,000 counts."""
    limit = 20_000 * 1.526e-4 - 1e-8
    design = design_of(changed(GAIN, plant={"input_limits": [[limit - 5, limit]]}))
    assert limit - 2e-4 < design.wiring.limits.most[0] <= limit
