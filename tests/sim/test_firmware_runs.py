"""Rests, costs, rivals and pictures of the controllers that firmware has."""

import numpy as np
import pytest

import etmgen
from etmgen.errors import InputError
from etmgen.experiments.recorded_run import beside_every_tick
from etmgen.report.band import AT_RATE, CAPPED, band_of
from etmgen.report.output_plot import OutputPlot
from etmgen.report.run_plots import outputs_figure
from etmgen.report.signals import drawn_course
from etmgen.sim.samples import Samples
from etmgen.sim.simulation import Recording, Simulation
from etmgen.sim.timings import Periods
from tests.support import PAPER, simulation_of
from tests.support.compensators import changed
from tests.support.firmware_forms import STEP, TANK, TURRET
from tests.support.firmware_runs import CAPPED_TANK, FAILING_TANK, FED_TANK, SLOW_TANK


def recorded(spec):
    simulation = simulation_of(spec)
    recording = Recording()
    simulation.run([recording])
    return simulation.design, beside_every_tick(simulation, recording.samples)


def test_a_capped_integral_leaves_the_rest_to_kp():
    # u = 5 + g (12 - y) with y = 2 u, where g has the trapezoid's half step.
    gain = 1.5 + 2 * STEP / 2
    resting = simulation_of(CAPPED_TANK).rest.at(np.array([100]), 1)
    assert resting == pytest.approx((5 + 12 * gain) / (1 + 2 * gain), abs=2e-3)


def test_feedforward_moves_the_rest_of_a_loop_with_no_integral():
    # Counted from the operating point, u = 1.5 (6 - 2 u) + 2.
    spec = changed(FED_TANK, controller={"pid": {"kp": 1.5}})
    assert simulation_of(spec).rest.at(np.array([30]), 1) == pytest.approx(3 + 11 / 4)


def test_passing_north_costs_what_the_same_move_costs_elsewhere():
    def run(start, first, second):
        setpoints = [{"value": first}, {"time": 4, "value": second}]
        at_rest = simulation_of(TURRET).design.steady_state(np.array([start]))
        scenario = {"initial": at_rest.tolist(), "setpoints": setpoints}
        # With a dead time, the cost is taken at both ends of each tick.
        return simulation_of(changed(TURRET, plant={"dead_time": STEP}, scenario=scenario)).run()

    north = run(10, 350, 80)
    south = run(190, 170, 260)
    assert north.updates == south.updates
    assert north.cost == pytest.approx(south.cost)


def test_a_period_ramps_at_the_rate_limit():
    simulation = simulation_of(SLOW_TANK)
    parts = []
    simulation.observe(Periods(np.array([4 * STEP]), np.zeros(1)), parts.append)
    assert abs(np.diff(Samples.joined(parts).u[:, 0])).max() == pytest.approx(4 * 4 * STEP, 1e-5)


@pytest.mark.parametrize(
    ("section", "key", "value"),
    [
        ("plant", "rate_limit", 5),
        ("plant", "safe_input", 0),
        ("plant", "wrap", {"x1": 360}),
        ("controller", "feedforward", True),
        ("scenario", "sensor_faults", [{"time": 1, "duration": 1}]),
    ],
)
def test_the_continuous_rule_refuses_each_by_name(section, key, value):
    spec = PAPER | {"lyapunov": None, section: PAPER.get(section, {}) | {key: value}}
    with pytest.raises(InputError, match=f"{section}.{key}"):
        Simulation.for_spec(etmgen.parse_spec(spec), continuous=True)


def test_an_angle_is_drawn_without_a_jump():
    design, run = recorded(TURRET)
    course = drawn_course(design, run.triggered, design.spec.tracked[0])
    assert abs(np.diff(course.values)).max() < 30
    assert course.aim[-1] - course.aim[0] == pytest.approx(91)
    plot = OutputPlot.of(design, run)
    assert "outside their range" not in plot.caption
    label = outputs_figure(plot).axes[0].yaxis.get_major_formatter()
    assert [label(value, 0) for value in (350, 360, 450)] == ["350", "0", "90"]


def test_the_band_names_what_it_does_not_cover():
    assert not band_of(*recorded(changed(TANK, plant={"input_limits": 50}))).limited
    band = band_of(*recorded(SLOW_TANK))
    # The setpoint moves at tick 20.
    assert band.limited[AT_RATE][20:25].all() and "rate at its limit" in band.meaning
    band = band_of(*recorded(CAPPED_TANK))
    assert band.limited[CAPPED][-2] and not band.limited[CAPPED][:20].any()
    assert "a failed sensor" in band_of(*recorded(FAILING_TANK)).meaning
