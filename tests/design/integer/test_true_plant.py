"""What an int16 design prints is true of its C, around a plant that is simulated here."""

import re

import numpy as np
import pytest

import etmgen
from tests.support.integer_board import UPDATE, Board
from tests.support.integer_compiling import STRICT, tool, with_any_counts
from tests.support.integer_header import Trial
from tests.support.integer_loops import GAIN, PI, accepted, changed, in_doubles, random_loop

# The seed, the kind and the rule; then the design, whether it has two words, and what is checked.
LOOPS = [
    (21, "gain", "static", "paper", False, "G1 tick"),
    (14, "gain", "envelope", "paper", False, "G1 tick"),
    (15, "offset", "dynamic", "sampled", True, "G1 G9 tick"),
    (9, "observer", "envelope", "paper", True, "G1"),
    (3, "integral", "dynamic", "paper", False, "G12"),
    (18, "pid", "dynamic", "sampled", False, "G1 G12 tick"),
    (5, "compensator", "dynamic", "sampled", True, "G1 tick"),
    (32, "pid", "deadband", "sampled", False, "G17"),
    (27, "Ki", "deadband", "sampled", False, "G17"),
]


def worst_shares(board, ideal=None, scales=(0.4, 0.03)):
    random, worst = np.random.default_rng(1), {}
    for scale in scales:
        for name, share in Trial(board, ideal, random, scale).shares(400).items():
            worst[name] = max(worst.get(name, 0), share)
    return worst


@pytest.mark.parametrize(("seed", "kind", "rule", "design", "two_words", "checked"), LOOPS)
def test_bounds_hold_and_nothing_overflows(tmp_path, seed, kind, rule, design, two_words, checked):
    board, spec = accepted(random_loop(seed, kind, rule), tmp_path)
    assert board.record["design"] == design
    assert ("_fine" in (tmp_path / "loop.c").read_text()) == two_words
    needs_ideal = rule == "deadband" or "controller" in board.record
    worst = worst_shares(board, needs_ideal and Board(in_doubles(spec), tmp_path / "ideal"))
    assert set(worst) == set(checked.split())
    assert 0 < min(worst.values()) <= max(worst.values()) <= 1, worst

    assert not tool(tmp_path, f"gcc {STRICT} -c loop.c").stderr
    finished = with_any_counts(board)
    assert finished.returncode == 0, finished.stderr


@pytest.mark.parametrize(
    ("pattern", "edited"),
    [
        (r"(effect \+ \d+)", r"\1 * 3"),
        # The terms that allow for the samples' half counts.
        (r"(factor_sizes|w_sizes|rows)(\[\d\]) \* \d+", r"\1\2 * 0"),
    ],
)
def test_a_rule_that_allows_for_less_is_found_out(tmp_path, pattern, edited):
    plant = {"A": [[0.5]], "B": [[1]], "sample_range": 1, "input_limits": 4}
    spec = changed(GAIN, plant=plant, controller={"K": [[-2]]}, trigger={"tolerance": 0.001})
    board = accepted(changed(spec, target={"counts": {"samples": 0.004}}), tmp_path)[0]
    assert worst_shares(board)["tick"] <= 1
    (tmp_path / "edited.c").write_text(re.sub(pattern, edited, (tmp_path / "loop.c").read_text()))
    board.load("edited")
    assert worst_shares(board)["tick"] > 1


def test_a_start_in_the_printed_region_is_never_clamped(tmp_path):
    spec = changed(GAIN, plant={"input_limits": [[-1, 2]]}, target={"counts": {"inputs": 0.004}})
    board = accepted(spec, tmp_path)[0]
    alone = np.diag(board.figures("G10", "x1 #, x2 #"))
    assert all(board.run(300, start).is_free.all() for start in [*alone, *-alone])
    assert not board.run(300, 2 * alone[1]).is_free.all()


@pytest.mark.parametrize("is_full", [False, True])
def test_take_over_has_no_bump(tmp_path, is_full):
    """A range that is all of int16 needs no check, which must not reorder the parameters."""
    most = 32767 / 32768 if is_full else 0.5
    spec = changed(PI, plant={"sample_range": [[-1, most]]}, target={"counts": {"samples": 2**-15}})
    board, y, u = Board(spec, tmp_path), np.array([0.3]), np.array([-2.0])
    board.call("init")
    counts = board.counts(y, board.per_sample), board.counts(u, board.per_input)
    assert board.call("take_over", *counts)
    status, sent = board.step(y)
    assert status == UPDATE and abs(sent - u) <= 5 * board.per_input


def test_the_python_controller_updates_about_as_often(tmp_path):
    scenario = {"initial": [[0.3, -0.1]], "duration": 6}
    board = Board(GAIN | {"scenario": scenario}, tmp_path)
    own = (board.run(600, scenario["initial"][0]).status == UPDATE).sum()
    reference = etmgen.ReferenceController(board.design)
    trace = etmgen.run_loop(reference, etmgen.LinearPlant.of(board.design), [0.3, -0.1], 6)
    assert abs((trace.status == UPDATE).sum() - own) <= 0.15 * own + 1
