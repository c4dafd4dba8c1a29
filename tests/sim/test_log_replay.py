"""`scenario.log`, on logs whose plant and disturbance are known."""

import json
import pickle
import re

import numpy as np
import pytest
import scipy.signal
from click.testing import CliRunner

import etmgen
from etmgen.cli import commands
from etmgen.design.auto.recording import estimated_on_log
from etmgen.design.common.timeline import Timeline
from etmgen.experiments.on_the_log import counted_on_log
from etmgen.experiments.trials import trial
from etmgen.model.held_response import SingleLoopPlant, held_response
from etmgen.sim import engine, fast_runs
from etmgen.sim.samples import Samples
from etmgen.sim.simulation import Simulation
from etmgen.sim.timings import Periods
from etmgen.spec.editing import Editor
from tests.support import problems_of, require
from tests.support.compensators import changed

STEP = 0.5
TIME = STEP * np.arange(401)
SOURCE = {"file": "log.csv", "time": "t", "input": "u", "output": "y"}
SPEC = {
    "name": "loop",
    "plant": {"num": [2], "den": [10, 1], "dead_time": 0.7, "operating_point": {"u": 5, "y": 20}},
    "controller": {"pid": {"kp": 1, "ti": 10}},
    "trigger": {"rule": "deadband", "tolerance": 0.2},
    "target": {"step": STEP},
    "scenario": {"log": SOURCE},
}
NOISE = 0.02 * np.random.default_rng(1).standard_normal(len(TIME))
DISTURBANCE = NOISE + 1 - np.exp(-np.maximum(TIME - 60, 0) / 8)


@pytest.fixture(autouse=True)
def in_a_folder_with_a_log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_step_test()


def write_log(**columns):
    table = np.column_stack([*columns.values()])
    np.savetxt("log.csv", table, "%.15g", ",", header=",".join(columns), comments="")


def write_step_test(disturbance=DISTURBANCE):
    response = 2 * 3 * (1 - np.exp(-np.maximum(TIME - 10.7, 0) / 10))
    write_log(t=TIME, u=5 + 3 * (TIME >= 10), y=20 + response + disturbance, r=20 + 0 * TIME)


def design_of(spec):
    return etmgen.make_design(etmgen.parse_spec(spec))


def at_every_tick(design):
    parts = []
    Simulation.of(design).observe(Periods(np.array([STEP]), np.zeros(1)), parts.append)
    return Samples.joined(parts)


def test_the_known_disturbance_comes_back_and_holds_over_bad_rows():
    logged = DISTURBANCE.copy()
    logged[[50, 90]] = -127, np.nan
    write_step_test(logged)
    expected = DISTURBANCE.copy()
    expected[[50, 90]] = DISTURBANCE[[49, 89]]
    design = design_of(SPEC)
    assert Timeline(design).replay.disturbance == pytest.approx(expected, abs=1e-10)
    assert not Timeline(design).replay.notes


def test_the_response_is_exact_at_uneven_and_repeated_times():
    random = np.random.default_rng(0)
    times = np.cumsum(random.choice([0, 1, 1, 1, 30], 300) * random.uniform(0, 0.2, 300))
    inputs = random.normal(size=300)
    double_lag = np.array([[-1.0, 1], [0, -1]]), np.array([[0.0], [1]]), np.array([[1.0, 0]])
    ages = np.maximum(times[:, None] - times[1:] - 0.37, 0)
    expected = inputs[0] + (1 - (1 + ages) * np.exp(-ages)) @ np.diff(inputs)
    found = held_response(SingleLoopPlant(*double_lag, 0.37, None), times, inputs)
    assert found == pytest.approx(expected, abs=1e-10)


def test_a_plant_in_z_gives_the_disturbance_back():
    u = np.random.default_rng(0).normal(size=len(TIME)).cumsum() * (TIME > 5)
    write_log(t=TIME, u=u, y=scipy.signal.lfilter([0, 0, 0.1], [1, -0.95], u) + DISTURBANCE)
    plant = {"num": [0.1], "den": [1, -0.95], "sample_time": STEP, "dead_time": STEP}
    replay = Timeline(design_of(SPEC | {"plant": plant})).replay
    assert replay.disturbance == pytest.approx(DISTURBANCE, abs=1e-10)


def test_a_closed_loop_log_comes_back_under_its_own_controller():
    setpoint = 20 + np.clip(TIME - 20, 0, 50) / 10
    pole = np.exp(-STEP / 10)
    state = 0.0
    rows = []
    for wanted, added in zip(setpoint, DISTURBANCE * (TIME > 2), strict=True):
        output = 20 + state + added
        rows.append((5 + 1.5 * (wanted - output), output))
        state = pole * state + 2 * (1 - pole) * (rows[-1][0] - 5)
    u, y = np.array(rows).T
    write_log(t=TIME, u=u, y=y, r=setpoint)
    spec = changed(SPEC, plant={"dead_time": 0}, scenario={"log": SOURCE | {"setpoint": "r"}})
    samples = at_every_tick(design_of(spec | {"controller": {"pid": {"kp": 1.5}}}))
    assert samples.x[:, 0] == pytest.approx(y, abs=1e-8)


def test_a_disturbance_that_the_loop_rejects_is_no_error():
    samples = at_every_tick(design_of(SPEC))
    assert abs(samples.error[-100:].mean()) < 0.01
    assert samples.u[-100:].mean() == pytest.approx(5 - 1 / 2, abs=0.01)


