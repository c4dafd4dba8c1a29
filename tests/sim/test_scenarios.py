"""What a scenario does to the plant and the sensors, and the figures taken of it."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import etmgen
from etmgen.sim.loop import run_in_chunks
from etmgen.sim.scenario_environment import ScenarioEnvironment
from etmgen.sim.simulation import Simulation
from tests.support import PAPER, design_of, refusal, simulation_of, write_spec

IDLE = {"plant": {"A": -1, "B": 1}, "controller": {"K": 0, "law": "u = Kx"}, "lyapunov": None}


def trace_of(design, initial, ticks):
    controller = etmgen.ReferenceController(design)
    return next(run_in_chunks(controller, ScenarioEnvironment(design), initial, ticks, ticks))


def test_noise_is_seeded_and_quantised():
    def samples(**scenario):
        return trace_of(design_of(**IDLE, scenario=scenario), np.zeros((50, 1)), 200).y

    assert samples(noise=0.3).std() == pytest.approx(0.3, rel=0.03)
    assert (samples(noise=1) == samples(noise=1)).all()
    assert (samples(noise=1) != samples(noise=1, seed=1)).all()
    assert (samples(noise=1, quantisation=0.25) == np.round(4 * samples(noise=1)) / 4).all()


def test_disturbances_in_closed_form():
    pushes = [{"time": 0.5, "duration": 1, "input": 2}, {"time": 1, "rate": 3, "jump": 5}]
    x = trace_of(design_of(**IDLE, scenario={"disturbances": pushes}), [[0]], 200).x[-1, 0, 0]
    e = math.exp
    assert x == pytest.approx(2 * (1 - e(-1)) * e(-0.5) + 3 * (1 - e(-1)) + 5 * e(-1))


@pytest.mark.parametrize("reported", [True, False])
def test_lost_updates(reported):
    scenario = {"lost_updates": 0.3, "loss_reported": reported}
    trace = trace_of(design_of(scenario=scenario), np.tile([1.0, 0], (300, 1)), 2)
    lost = trace.applied[0, :, 0] == 0
    assert lost.mean() == pytest.approx(0.3, abs=0.08)
    assert (trace.status[1] == (lost & reported)).all()


def test_a_true_plant_from_other_parameters():
    spec = IDLE | {"parameters": {"T": 2, "rate": "1/T"}, "plant": {"A": "-rate", "B": 1}}
    design = design_of(**spec, scenario={"plant": {"parameters": {"T": 0.5}}})
    assert design.A == -0.5
    assert trace_of(design, [[1]], 100).x[-1, 0, 0] == pytest.approx(math.exp(-2))


def test_cost_and_peak_against_an_integration():
    scenario = {"duration": 2, "setpoints": [{"time": 0.3, "value": 1}], "plant": {"B": [0, 1.1]}}
    scenario["disturbances"] = [{"time": 1, "input": 0.5}]
    controller = PAPER["controller"] | {"setpoint": "x1"}
    simulation = simulation_of(
        controller=controller, target={"step": 0.1, "delay": 0.03}, scenario=scenario
    )
    design = simulation.design
    inputs, state, errors = [0, *trace_of(design, [[0, 0]], 20).u[:, 0, 0]], np.zeros(3), []

    def rates(t, state, u, target):
        error = state[:2] - target
        return [*(design.A @ state[:2] + [0, 1.1 * u]), error @ design.Q @ error]

    for k in range(20):
        for duration, u in ((0.03, inputs[k]), (0.07, inputs[k + 1])):
            arguments = (u + 0.5 * (k >= 10), [k >= 3, 0])
            state = solve_ivp(rates, (0, duration), state, args=arguments, rtol=1e-10).y[:, -1]
        errors.append(abs(state[:2] - [1, 0]))
    statistics = simulation.run()
    assert statistics.cost == pytest.approx(state[2], rel=1e-6)
    assert statistics.peak_error == pytest.approx(np.max(errors[9:], axis=0), rel=1e-6)


def test_the_suggested_tolerance_quietens_the_loop_and_is_kept():
    scenario = {"noise": 0.001, "initial": [0, 0], "repeats": 5, "duration": 40}
    noisy = design_of(scenario=scenario)
    suggested = noisy.quadratic.suggested_tolerance
    assert "`tolerance: [0.008, 0.008]`" in noisy.notes[0]
    simulation = simulation_of(scenario=scenario, trigger={"tolerance": suggested})
    statistics = simulation.run()
    assert not any("tolerance" in note for note in simulation.design.notes)
    assert (statistics.late_error < suggested).all()
    assert statistics.late_updates < Simulation.of(noisy).run().late_updates / 8


def test_names_reach_the_csv_and_the_plot(run):
    plant = PAPER["plant"] | {"states": {"angle": "$^$,<b>", "rate": None}, "inputs": {"F": "N"}}
    spec = write_spec(plant=plant, scenario={"duration": 0.1})
    assert run("simulate", spec, "--csv", "a.csv", "--plot", "a.svg").exit_code == 0
    assert Path("a.csv").read_text().startswith('run,t,"angle ($^$,<b>)",rate,F (N),V,')
    assert "angle" in Path("a.svg").read_text()


def test_a_run_that_diverges_is_reported(run):
    spec = write_spec(scenario={"plant": {"B": [0, -1]}, "duration": 900}, target={"step": 0.1})
    assert "a run diverged" in run("simulate", spec).stdout
    assert run("simulate", spec, "--json").exit_code == 0


def test_the_continuous_rule_refuses_a_feature_by_name(run):
    result = run("simulate", write_spec(trigger={"tolerance": 0.1}), "--continuous")
    assert result.exit_code == 2 and "trigger.tolerance" in result.stderr


def plant(**keys):
    return {"plant": PAPER["plant"] | keys}


def controller(**keys):
    return {"controller": PAPER["controller"] | keys}


@pytest.mark.parametrize(
    ("sections", "key", "words"),
    [
        ({"trigger": {"tolerance": [1]}}, "trigger.tolerance", "length 2"),
        ({"trigger": {"tolerance": {"x3": 1}}}, "trigger.tolerance.x3", "x1, x2"),
        ({"trigger": {"tolerance": [1, 0]}}, "trigger.tolerance[2]", "positive"),
        ({"trigger": {"tolerance": 1e-25}}, "trigger.tolerance", "outside"),
        ({"trigger": {"max_silence": 0.001}}, "trigger.max_silence", "steps"),
        ({"target": {"step": 0.01, "delay": 0.02}}, "target.delay", "one step"),
        (plant(states=["a"]), "plant.states", "needs 2"),
        (plant(states=["a", "A"]), "plant.states", "twice"),
        (plant(states=["a b", "c"]), "plant.states[1]", "not a name"),
        (plant(input_limits=[3, 1]), "plant.input_limits[1]", "not below"),
        (plant(input_limits=[1, 3]), "plant.input_limits", "resting input"),
        (plant(operating_point={"x": 1e30}), "plant.operating_point", "under"),
        (plant(C=[1, 0]), "plant.C", "observer"),
        ({"observer": {"poles": [-1, -2]}}, "observer", "plant.C"),
        (plant(C=[1, 0]) | {"observer": {"process_noise": [1, 1]}}, "observer", "exactly one"),
        (plant(C=[1, -1]) | {"observer": {"poles": [-1, -2]}}, "observer.poles", "observable"),
        (plant(C=[1, 0]) | {"observer": {"L": [-9, -40]}}, "observer.L", "its sign"),
        (controller(setpoint="x2"), "controller.setpoint", "cannot rest"),
        (controller(setpoint=["x1", "x2"]), "controller.setpoint", "at most one"),
        (controller(integral_time=1), "controller.integral_time", "setpoint"),
        (
            controller(setpoint="x1", integral_time=1)
            | plant(C=[0, 1])
            | {"observer": {"poles": [-1, -2]}},
            "controller.integral_time",
            "measured",
        ),
        ({"scenario": {"setpoints": [{"value": 1}]}}, "scenario.setpoints", "no setpoint"),
        ({"scenario": {"disturbances": [{"time": 1}]}}, "scenario.disturbances[1]", "nothing"),
        ({"scenario": {"disturbances": [{"jmp": 1}]}}, "scenario.disturbances[1].jmp", "`jump`"),
        ({"scenario": {"disturbances": {"jump": 1}}}, "scenario.disturbances", "a list"),
        ({"scenario": {"lost_updates": 5}}, "scenario.lost_updates", "0.05"),
        (
            {"scenario": {"plant": {"parameters": {"m": 1}}}},
            "scenario.plant.parameters.m",
            "no such",
        ),
    ],
)
def test_refusals(sections, key, words):
    problem = refusal(**sections)
    assert problem.key == key and words in str(problem)
