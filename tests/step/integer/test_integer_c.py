"""int16 C is defined for any input, has no float, and is checked to the bit."""

import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import etmgen
from etmgen.formats import Fixed, PrecisionLimit
from etmgen.step.integer.ranges import prove_no_overflow
from etmgen.step.program import Block, Scale, Variable
from etmgen.targets import PROCESSORS
from etmgen.verify.any_counts import call_with_any_counts
from etmgen.verify.emulated import EmulatedController
from etmgen.verify.exact import ExactCheck
from tests.support import design_of, require_tools_of, write_spec
from tests.support.integer_board import Board
from tests.support.integer_compiling import STRICT, tool, with_any_counts
from tests.support.integer_loops import GAIN, PI, accepted, changed, random_loop

AVR = "avr-gcc -mmcu=atmega328p"


@pytest.fixture(scope="module")
def pi(tmp_path_factory):
    return Board(PI, tmp_path_factory.mktemp("pi"))


def edited(board, folder, name, pattern, replacement):
    etmgen.write_code(board.design, folder)
    text, count = re.subn(pattern, replacement, (folder / name).read_text(), count=1)
    assert count
    (folder / name).write_text(text)
    return folder


@pytest.mark.parametrize(
    "sections",
    [
        {"plant": {"sample_range": 1e-9}},
        {"trigger": {"theta": 1e12, "eta0": 1e9}},
        {
            "plant": {"sample_range": [[-1, 32767 / 32768], [-1, 0.5]], "input_limits": 3.9999},
            "target": {"counts": {"samples": 2**-15, "inputs": 2**-13}},
        },
    ],
)
def test_extreme_scales_stay_defined(tmp_path, sections):
    board = Board(changed(GAIN, **sections), tmp_path)
    assert not tool(tmp_path, f"gcc {STRICT} -c loop.c").stderr
    assert with_any_counts(board).returncode == 0
    assert etmgen.verify_design(board.design)


@pytest.mark.parametrize(
    ("pattern", "replacement"),
    [(r"(v\[0\] \* \d+) \+", r"\1 * 8 +"), (r"\+ 2\) >> 2", "+ 2) >> 0")],
)
def test_the_sanitizers_would_find_an_overflow(pi, pattern, replacement):
    text, count = re.subn(pattern, replacement, (pi.folder / "loop.c").read_text())
    (pi.folder / "edited.c").write_text(text)
    assert count and with_any_counts(pi, "edited.c").returncode


@pytest.mark.parametrize(
    ("factor", "shift", "bits", "fits"),
    [
        (65535, 0, 32, True),
        (65537, 0, 32, False),
        (4, 2, 16, True),
        (5, 2, 16, False),
        (-1, 0, 16, False),
        (1, 31, 32, True),
        (1, 32, 32, False),
    ],
)
def test_the_proof_draws_the_line_where_c_does(pi, factor, shift, bits, fits):
    given, result = Variable("given", Fixed(16, (1.0,))), Variable("result", Fixed(bits, (1.0,)))
    body = [Scale(result, np.array([[float(factor)]]) @ given, (shift,))]
    program = replace(pi.design.program, step=Block("step", "", body, (result,)))
    if fits:
        prove_no_overflow(program)
    else:
        with pytest.raises(PrecisionLimit, match="result"):
            prove_no_overflow(program)


@pytest.mark.parametrize(
    ("name", "pattern", "replacement", "check"),
    [
        ("loop.c", r"(effect \+ \d+)", r"\1 - 1", "exact"),
        ("loop.c", r"(int32_t most\[LOOP_NU\] = \{\d+)", r"\1 + 1", "exact"),
        ("loop.h", r"(SAMPLE_MAX_Y1) (\d+)", r"\1 (\2 + 1)", "exact"),
        ("loop.h", r"(INPUT_PER_COUNT_U1) (\S+)", r"\1 (\2 * 1.001)", "header"),
    ],
)
def test_verify_finds_the_least_edit(pi, tmp_path, name, pattern, replacement, check):
    verdict = etmgen.verify_design(pi.design, edited(pi, tmp_path, name, pattern, replacement))
    assert verdict[check].passed is False


