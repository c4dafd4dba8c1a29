"""The bytes: what cantools makes of them, and what other compilers do."""

import subprocess

import cantools
import numpy as np
import pytest

import etmgen
from tests.codegen.test_sketch import build
from tests.support import ROOT, write_spec
from tests.support.compensators import LQI, changed
from tests.support.compiling import STRICT, tool
from tests.support.links import BATTERY, REACTOR, Link, designed, sampled, servo

NAMED = {"plant": {"states": {"link_sequence": "°", "speed": 'in"/s'}}}
UNEVEN = changed(REACTOR, link={"nodes": {"a": ["x4"], "b": ["x3", "x1", "x2"]}, "can_id": "0x7F0"})
UNEVEN = changed(UNEVEN, trigger={"rule": "deadband", "tolerance": 0.1})


@pytest.mark.parametrize(
    ("spec", "frame", "expected"),
    [
        (servo("input"), 5, [{"u1": -1.25}]),
        (servo("input", "int16"), 3, [{"u1": -1.25}]),
        (servo("prediction"), 12, [{"x1_error": 1, "x2_error": -0.75}]),
        (servo("prediction", "int16"), 7, [{"x1_error": 1, "x2_error": -0.75, "u1": -1.25}]),
        (servo("nodes", "int16"), 4, [{"x1": 1}, {"x2": -0.75}]),
        (
            changed(servo("measurement", "float64"), **NAMED),
            20,
            [{"link_sequence_": 1, "speed": -0.75}],
        ),
        (UNEVEN, 16, [{"x4": 3}, {"x3": 2, "x1": 1, "x2": -0.75}]),
    ],
)
def test_cantools_decodes_what_the_c_packs(tmp_path, spec, frame, expected):
    link = Link(spec, tmp_path)
    database = cantools.database.load_file(tmp_path / f"{link.design.name}.dbc")
    messages = link.send(np.array([1, -0.75, 2, 3])[: link.design.n_states])
    first_id = 0x7F0 if spec is UNEVEN else 256
    assert ("needs CAN FD" in link.header) == (frame > 8)
    for node, (message, values) in enumerate(zip(messages, expected, strict=True)):
        described = database.get_message_by_frame_id(first_id + node)
        assert (described.length, described.is_fd) == (frame, frame > 8)
        head = {"link_sequence": 1} | ({"link_node": node} if len(messages) > 1 else {})
        decoded = described.decode(message.ljust(frame, b"\0"))
        assert decoded == pytest.approx(head | values, abs=1e-3 if link.design.counts else 0)
        assert b"\xa5\xa5" not in message


def has_fma():
    command = ["gcc", "-march=native", "-dM", "-E", "-xc", "-"]
    return (
        "__FP_FAST_FMAF" in subprocess.run(command, input="", capture_output=True, text=True).stdout
    )


def first_difference(link):
    """In a loop with pushes, noise and a gain that is 10% off."""
    design, random = link.design, np.random.default_rng(0)
    Ad, Bd = sampled(design.A, 1.1 * design.B, design.step)
    x = np.zeros(design.n_states)
    for tick in range(1500):
        x += random.uniform(-0.5, 0.5, len(x)) * (tick % 300 == 0)
        x = Ad @ x + Bd @ link.tick(x + random.normal(0, 1e-4, len(x)))
        if not link.agrees:
            return tick
    assert 5 < link.counts[0] < 300 and abs(x).max() < 0.1
    return None


PREDICTING = changed(REACTOR | {"link": {"sends": "prediction"}}, trigger={"tolerance": 0.02})
PLAIN, FUSING = ("clang", "-O0", "-ffp-contract=off"), ("gcc", "-O3", "-ffp-contract=fast")


@pytest.mark.parametrize("spec", [PREDICTING, servo("prediction", "int16")], ids=["float", "int16"])
@pytest.mark.parametrize("order", [1, -1])
def test_two_compilers_predict_the_same_bits(tmp_path, spec, order):
    fusing = (*FUSING, *["-march=native"] * has_fma())
    assert first_difference(Link(spec, tmp_path, *(PLAIN, fusing)[::order])) is None


