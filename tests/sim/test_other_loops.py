"""PIDs, integral gains, discrete plants, dead time and the deadband, in every command."""

import csv
import json
import math
from pathlib import Path

import numpy as np
import pytest

from etmgen.experiments import report_runs, settings_grid
from etmgen.experiments.periodic_poles import PeriodicPoles
from etmgen.experiments.simulated_periodic import SimulatedPeriodic
from tests.support import design_of, simulation_of
from tests.support.reports import skip_verification
from tests.support.simulated_loops import DEADBAND, DISCRETE, LQI, PI, PID


def written(spec):
    Path("spec.yaml").write_text(json.dumps(spec))
    return "spec.yaml"


@pytest.mark.parametrize("pattern", [[1], [3], [2, 3], [30], [4, 4, 4, 4, 5]])
def test_a_periods_decay_counts_the_integral_and_the_dead_time(pattern):
    """x' = u one tick late, under a PI whose integral runs at every tick."""
    step, kp, ki = 0.1, 1.0, 0.2
    design = design_of(
        DEADBAND,
        plant={"num": [1], "den": [1, 0], "dead_time": step},
        controller={"pid": {"kp": kp, "ki": ki}},
        target={"step": step},
    )
    # Over x, the integral, and the last input.
    hold = np.array([[1, 0, step], [-ki * step, 1, 0], [0, 0, 1]])
    update = np.vstack([hold[:2], [-kp - ki * step / 2, 1, 0]])
    product = np.eye(3)
    for ticks in pattern:
        product = np.linalg.matrix_power(hold, ticks - 1) @ update @ product
    rate = -2 * math.log(abs(np.linalg.eigvals(product)).max()) / sum(pattern) / step
    assert PeriodicPoles(design).rate(np.mean(pattern) * step) == pytest.approx(rate)
    assert (rate < 0) == (pattern == [30])


def test_a_period_that_an_integral_makes_unstable_has_no_cost():
    """Without its integral, this loop would be stable at every period."""
    spec = LQI | {"controller": LQI["controller"] | {"K": 0.5}}
    periodic = SimulatedPeriodic(simulation_of(spec))
    assert periodic.at(0.2).cost and periodic.at(2.0).cost is None


@pytest.mark.parametrize(
    ("spec", "output", "columns"),
    [
        (PI, "y1", "run,t,y1,u1,V,eta,update,setpoint of y1"),
        (
            PID,
            "output level (m)",
            "run,t,x1,x2,u1,V,eta,update,output level (m),setpoint of level (m)",
        ),
    ],
    ids=["transfer function", "matrices"],
)
def test_a_pid_is_told_of_by_its_output_and_setpoint(run, spec, output, columns):
    record = json.loads(run("simulate", written(spec), "--json", "--csv", "a.csv").stdout)
    with Path("a.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert ",".join(rows[0]) == columns
    aim = columns.rpartition(",")[2]
    peaks = [
        max(abs(float(r[output]) - float(r[aim])) for r in rows[each::3] if float(r["t"]) >= 6)
        for each in range(3)
    ]
    assert record["peak_setpoint_error"] == pytest.approx([np.mean(peaks)])
    text = run("simulate", "spec.yaml").stdout
    assert f"{np.mean(peaks):.3g}" in text and "from the setpoint" in text and "x2" not in text


@pytest.mark.parametrize("spec", [PI, DEADBAND, LQI, DISCRETE], ids=["pi", "deadband", "lqi", "Ad"])
def test_the_report_has_the_comparison(run, monkeypatch, spec):
    skip_verification(monkeypatch)
    monkeypatch.setattr(settings_grid, "COMPARED_SIGMAS_IF_SLOW", ())
    monkeypatch.setattr(report_runs, "_MORE_THETAS_IN_TIME_CONSTANTS", ())
    monkeypatch.setattr(settings_grid, "COMPARED_THETAS", ())
    assert run("report", written(spec), "-o", "a.html").exit_code == 0
    page = Path("a.html").read_text("utf-8")
    assert "at your mean rate" in page and "yours does not" not in page
    assert ("V in the same run" in page) == (spec is DISCRETE)


def test_the_gain_that_a_pi_survives_is_its_gain_margin():
    """On x' = u the loop's polynomial at every tick is (z - 1)^2 + g step (a (z - 1) + b)."""
    step, kp, ki = 0.1, 4.1, 2.0
    simulation = simulation_of(
        DEADBAND,
        plant={"num": [1], "den": [1, 0]},
        controller={"pid": {"kp": kp, "ki": ki}},
        target={"step": step},
    )
    (found,) = SimulatedPeriodic(simulation).gain_ranges([step])
    assert 4.5 < 2 / (kp * step) < 5 and (found.least, found.most) == (0.1, 4.5)
