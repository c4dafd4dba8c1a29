"""The Arduino sketch in the loop: on the host, with a simulated clock and a plant of our own."""

import struct
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import expm

from etmgen.codegen.extras import library_files
from tests.support import ROOT, design_of, write_spec
from tests.support.compensators import changed
from tests.support.compiling import STRICT, tool
from tests.support.links import designed, servo

SLOW = {"plant": {"A": -1e-6, "B": 1e-6}, "controller": {"poles": -1e-5}, "lyapunov": None}


def build(design, folder, after_setup="", stem=None):
    stem = stem or design.name
    for path, text in library_files(design).items():
        name = path.rpartition("/")[2].replace(f"{stem}_loop", "sketch")
        (folder / name).write_text(
            text.replace("] = NAN;", "] = (decltype(+latest_input[0]))sensor(i);")
        )
    tool("gcc", "-c", f"{stem}.c", "-o", "step.o", folder=folder)
    board = [f"-DAFTER_SETUP={after_setup}", "-I.", str(ROOT / "tests/data/board/main.cpp")]
    warnings = [flag for flag in STRICT if flag != "-Wdouble-promotion"]
    tool("g++", "-std=c++11", *warnings, *board, "step.o", "-o", "board", folder=folder)


def run_board(design, folder, start, ticks, pass_time=1, reading_time=0, C=None, rest=0):
    """Times are in microseconds. `rest` is the input that keeps the plant at the origin."""
    n, m = design.B.shape
    rates = np.block([[design.A, design.B], [np.zeros((m, n + m))]]) * 1e-6
    C = np.eye(n) if C is None else np.array(C)
    changes = [(0, np.r_[start, np.zeros(m) - rest])]

    def state_at(time):
        since, state = next(change for change in reversed(changes) if change[0] <= time)
        return expm(rates * (time - since)) @ state

    samples, sends = [], []
    times = [round(ticks * design.step * 1e6), pass_time, reading_time]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([folder / "board", *map(str, times)], text=True, **pipes) as board:
        for line in board.stdout:
            kind, time, value = line.split()[:3]
            if kind == "input":
                state = state_at(int(time))
                state[n + len(sends) % m] = float(value) - rest
                changes.append((int(time), state))
                sends.append(int(time))
            elif kind == "message":
                sends.append(int(time))
            else:
                samples += [int(time)] * (value == "0")
                print(C[int(value)] @ state_at(samples[-1])[:n], file=board.stdin, flush=True)
        said = board.stderr.read()
    return SimpleNamespace(
        samples=np.array(samples), sends=np.array(sends), said=said, x=lambda t: state_at(t)[:n]
    )


@pytest.mark.parametrize(("delay", "reading_time"), [(0, 0), (55_500, 900), (150_000, 900)])
def test_updates_act_after_the_delay_and_the_bound_holds(tmp_path, delay, reading_time):
    design = design_of(lyapunov=None, target={"step": 0.15, "delay": delay / 1e6})
    build(design, tmp_path)
    run = run_board(design, tmp_path, [10, 0], 60, 100, reading_time)
    assert set(run.sends % 150_000) == {delay % 150_000} and run.sends[0] == delay
    levels = np.array([design.V(run.x(time + delay)) for time in run.samples[:-1]])
    bound = levels[0] * np.exp(-design.decay_rate * 0.15 * np.arange(59))
    assert (levels <= bound).all() and bound[-1] < 0.1 * bound[0] and not run.said


@pytest.mark.parametrize("delay", [0, 1 / 48_000])
def test_a_step_that_is_no_whole_number_of_microseconds(tmp_path, delay):
    design = design_of(target={"step": "48 kHz", "delay": delay}, trigger={"max_silence": 3e-5})
    build(design, tmp_path)
    run = run_board(design, tmp_path, [1, 0], 600)
    assert len(run.samples) >= 600 and not run.said
    assert np.abs(run.samples[:600] - np.arange(600) * 1e6 / 48_000).max() < 1.001
    assert run.sends[:599].tolist() == run.samples[bool(delay) :][:599].tolist()


def test_a_step_and_a_delay_longer_than_micros_can_count(tmp_path):
    design = design_of(**SLOW, target={"step": "2 h", "delay": "90 min"})
    build(design, tmp_path)
    run = run_board(design, tmp_path, [1], 20, pass_time=60 * 10**6)
    assert run.samples.tolist() == [7200 * 10**6 * tick for tick in range(20)]
    assert set(run.sends % (7200 * 10**6)) == {5400 * 10**6}


def test_two_inputs_an_observer_a_setpoint_and_an_operating_point(tmp_path):
    C = [[1, 0, 0], [0, 0, 1]]
    plant = {"A": [[0, 1, 0], [1, 0, 0], [0, 1, -1]], "B": [[0, 0], [1, 0], [0, 1]], "C": C}
    design = design_of(
        plant=plant | {"operating_point": {"x": [0, 0, 0], "u": [2, 2]}},
        controller={"lqr": {"Q": [1, 1, 1], "R": [1, 1]}, "setpoint": C},
        observer={"poles": [-4, -5, -6]},
        lyapunov=None,
        target={"step": 0.05, "delay": 0.02, "precision": "float64"},
    )
    build(design, tmp_path, "const double r[] = {0.5, -1}; tabuada_set_setpoint(&ctl, r)")
    run = run_board(design, tmp_path, [0, 0, 0], 400, 1000, C=C, rest=2)
    assert run.x(20_000).tolist() == [0, 0, 0]
    assert run.x(20e6) == pytest.approx([0.5, 0, -1], abs=1e-3)


@pytest.mark.parametrize(("key", "delay", "reading"), [("step", 0, 6000), ("delay", 0.001, 600)])
def test_a_board_that_is_too_slow_says_so_once(tmp_path, key, delay, reading):
    design = design_of(target={"step": 0.01, "delay": delay})
    build(design, tmp_path)
    said = run_board(design, tmp_path, [1, 0], 10, 100, reading).said
    assert said == f"tabuada: a tick took longer than target.{key}\n"


def test_a_step_under_a_microsecond_is_an_error_of_the_sketch_alone(run, tmp_path):
    target = {"step": "500 ns", "precision": "float64"}
    result = run("design", write_spec(target=target), "--library")
    assert result.exit_code == 0 and "cannot time a step of 5e-07 s" in result.stdout
    assert "no 64-bit double" in result.stdout
    with pytest.raises(AssertionError, match="from a hardware timer"):
        build(design_of(target=target), tmp_path)


def test_a_sender_sends_at_once_and_its_receiver_acts_after_the_delay(tmp_path):
    design = designed(changed(servo("input"), target={"delay": 0.005}))
    build(design, tmp_path)
    assert run_board(design, tmp_path, [1, 0], 1, 100).sends[0] == 0

    message = "".join(f"\\x{byte:02x}" for byte in struct.pack("<Bf", 1, -2.5))
    build(design, tmp_path, f'incoming = "{message}"; incoming_count = 5', "servo_receiver")
    lines = tool(str(tmp_path / "board"), "40000", "100", "0", folder=tmp_path).splitlines()
    assert lines == ["input 5000 -2.5", "input 25000 -2.5"]
