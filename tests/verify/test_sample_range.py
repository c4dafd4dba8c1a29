"""plant.sample_range: its forms, and what the C makes of it."""

import numpy as np
import pytest

import etmgen
from etmgen import Status
from etmgen.design.claims.wording import wording_of
from tests.support import PAPER, ROOT, design_of, refusal
from tests.support.nonlinear import CUBIC, changed

KINDS = [etmgen.CompiledController, etmgen.ReferenceController]
# Without its set of plants, it designs at once.
CART = etmgen.load_spec(ROOT / "examples/cart_pendulum.yaml").model_copy(update={"uncertain": None})


def ranged(sample_range, base=PAPER):
    return changed(base, "plant", sample_range=sample_range)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (2, [[-2, 2], [-2, 2]]),
        ([1, 3], [[-1, 1], [-3, 3]]),
        ([-1, 3], [[-1, 3], [-1, 3]]),
        ([[-1, 3]] * 2, [[-1, 3], [-1, 3]]),
        ([[0, 1], 4], [[0, 1], [-4, 4]]),
        ("[0 1; -2 3]", [[0, 1], [-2, 3]]),
        ({"x2": ["-1/2", 1]}, [[-np.inf, np.inf], [-0.5, 1]]),
    ],
)
def test_its_forms(given, expected):
    design = design_of(ranged(given))
    assert np.transpose(design.wiring.ranges.samples).tolist() == expected
    assert etmgen.verify_design(design)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (-1, "not a range"),
        ([[2, 1], 1], "not a range"),
        ([[1, 2, 3], 1], "not a range"),
        ([1, 2, 3], "needs length 2"),
        ({"y": 1}, "not a name"),
        ([[1, 2], 1], "rests at first, x1 = 0"),
    ],
)
def test_refusals(given, words):
    problem = refusal(ranged(given))
    assert problem.key.startswith("plant.sample_range") and words in problem.cause


def test_a_scenario_outside_it_is_refused():
    design = design_of(ranged(1), scenario={"initial": [[2, 0]]})
    with pytest.raises(etmgen.InputError, match=r"outside plant\.sample_range"):
        etmgen.verify_design(design)


@pytest.mark.parametrize("kind", KINDS)
def test_a_wild_sample_faults_and_changes_nothing(kind):
    controller = kind(etmgen.make_design(CART))
    u = controller.step([0.01, 0])[1]
    before = controller.memory, controller.estimator.tolist()
    for sample in ([1000, 0], [-1.0000002, 0], [0, 0.8000001], [0, np.nan]):
        assert controller.step(sample) == (Status.FAULT, u)
    assert (controller.memory, controller.estimator.tolist()) == before
    assert controller.step([1, -0.8])[0] == Status.UPDATE
    assert controller.set_setpoint(1) and not controller.set_setpoint(1.01)


def test_the_header_shows_it_and_it_costs_nothing_otherwise(tmp_path):
    header, source, _ = etmgen.write_code(etmgen.make_design(CART), tmp_path)
    assert "#define CART_SAMPLE_MAX_ANGLE_ENCODER 0.8f /* rad */" in header.read_text()
    etmgen.write_code(etmgen.make_design(CART.changed("plant", sample_range=None)), tmp_path)
    assert "SAMPLE_M" not in header.read_text() + source.read_text()


@pytest.mark.parametrize("base", [PAPER, CUBIC], ids=["linear", "nonlinear"])
@pytest.mark.parametrize("edit", [(">= ", "> "), ("<= ", "<= 1.001f * ")])
def test_verify_tries_both_ends(tmp_path, base, edit):
    design = design_of(ranged([-1.5, 0.7], base))
    assert etmgen.verify_design(design)
    source, macro = etmgen.write_code(design, tmp_path)[1], f"{design.name.upper()}_SAMPLE"
    source.write_text(source.read_text().replace(edit[0] + macro, edit[1] + macro))
    assert etmgen.verify_design(design, tmp_path)["stress"].passed is False


def test_no_start_in_the_unclamped_region_faults():
    design = design_of(changed(ranged(0.5), "plant", input_limits=100))
    angles = np.linspace(0, 2 * np.pi, 400)
    edge = design.deviations(np.column_stack([np.cos(angles), np.sin(angles)]))
    assert 0.499 < abs(edge).max() * design.quadratic.unclamped.level**0.5 <= 0.5


def test_a_narrow_range_is_printed_with_its_digits():
    design = design_of(ranged([-0.1234567, 1000.125]))
    assert "-0.1234567 to 1000.125" in " ".join(g.statement for g in wording_of(design).guarantees)