def test_verify_passes_the_unedited_c(pi):
    verdict = etmgen.verify_design(pi.design, pi.folder)
    assert verdict and all(verdict[name].passed for name in ("exact", "envelope", "take over"))


@pytest.mark.parametrize("spec", [PI, random_loop(22, "offset", "deadband")])
def test_a_16_bit_int_gives_the_same_results(tmp_path, spec):
    require_tools_of("atmega328p")
    design = accepted(spec, tmp_path)[0].design
    assert not tool(tmp_path, f"{AVR} {STRICT} -c loop.c").stderr
    controller = EmulatedController(design, tmp_path, PROCESSORS["atmega328p"], ())
    controller.exact = ExactCheck(design.program)
    call_with_any_counts(controller, 300)
    assert controller.exact.result().passed


def test_the_object_code_has_no_float_and_no_division(pi):
    require_tools_of("atmega328p")
    counts = np.rint([-0.3, 2.5] / np.append(pi.per_sample, pi.per_input))
    (pi.folder / "user.c").write_text(
        '#include "loop.c"\n'
        "int16_t first(void) { return LOOP_SAMPLE_COUNTS_Y1(-0.3); }\n"
        "const int16_t second = LOOP_INPUT_COUNTS_U1(2 + 0.5);\n"
        f'_Static_assert(LOOP_SAMPLE_COUNTS_Y1(-0.3) == {counts[0]:.0f}, "");\n'
        f'_Static_assert(LOOP_INPUT_COUNTS_U1(2 + 0.5) == {counts[1]:.0f}, "");\n'
    )
    for level in ("-O0", "-Os"):
        assert tool(pi.folder, f"{AVR} {level} -c user.c").returncode == 0
        called = tool(pi.folder, "avr-nm -u user.o").stdout.split()[1::2]
        assert all(re.fullmatch(r"__(\w*mul\w*[hs]i3|do_copy_data)", name) for name in called)


def test_the_self_test_is_exact(run, tmp_path):
    assert (
        run("design", write_spec(**GAIN | {"lyapunov": {}}), "-o", ".", "--self-test").exit_code
        == 0
    )
    (tmp_path / "main.c").write_text(
        '#include "loop_self_test.h"\nint main(void) { return loop_self_test(); }\n'
    )

    def failed_tick():
        assert not tool(tmp_path, f"gcc {STRICT} main.c loop.c loop_self_test.c").stderr
        return subprocess.run([tmp_path / "a.out"]).returncode

    assert failed_tick() == 0
    source = tmp_path / "loop.c"
    source.write_text(re.sub(r"(effect \+ \d+)", r"\1 - 1", source.read_text()))
    assert failed_tick() > 0


def test_verify_allows_for_a_first_setpoint_between_two_counts():
    plant = {"A": [[0, 1], [-1, -2]], "C": [[1, 0]], "operating_point": {"x": [300, 0], "u": [300]}}
    plant |= {"sample_range": [[299, 301]], "input_limits": [[295, 305]]}
    controller = {"K": [[-2, -1]], "setpoint": ["x1"]}
    spec = changed(GAIN, plant=plant, controller=controller, observer={"poles": [-4, -5]})
    assert etmgen.verify_design(design_of(spec, trigger={"tolerance": 3}))


def test_a_loop_with_many_signals_verifies_on_a_target():
    """Its header has more sizes of a count than a call has registers."""
    require_tools_of("rv32imac")
    plant = {"A": -np.eye(5), "B": np.eye(5)[:, :3], "sample_range": 1, "input_limits": 2}
    spec = {
        "name": "wide",
        "plant": plant,
        "controller": {"K": np.eye(5)[:3], "law": "u = -Kx"},
        "trigger": {"tolerance": 0.05},
        "target": {"step": 0.1, "precision": "int16"},
    }
    verdict = etmgen.verify_design(etmgen.make_design(etmgen.parse_spec(spec)), target="rv32imac")
    assert verdict and verdict["header"].passed, verdict