def test_they_would_not_without_volatile(tmp_path):
    if not has_fma():
        pytest.skip("this processor has no fused multiply-add")
    fusing = (*FUSING, "-march=native", "-Dvolatile=")
    assert first_difference(Link(PREDICTING, tmp_path, PLAIN, fusing)) is not None


# The nodes' names are also parts of the receiver's own.
AWKWARD = changed(LQI, link={"sends": "measurement", "nodes": {"over": "x1", "over_": "x2"}})
VARIETY = [
    servo("input", safe_input=-8),
    servo("prediction"),
    servo("prediction", "int16"),
    servo("nodes"),
    changed(BATTERY, target={"precision": "int16"}),
    AWKWARD,
]


@pytest.mark.parametrize("spec", VARIETY, ids=range(len(VARIETY)))
def test_every_end_compiles_cleanly(tmp_path, spec):
    sources = [
        path.name for path in etmgen.write_code(designed(spec), tmp_path) if path.suffix == ".c"
    ]
    for compiler in (
        ["gcc", "-std=c99", "-fsyntax-only"],
        ["clang", "-xc++", "-fsyntax-only"],
        ["avr-gcc", "-std=c99", "-mmcu=atmega328p", "-fsyntax-only"],
    ):
        tool(*compiler, *STRICT, *sources, folder=tmp_path)
    assert all(
        len(line) <= 100 for f in tmp_path.glob("*.[ch]") for line in f.read_text().split("\n")
    )


@pytest.mark.parametrize("spec", VARIETY[1:4], ids=range(1, 4))
def test_arbitrary_bytes_never_take_the_input_past_its_limits(tmp_path, spec):
    design = designed(spec | {"name": "loop"})
    etmgen.write_code(design, tmp_path)
    least, most = np.ravel(design.wiring.limits) / (design.counts.per_input if design.counts else 1)
    defines = [f"-DLEAST={least:.0f}", f"-DMOST={most:.0f}"]
    defines += [f"-DNUMBER={'int16_t' if design.counts else 'float'}"]
    checks = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-I.", *defines]
    tool("gcc", *checks, ROOT / "tests/data/any_bytes.c", "loop_receiver.c", folder=tmp_path)
    accepted, rejected = map(int, tool(str(tmp_path / "a.out"), folder=tmp_path).split())
    assert min(accepted, rejected) > 500


def test_the_sketch_sends_the_message_and_not_the_input(tmp_path):
    build(designed(servo("prediction")), tmp_path)
    board = subprocess.run(
        [tmp_path / "board", "500000", "100", "0"],
        input="0\n" * 100,
        capture_output=True,
        text=True,
    )
    sent = [line for line in board.stdout.splitlines() if line.startswith(("message", "input"))]
    assert [line.split()[3:] for line in sent] == [["1", "9"], ["2", "9"]]


def test_cmake_has_a_target_for_each_end(run, tmp_path):
    assert (
        run("design", write_spec(**servo("nodes"), lyapunov={}), "-o", ".", "--cmake").exit_code
        == 0
    )
    lines = ["cmake_minimum_required(VERSION 3.13)", "project(ends C)", "include(servo.cmake)"]
    for end in ("servo_tacho", "servo_receiver"):
        main = f"int main(void) {{ {end}_t end; {end}_init(&end); return 0; }}"
        (tmp_path / f"{end}_main.c").write_text(f'#include "{end}.h"\n{main}\n')
        lines += [
            f"add_executable({end} {end}_main.c)",
            f"target_link_libraries({end} etmgen::{end})",
        ]
    (tmp_path / "CMakeLists.txt").write_text("\n".join(lines))
    tool("cmake", "-B", "build", folder=tmp_path)
    tool("cmake", "--build", "build", folder=tmp_path)
