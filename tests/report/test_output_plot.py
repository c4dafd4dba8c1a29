"""The first picture draws the two loops, and claims no more of its band than is proved."""

import numpy as np
import pytest

from etmgen.experiments.recorded_run import beside_every_tick
from etmgen.report.output_plot import OutputPlot
from etmgen.report.run_plots import outputs_figure
from etmgen.sim.simulation import Recording
from tests.support import PAPER, simulation_of
from tests.support.simulated_loops import EVENTS, PI, PID

INTEGRATOR = {
    "name": "tank",
    "plant": {"A": 0, "B": 1},
    "controller": {"K": 2, "law": "u = -Kx"},
    "trigger": {"rule": "deadband", "tolerance": 0.05},
    "target": {"step": 0.05},
    "scenario": {"initial": [[1], [3]], "duration": 4},
}
WITHIN = {"rule": "deadband", "tolerance": 0.05}


def plot_of(base, run=0, continuous=False, **sections):
    simulation = simulation_of(base, continuous, **sections)
    recording = Recording(run)
    simulation.run([recording], dense=True)
    return OutputPlot.of(simulation.design, beside_every_tick(simulation, recording.samples))


def drawn(axes, label):
    return next(each for each in axes.get_children() if each.get_label() == label)


def test_it_draws_the_chosen_run_beside_the_closed_form_of_every_tick():
    plot = plot_of(INTEGRATOR, run=1)
    output, difference, updates = outputs_figure(plot).axes
    every_tick = 3 * 0.9 ** np.arange(81)
    assert drawn(output, "updating at every tick").get_ydata() == pytest.approx(every_tick)
    own = drawn(output, "event-triggered").get_ydata()
    assert difference.lines[1].get_ydata() == pytest.approx(own - every_tick)
    edges = drawn(difference, "tolerance").get_paths()[0].vertices[:, 1]
    assert (edges.min(), edges.max()) == (-0.05, 0.05)
    # The state's slope is the input, so it changes at the updates and nowhere else.
    bends = 0.05 * (1 + np.flatnonzero(abs(np.diff(own, 2)) > 1e-9))
    marks = [line[0, 0] for line in updates.collections[0].get_segments()]
    assert marks == pytest.approx([0, *bends])
    assert plot.headline == f"{len(marks)} updates in place of 80"


def test_both_loops_meet_the_same_noise_and_many_updates_are_drawn_as_a_rate():
    scenario = {"initial": [[1]], "duration": 60, "noise": 0.3, "repeats": 3}
    trigger = {"rule": "deadband", "tolerance": 1e-3}
    plot = plot_of(INTEGRATOR, run=2, scenario=scenario, trigger=trigger)
    assert plot.run.every_tick.x[100:].std() > 0.03
    assert plot.largest_difference(plot.signals[0]) < 1e-3
    rates, edges, _ = outputs_figure(plot).axes[-1].patches[0].get_data()
    assert rates == pytest.approx(20, rel=0.15)
    assert rates @ np.diff(edges) == pytest.approx(plot.run.triggered.updated.sum())


def test_only_a_deadband_has_its_band_guaranteed():
    assert "guaranteed (G17, proved)" in plot_of(PID, trigger=WITHIN).caption
    dynamic = plot_of(PID)
    assert "only for scale" in dynamic.caption and "guaranteed" not in dynamic.caption
    assert not outputs_figure(dynamic).axes[0].collections
    assert not plot_of(PAPER).band.half_widths


def test_a_deadband_with_no_tolerance_has_its_bound_for_a_band():
    """A constant w of 0.1 against a gain of 2 leaves 0.05."""
    band = plot_of(INTEGRATOR, trigger={"rule": "deadband", "deadband": 0.1}).band
    assert band.name == "bound"
    assert [*band.half_widths.values()] == pytest.approx([0.05], rel=0.01)


@pytest.mark.parametrize(
    ("base", "change", "words"),
    [
        (PI, {"setpoints": [{"time": 0.5, "value": 2}]}, "an input at its limit"),
        (PID, {"lost_updates": 0.2}, "lost updates"),
        (PID, {"plant": {"dead_time": 0.1}}, "scenario.plant"),
        (PID, {"quantisation": 0.01}, "the rounding of samples"),
    ],
)
def test_the_caption_names_what_the_guarantee_leaves_out(base, change, words):
    plot = plot_of(base, trigger=WITHIN, scenario=EVENTS | change)
    assert f"That does not cover {words}" in plot.caption
    assert bool(outputs_figure(plot).axes[1].collections[1:]) == (base is PI)


def test_of_many_signals_those_nearest_to_their_tolerance_are_drawn():
    """One input moves four equal states alike, so the widest tolerance is the farthest."""
    plot = plot_of(
        INTEGRATOR,
        plant={"A": (-np.eye(4)).tolist(), "B": [1, 1, 1, 1]},
        controller={"K": [1, 0, 0, 0], "law": "u = -Kx"},
        trigger=WITHIN | {"tolerance": [0.1, 5, 0.2, 0.05]},
        scenario={"initial": [[1, 1, 1, 1]], "duration": 3},
    )
    assert [signal.name for signal in plot.signals] == ["x1", "x3", "x4"]


def test_the_continuous_rule_is_drawn_alone():
    plot = plot_of(PAPER, continuous=True)
    assert "in place of" not in plot.headline and len(outputs_figure(plot).axes) == 2 * 2


@pytest.mark.filterwarnings("error")
def test_a_run_that_diverges_is_drawn_up_to_where_it_would_overflow():
    """The true plant grows by about e a tick, so it passes 1e100 near tick 230."""
    plot = plot_of(INTEGRATOR, scenario={"initial": [[1]], "duration": 60, "plant": {"A": 20}})
    assert 225 < len(plot.run.triggered) == len(plot.run.every_tick) < 240
    outputs_figure(plot).draw_without_rendering()
