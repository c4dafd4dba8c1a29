"""Effort, the cost that counts it, and what a wrong model does: on loops with a closed form."""

import math

import numpy as np
import pytest

from etmgen.design.search import cones
from etmgen.experiments.effort import at_every_tick, effort
from etmgen.experiments.exact_periodic import ExactPeriodic
from etmgen.experiments.gain_range import GAINS, GainRange, trigger_gain_range
from etmgen.experiments.over_the_set import over_the_set
from etmgen.experiments.setting import Setting
from etmgen.experiments.settings_search import sweep
from etmgen.experiments.simulated_periodic import SimulatedPeriodic
from etmgen.sim.simulation import Recording
from tests.support import design_of, simulation_of

COST = {"Q": 2, "R": 3}


def lag(a=0, k=-1, step=0.05, controller=None, **sections):
    """dx/dt = ax + u, with u = kx."""
    plant, controller = {"A": a, "B": 1}, {"law": "u = Kx", "K": k, **(controller or {})}
    base = {"name": "lag", "plant": plant, "controller": controller, "target": {"step": step}}
    return simulation_of(base, **sections)


@pytest.mark.parametrize("kind", [ExactPeriodic, SimulatedPeriodic])
def test_periodic_control_of_an_integrator(kind):
    """x falls linearly by the factor 1 - T each period, so the integral of u^2 is 1 / (2 - T)."""
    periodic = kind(lag(cost=COST, scenario={"initial": [1], "duration": 15}))
    slow = periodic.at(0.5)
    assert effort(slow, periodic.at(0.05)) == pytest.approx(1.95 / 1.5)
    assert slow.cost == pytest.approx(2 * (1 - 0.5**3) / 3 / (1 - 0.5**2) + 3 / 1.5)
    assert effort(periodic.at(2.5), periodic.at(0.05)) is None


@pytest.mark.parametrize(
    ("sections", "R"), [({"cost": COST}, 3), ({"lyapunov": {"P": 1}}, 0)], ids=["sampled", "paper"]
)
def test_only_the_sampled_designs_cost_counts_the_input(sections, R):
    simulation, recording = lag(scenario={"initial": [1], "duration": 15}, **sections), Recording()
    statistics = simulation.run([recording])
    x, u = recording.samples.x[:, 0], recording.samples.u[:-1, 0]
    of_error = 0.05 * np.sum(x[:-1] ** 2 + x[:-1] * x[1:] + x[1:] ** 2) / 3
    assert statistics.cost == pytest.approx(2 * of_error + R * 0.05 * u @ u)
    assert effort(statistics, at_every_tick(simulation)) == pytest.approx(0.05 * u @ u * 1.95)


@pytest.mark.parametrize(
    ("controller", "true", "rests"),
    [
        ({}, {}, [0, 3, 2, 3]),
        ({"integral_time": 1}, {}, [0, 3, 1, 3]),
        ({}, {"plant": {"B": 2}}, [0, 2, 2 / 3, 2]),
    ],
    ids=["offset", "integral action", "another plant"],
)
def test_the_input_is_counted_from_where_the_loop_rests(controller, true, rests):
    """At rest x = b(u + load), and without integral action u = 2 setpoint - x."""
    scenario = {
        "duration": 40,
        "setpoints": [{"time": 10, "value": 3}],
        "disturbances": [{"time": 20, "duration": 10, "input": 2}],
    }
    controller = {"setpoint": ["x1"], **controller}
    simulation, recording = lag(-1, controller=controller, scenario=scenario | true), Recording()
    energy = simulation.run([recording]).energy
    excess = recording.samples.u[:-1, 0] - np.repeat(rests, 200)
    assert energy == pytest.approx(0.05 * excess @ excess, rel=0.01)


def test_there_is_no_effort_where_the_input_never_moves():
    simulation = lag(-1, 0, scenario={"duration": 1})
    assert effort(simulation.run(), at_every_tick(simulation)) is None


