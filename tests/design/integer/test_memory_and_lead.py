"""A memory and a lead in int16: the widths that they allow, and the C that they give."""

import math

import numpy as np
import pytest

import etmgen
from tests.support.counted_loops import COUNTED, DITHERING, MEMORY, TEN_BIT_HOT_END, converters
from tests.support.integer_board import UPDATE, Board
from tests.support.integer_compiling import STRICT, tool, with_any_counts
from tests.support.integer_loops import changed, in_doubles

AS_NOISE = "The rounding of a sample to counts is noise here"
QUICK = ("dithering", "two inputs", "dynamic gain")


def design_of(spec):
    return etmgen.make_design(etmgen.parse_spec(spec))


@pytest.mark.parametrize("name", ["dithering", "two inputs", "dynamic gain"])
def test_the_c_is_strict_and_nothing_overflows(tmp_path, name):
    board = Board(COUNTED[name], tmp_path)
    assert not tool(tmp_path, f"gcc {STRICT} -O2 -c loop.c").stderr
    finished = with_any_counts(board)
    assert finished.returncode == 0, finished.stderr


@pytest.mark.parametrize("memory", [0, 1.3])
def test_ten_bits_in_and_eight_out_leave_nearly_the_width_of_floats(tmp_path, memory):
    spec = changed(TEN_BIT_HOT_END, trigger={"memory": memory})
    board = Board(spec, tmp_path)
    [in_floats] = design_of(in_doubles(spec)).band.widths
    assert 0.88 * in_floats < board.record["deadband"][0] < 1.01 * in_floats
    assert AS_NOISE in board.claim("G17")


def test_a_plain_deadband_keeps_the_stronger_promise_where_it_can(tmp_path):
    board = Board(changed(MEMORY, trigger={"memory": 0}), tmp_path)
    assert AS_NOISE not in board.claim("G17")


def test_the_least_width_is_the_share_of_half_a_count():
    least = -math.expm1(-0.02 / 0.2) * 0.25 / 2
    design = design_of(changed(DITHERING, trigger={"deadband": 1.01 * least}))
    assert any("alternate between two counts" in note for note in design.notes)
    with pytest.raises(etmgen.InputError, match="narrower than the input's counts allow"):
        design_of(changed(DITHERING, trigger={"deadband": 0.99 * least}))


def test_a_link_that_predicts_needs_half_a_count():
    trigger = {"rule": "deadband", "memory": 0.1, "lead": None, "tolerance": 1}
    spec = changed(COUNTED["two inputs"], trigger=trigger, link={"sends": "prediction"})
    design_of(changed(spec, trigger={"deadband": [0.051, 0.01]}))
    with pytest.raises(etmgen.InputError, match="narrower than the input's counts allow"):
        design_of(changed(spec, trigger={"deadband": [0.049, 0.01]}))


def test_coarse_inputs_without_a_memory_are_offered_one():
    with pytest.raises(etmgen.InputError, match="memory: "):
        design_of(changed(DITHERING, trigger={"memory": 0}))


def test_every_update_keeps_the_filtered_error_in_the_band(tmp_path):
    """With a plain gain the wanted input is known here. Some updates are forced."""
    spec = changed(COUNTED["two inputs"], trigger={"lead": None}, target=converters(1 / 512, 0.35))
    board = Board(spec, tmp_path)
    widths = np.array(board.record["deadband"])
    share = board.design.memory_share
    assert share == pytest.approx(-math.expm1(-0.01 / 0.1), rel=0.004)
    assert (widths < 0.35 / 2).all()
    random = np.random.default_rng(2)
    board.call("init")
    sample = z = np.zeros(2)
    other_counts = 0
    for tick in range(2000):
        if tick % 20 == 0:
            sample = random.integers(-40, 41, 2) / 512
        board.state.must_update[0] |= random.random() < 0.1
        status, u = board.step(sample)
        w = u - board.design.K @ sample
        z = (1 - share) * z + share * w
        assert (abs(z) <= widths + 1e-3).all()
        if status == UPDATE:
            assert (abs(w) < 0.35).all()
            other_counts += (abs(w) > 0.176).sum()
    assert other_counts > 50


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in COUNTED],
)
def test_verify_passes(name):
    report = etmgen.verify_design(design_of(COUNTED[name]))
    assert report.passed, [check for check in report.checks if check.passed is False]


@pytest.mark.parametrize(("limit", "is_noted"), [(4.9, True), (4.5, False)])
def test_a_limit_between_two_counts_is_stated_as_the_c_has_it(limit, is_noted):
    plant = {"num": [1], "den": [1, 1], "sample_range": 4, "input_limits": limit}
    target = {"step": 0.1, "precision": "int16", "counts": {"inputs": 0.5}}
    spec = {"name": "tank", "plant": plant, "controller": {"pid": {"kp": 1}}, "target": target}
    design = design_of(spec | {"trigger": {"rule": "deadband", "tolerance": 0.5}})
    assert any("limits of u1 are -4.5 and 4.5" in note for note in design.notes) == is_noted
