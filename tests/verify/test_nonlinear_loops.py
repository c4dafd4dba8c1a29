"""The nonlinear C in the loop, and the commands around it."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import etmgen
from etmgen.experiments import report_runs as study
from etmgen.experiments import settings_grid
from etmgen.sim.simulation import Simulation
from etmgen.targets import PROCESSORS
from etmgen.verify import cross
from tests.support import (
    PAPER_STATES,
    PRECISIONS,
    ROOT,
    design_of,
    play_back,
    require_tools_of,
    simulation_of,
)
from tests.support.compiling import STRICT, tool
from tests.support.nonlinear import CUBIC, SWING, SWING_ISS, ZOO, changed, nonlinear_variety

pytestmark = pytest.mark.slow

TWINS = etmgen.load_spec(ROOT / "examples/twin_pendulums.yaml")
TANKS = etmgen.load_spec(ROOT / "examples/two_tanks.yaml")


@pytest.mark.parametrize(
    "spec", [*map(etmgen.parse_spec, (CUBIC, SWING_ISS, SWING)), TWINS], ids=lambda spec: spec.name
)
@pytest.mark.one_case_in(3)
def test_both_rules_verify_and_the_dynamic_one_updates_less(spec):
    updates = {}
    for rule in ("dynamic", "static"):
        design = etmgen.make_design(spec.changed("trigger", rule=rule))
        verdict = etmgen.verify_design(design)
        assert verdict and verdict["envelope"].passed, verdict
        updates[rule] = Simulation.of(design).run().updates
    assert updates["dynamic"] < updates["static"]


def test_the_bound_holds_on_a_plant_integrated_here():
    def plant(x, u):
        return solve_ivp(lambda t, x: x**2 - x**3 + u, (0, 0.04), x, rtol=1e-10).y[:, -1]

    controller = etmgen.CompiledController(design_of(CUBIC, target={"step": 0.04}))
    for start in (-1.99, 0.5, 1.99):
        trace = etmgen.run_loop(controller, plant, [start], 6)
        assert (trace.x[:, 0] ** 2 <= start**2 * np.exp(-0.95 * 1.35 * trace.t) + 1e-5).all()


def test_the_papers_example_gives_the_linear_paths_interval():
    common = {"target": {"step": 0.001}, "scenario": {"initial": PAPER_STATES, "duration": 5}}
    written_out = SWING | {"controller": {"feedback": "q - 4*v"}}
    written_out = changed(written_out, "plant", dynamics=["v", "-2*q + 3*v + u"])
    nonlinear, linear = simulation_of(written_out, **common).run(), simulation_of(**common).run()
    assert nonlinear.mean_interval == pytest.approx(linear.mean_interval, rel=0.02)
    assert nonlinear.cost_ratio == pytest.approx(linear.cost_ratio, rel=0.02)


@pytest.mark.parametrize("trigger", [{"theta": 0}, {}, {"rule": "static", "sigma": 0.3}])
def test_the_continuous_rule_matches_the_linear_paths(trigger):
    common = {"trigger": trigger, "scenario": {"initial": PAPER_STATES[::20], "duration": 4}}
    written_out = SWING | {"controller": {"feedback": "q - 4*v"}}
    written_out = changed(written_out, "plant", dynamics=["v", "-2*q + 3*v + u"])
    nonlinear = simulation_of(written_out, True, **common).run()
    linear = simulation_of(continuous=True, **common).run()
    assert nonlinear.updates == linear.updates
    assert nonlinear.cost_ratio == pytest.approx(linear.cost_ratio, rel=1e-3)


def test_the_plant_against_a_closed_form_and_when_it_escapes():
    """x' = x^2 gives x / (1 - x t)."""
    spec = changed(CUBIC, "plant", dynamics="x^2 + u") | {"lyapunov": None}
    plant = etmgen.NonlinearPlant(design_of(spec, target={"step": 0.01}))
    x = np.array([[1e-6], [3.0]])
    assert plant(x, 0 * x) == pytest.approx(x / (1 - 0.01 * x), rel=1e-9)
    later = plant(np.array([[3.0], [1e3]]), 0 * x)
    assert later[0] == pytest.approx(3 / 0.97, rel=1e-6) and np.isnan(later[1])