@pytest.mark.parametrize(
    ("kind", "method"), [(ExactPeriodic, "computed"), (SimulatedPeriodic, "estimated")]
)
def test_the_gain_that_periodic_control_survives(kind, method):
    """A period multiplies x by e^T - 2.3 g (e^T - 1), which must be between -1 and 1."""
    *stable, unstable = kind(lag(1, -2.3)).gain_ranges([0.2, 0.5, 1.5])
    for period, found in zip([0.2, 0.5], stable, strict=True):
        inside = GAINS[(GAINS > 1 / 2.3) & (1 / 2.3 / math.tanh(period / 2) > GAINS)]
        # An estimate takes the very slow decay at each end for a failure.
        ends = 1 if method == "computed" else 2
        assert found.least in inside[:ends] and found.most in inside[-ends:]
    assert unstable == GainRange(None, None, method)


def test_the_trigger_survives_its_uncertain_set_and_no_gain_too_weak_to_hold_the_plant():
    found = trigger_gain_range(lag(1, -2.3, uncertain={"input_gain": "40%"}).design)
    assert 1 / 2.3 < found.least <= 0.6 and found.most >= 1.4


def test_a_v_that_pauses_far_below_its_start_is_no_failure():
    """At a gain of 0.95, one run's V hardly falls from the second third to the last."""
    design = design_of(
        plant={"A": [[0, 1], [0, -1]], "B": [[0, 1], [1, 0]], "input_limits": 3},
        controller={"poles": [-2, -3]},
        lyapunov=None,
        uncertain={"input_gain": "10%", "step": "5%"},
        target={"step": 0.02, "delay": 0.02},
    )
    found = trigger_gain_range(design)
    assert found.least <= 0.9 and found.most >= 1.1


def test_a_gain_range_ends_at_the_first_failure():
    assert GainRange.of((GAINS != 0.5) & (GAINS != 2), "computed") == GainRange(
        0.55, 1.95, "computed"
    )


def test_each_plant_of_the_set_does_what_it_does_as_the_scenarios_plant():
    scenario = {
        "initial": [[1], [-2]],
        "duration": 6,
        "noise": 0.01,
        "setpoints": [{"time": 2, "value": 1}],
        "disturbances": [{"time": 4, "input": 1}],
    }
    sections = {"controller": {"setpoint": ["x1"]}, "uncertain": {"input_gain": "40%"}}
    result = over_the_set(lag(-1, scenario=scenario, **sections))
    gains = [item.plant["input_gain"] for item in result.plants]
    assert gains[:3] == pytest.approx([1, 0.6, 1.4]) and len({*gains}) == 11
    for gain, item in zip(gains[1:4], result.plants[1:], strict=False):
        alone = lag(-1, scenario=scenario | {"plant": {"B": gain}}, **sections).run()
        assert item.updates_per_second == pytest.approx(alone.updates / 12)
        assert item.cost == pytest.approx(alone.cost, rel=0.005)


def test_a_sweep_solves_once_for_each_sigma_and_gives_what_the_spec_would(monkeypatch):
    sections = {"lyapunov": None, "uncertain": {"input_gain": "10%"}, "scenario": {"duration": 2}}
    simulation, solve, calls = simulation_of(**sections), cones.minimise, []
    monkeypatch.setattr(cones, "minimise", lambda *given: calls.append(1) or solve(*given))
    sweep(simulation, [Setting("static", 0.1), Setting("dynamic", 0.1, 1)])
    assert not calls
    settings = [Setting("static", 0.3), Setting("dynamic", 0.3, 1)]
    outcomes, in_the_sweep = sweep(simulation, settings).ran, len(calls)
    for setting, outcome in zip(settings, outcomes, strict=True):
        calls.clear()
        spec = simulation.design.spec.changed("trigger", **vars(setting))
        assert outcome.statistics == simulation.with_spec(spec).run()
        assert len(calls) == in_the_sweep > 0