def test_the_compiled_loop_agrees_with_the_reference(monkeypatch):
    require("cc")
    monkeypatch.setattr(fast_runs, "_MOST_VALUES", 5000)
    scenario = {"repeats": 3, "noise": 0.01, "setpoints": [{"time": 30, "value": 22}]}
    spec = changed(SPEC, plant={"den": [10, 11, 1]}, scenario=scenario)
    simulation = Simulation.of(design_of(spec))
    assert engine.fast_loop(simulation.design)
    fast, slow = [], []
    simulation.run([fast.append])
    monkeypatch.setattr(engine, "compiled_loop", lambda: None)
    simulation.run([slow.append])
    for name, values in vars(Samples.joined(slow)).items():
        np.testing.assert_allclose(getattr(Samples.joined(fast), name), values, 1e-6, 1e-9)


def test_later_runs_and_trials_are_shifted_without_a_jump():
    design = design_of(SPEC)
    draws = Timeline(design).output_disturbance(0, len(TIME), 4)
    assert draws[:, 0] == pytest.approx(DISTURBANCE)
    assert draws[0] == pytest.approx(DISTURBANCE[0])
    for changes in np.diff(draws.T):
        assert np.sort(changes) == pytest.approx(np.sort(np.diff(DISTURBANCE)))
    other = Timeline(trial(Simulation.of(design), 1, 4).design).output_disturbance(0, len(TIME), 4)
    assert len(np.unique(np.hstack([draws, other])[1])) == 8


def test_the_estimate_is_near_the_count_of_the_recording_itself():
    design = design_of(changed(SPEC, scenario={"repeats": 3}))
    counted = counted_on_log(Simulation.of(design))
    assert counted.messages == Simulation.of(design_of(SPEC)).run().updates
    assert counted.every_tick_messages == 400 and 0 < counted.distance <= 0.2
    assert estimated_on_log(design) == pytest.approx(counted, rel=0.1)


def test_the_commands_give_the_answer(tmp_path):
    (tmp_path / "loop.yaml").write_text(json.dumps(SPEC))
    for command, status in (("design", "(estimated)"), ("simulate", "(counted)")):
        words = " ".join(CliRunner().invoke(commands, [command, "loop.yaml"]).output.split())
        assert "messages in place of 400" in words and f"every tick {status}" in words


def test_the_checks_of_the_scenario_hold_and_can_fail(tmp_path):
    require("cc")
    (tmp_path / "loop.yaml").write_text(json.dumps(SPEC))
    assert CliRunner().invoke(commands, ["design", "loop.yaml"]).exit_code == 0
    folder = tmp_path / "generated" / "loop"
    design = design_of(SPEC)
    verdict = etmgen.verify_design(design, folder)
    assert verdict and verdict["scenario"].passed and verdict["pushes"].passed
    # Only the log moves this loop, so only the log can show a deadband that is too wide.
    header = folder / "loop.h"
    header.write_text(re.sub(r"(#define LOOP_DEADBAND_U1) \S+", r"\1 4.0f", header.read_text()))
    verdict = etmgen.verify_design(design, folder)
    assert verdict["scenario"].passed is False and verdict["pushes"].passed is False


def test_another_level_is_told_and_gives_no_jump():
    write_step_test(DISTURBANCE + 7)
    design = design_of(SPEC)
    assert "where the model rests at 20" in " ".join(design.notes)
    assert Timeline(design).replay.disturbance == pytest.approx(DISTURBANCE, abs=0.03)


def test_a_slow_log_is_held_and_told():
    design = design_of(changed(SPEC, target={"step": STEP / 5}))
    assert "one output in 5 ticks" in " ".join(design.notes)
    assert Timeline(design).replay.disturbance == pytest.approx(np.repeat(DISTURBANCE, 5)[:-4])


def test_the_file_is_read_once(tmp_path):
    spec = pickle.loads(pickle.dumps(etmgen.parse_spec(SPEC)))
    (tmp_path / "log.csv").unlink()
    edited = Editor(spec.written, spec).spec_with({"trigger.tolerance": "0.3"})
    assert edited.scenario.log.rows is spec.scenario.log.rows


@pytest.mark.parametrize(
    ("scenario", "key"),
    [
        ({"duration": 201}, "scenario.duration"),
        ({"setpoints": [{"time": 300, "value": 1}]}, "scenario.setpoints[1].time"),
        ({"setpoints": [{"value": 1}], "log": SOURCE | {"setpoint": "r"}}, "scenario.setpoints"),
        ({"log": SOURCE | {"file": "../log.csv"}}, "scenario.log.file"),
        ({"log": SOURCE | {"file": "other.csv"}}, "scenario.log.file"),
    ],
)
def test_a_scenario_that_does_not_fit_the_log_is_refused(scenario, key):
    assert [problem.key for problem in problems_of(changed(SPEC, scenario=scenario))] == [key]


def test_a_plant_that_cannot_replay_it_is_refused():
    with pytest.raises(etmgen.InputError, match="diverges on the logged input"):
        design_of(changed(SPEC, plant={"den": [10, -1]}))
    plant = {"A": [[0, 1], [-1, -1]], "B": [[0], [1]]}
    with pytest.raises(etmgen.InputError, match="1 input and 2 measurements"):
        design_of(SPEC | {"plant": plant, "controller": {"poles": [-1, -2]}})


def test_a_log_whose_input_moved_as_it_began_starts_at_the_operating_point():
    response = 2 * 30 * (1 - np.exp(-np.maximum(TIME - 0.7, 0) / 10))
    write_log(t=TIME, u=35 + 0 * TIME, y=20 + response + NOISE)
    replay = Timeline(design_of(SPEC)).replay
    assert replay.disturbance == pytest.approx(NOISE, abs=1e-8) and not replay.notes