@pytest.mark.parametrize("flags", [[], ["-O3", "-ffast-math"]])
def test_outside_a_domain_it_faults_and_changes_nothing(flags):
    controller = etmgen.CompiledController(etmgen.make_design(TANKS), flags=flags)
    good = [0.35, 0.45]
    trace = play_back(controller, [good, good, [-0.1, 0.5], good, [0.3, math.nan], [math.inf, 0.5]])
    assert list(trace.status) == [1, 0, 2, 1, 2, 2]
    assert (trace.u == trace.u[0]).all() and trace.memory[3] == trace.memory[2]


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("rule", ["dynamic", "static"])
@pytest.mark.one_case_in(3)
def test_every_function_and_feature_compiles_cleanly_and_verifies(tmp_path, rule, precision):
    for design in nonlinear_variety(rule, precision):
        text = etmgen.write_code(design, tmp_path)[1].read_text()
        assert max(map(len, text.splitlines())) <= 100
        for compiler in ("gcc", "clang"):
            tool(compiler, "-std=c99", "-O2", *STRICT, "-c", f"{design.name}.c", folder=tmp_path)
        verdict = etmgen.verify_design(design, tmp_path)
        assert verdict and verdict["envelope"].passed, verdict
        needed = set(tool("nm", "-u", f"{design.name}.o", folder=tmp_path).split()) - {"U"}
        assert all(name.endswith("f") == (precision == "float32") for name in needed)
        assert ("pow" in text) == (design.name == "zoo")


@pytest.mark.parametrize(
    ("target", "compiler"), [*((target, "gcc") for target in PROCESSORS), ("cortex-m4f", "zig")]
)
@pytest.mark.one_case_in(3)
def test_every_function_runs_on_the_emulated_targets(monkeypatch, target, compiler):
    require_tools_of(target)
    monkeypatch.setattr("etmgen.verify.run._MOST_EMULATED_INSTRUCTIONS", 30_000_000)
    if compiler == "zig":
        monkeypatch.setattr(cross.shutil, "which", lambda name: None)
    verdict = etmgen.verify_design(design_of(ZOO, scenario={"duration": 0.3}), target=target)
    assert verdict and verdict["envelope"].passed, verdict


@pytest.mark.parametrize(
    ("old", "new", "check"),
    [
        ("-2.0f * state_x", "2.0f * state_x", "envelope"),
        ("0.075f", "0.0751f", "agreement"),
        ("half_step * rate[0]", "0.0f * half_step * rate[0]", "agreement"),
        ("ctl->x_held[0] = x[0];", "", "agreement"),
        ("return (cubic_bits(value) &", "return true || (cubic_bits(value) &", "stress"),
    ],
)
def test_an_edit_is_caught(tmp_path, old, new, check):
    design = design_of(CUBIC)
    source = etmgen.write_code(design, tmp_path)[1]
    assert old in source.read_text()
    source.write_text(source.read_text().replace(old, new))
    assert etmgen.verify_design(design, tmp_path)[check].passed is False


@pytest.mark.parametrize("true_rate", ["9*x + u", "9*x^3 + u"])
def test_a_run_that_diverges_is_the_last_word(run, true_rate):
    scenario = {"duration": 2, "initial": [1.5], "plant": {"dynamics": true_rate}}
    spec = CUBIC | {"scenario": scenario, "target": {"step": 0.04}}
    Path("spec.yaml").write_text(json.dumps(spec))
    result = run("verify", "spec.yaml")
    assert result.exit_code == 0 and "PASS" not in result.stdout
    assert result.stdout.splitlines()[-1].startswith("A RUN DIVERGES")


def test_a_tolerance_quietens_noise():
    spec = SWING | {"target": {"step": 0.01}, "scenario": {"noise": 0.001, "initial": [0, 0]}}
    spec = changed(spec, "scenario", duration=20)
    bare, calm = (simulation_of(spec, trigger=t).run() for t in ({}, {"tolerance": 0.02}))
    assert calm.updates < bare.updates / 5 and max(calm.late_error) < 0.02


@pytest.mark.sweep
def test_simulate_compare_and_report(run, monkeypatch):
    scenario = {"duration": 1, "initial": [1.5], "disturbances": [{"time": 0.5, "input": 0.1}]}
    Path("spec.yaml").write_text(
        json.dumps(CUBIC | {"scenario": scenario, "target": {"step": 0.03}})
    )
    assert run("simulate", "spec.yaml", "--csv", "a.csv", "--plot", "a.png").exit_code == 0
    assert "periodic, at your mean rate" in run("compare", "spec.yaml", "--sigma", 0.1).stdout
    monkeypatch.setattr(settings_grid, "COMPARED_SIGMAS_IF_SLOW", ())
    monkeypatch.setattr(study, "_MORE_THETAS_IN_TIME_CONSTANTS", ())
    assert run("report", "spec.yaml", "-o", "a.html").exit_code == 0
    assert "x^2 - x^3 + u" in Path("a.html").read_text("utf-8")
