"""The deadband is given its best width, and is recommended where it wins."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
import yaml

import etmgen
from etmgen.experiments import settings_grid
from etmgen.experiments.deadband_offer import DeadbandRefused, offer_deadband
from etmgen.experiments.deadband_search import DeadbandSearch
from etmgen.report.pasting import trigger_line
from etmgen.sim.timings import Widths
from tests.support import PAPER, simulation_of
from tests.support.nonlinear import CUBIC
from tests.support.simulated_loops import DEADBAND, PI


def test_against_a_brute_force_simulation():
    """x' = -x + u + d under u = -3 (x + noise), and a heartbeat, by a loop of its own."""
    step, runs, noise = 0.01, 6, 0.02
    scenario = {"duration": 6, "repeats": runs, "noise": noise}
    simulation = simulation_of(
        plant={"A": -1, "B": 1},
        controller={"K": -3, "law": "u = Kx"},
        lyapunov={"P": 1},
        trigger={"max_silence": 1},
        scenario=scenario | {"disturbances": [{"time": 1, "duration": 2, "input": 1}]},
    )
    search = DeadbandSearch(simulation)

    def brute(widths):
        random = np.random.default_rng(0).spawn(2)[0]
        x, u, costs, counts, last = np.zeros((5, len(widths), runs))
        for k in range(600):
            wanted = -3 * (x + noise * random.standard_normal(runs))
            due = (k == 0) | (abs(wanted - u) > widths[:, None]) | (k - last >= 100)
            u, last = np.where(due, wanted, u), np.where(due, k, last)
            end = u + (100 <= k < 300)
            middle, after = (end + (x - end) * math.exp(-t) for t in (step / 2, step))
            costs += 8 * step * (x**2 + 4 * middle**2 + after**2) / 6
            x, counts = after, counts + due
        return costs.mean(axis=1), counts.sum(axis=1)

    costs, counts = brute(np.geomspace(1e-3, 5, 400))
    targets = costs[0] * np.array([1.1, 1.5, 3])
    search.search(targets)
    for target in targets:
        found = search.best_within(target)
        (cost,), (count,) = brute(np.array(found.widths))
        assert (found.cost, found.updates) == (pytest.approx(cost), count)
        assert count <= 1.05 * counts[costs <= 1.01 * target].min()


def test_each_input_gets_a_width_of_its_own():
    """Two equal loops, of which the second hardly counts, and its input is in other units."""
    simulation = simulation_of(
        plant={"A": [[-1, 0], [0, -1]], "B": [[1, 0], [0, 1e-3]]},
        controller={"K": [[-3, 0], [0, -3e3]], "law": "u = Kx"},
        lyapunov=None,
        cost={"Q": [1, 1e-4], "R": [1e-2, 1e-12]},
        scenario={"duration": 4, "noise": [0.002, 0.05], "initial": [1, 1], "repeats": 3},
    )
    search, target = DeadbandSearch(simulation), 1.05 * simulation.run().cost
    search.search([target])
    alike = np.repeat(np.outer(np.geomspace(1e-3, 3, 100), [1, 1e3]), 3, axis=0)
    others = simulation.side_by_side(Widths(alike), 100)
    fewest = min(each.updates for each in others if each.cost <= 1.01 * target)
    assert search.best_within(target).updates <= fewest


def test_the_rival_is_what_a_spec_with_that_deadband_gives():
    rival = simulation_of(PI).side_by_side(Widths(np.full((3, 1), 0.02)), 1)[0]
    real = simulation_of(DEADBAND).run()
    assert (rival.updates, rival.energy) == (real.updates, pytest.approx(real.energy))


def test_a_deadband_that_wins_but_gives_up_the_tolerance_is_only_offered(run, monkeypatch):
    """With so fine a tolerance, the trigger answers the noise."""
    monkeypatch.setattr(settings_grid, "COMPARED_THETAS", ())
    spec = PI | {"trigger": {"tolerance": 0.001, "max_silence": 2}, "lyapunov": {"decay_rate": 0.3}}
    Path("spec.yaml").write_text(json.dumps(spec))
    record = json.loads(run("compare", "spec.yaml", "--json", "--sigma", 0.1).stdout)["deadband"]
    text = run("compare", "spec.yaml", "--sigma", 0.1).stdout
    assert record["wins"] and record["offer"]["remove"] == ["lyapunov.decay_rate"]
    assert len(text.splitlines()) < 30 and "periodic, at every tick" in text
    assert "more than your tolerance" in " ".join(text.split()) and "sigma  rule" not in text

    assert "deadband" not in re.search(r"Recommended: (.*)", text)[1]
    line = re.search(r"For that, write `(.*?)`", " ".join(text.split()))[1]
    pasted = simulation_of(PI | yaml.safe_load(line))
    assert line == record["offer"]["line"] and pasted.design.rule == "deadband"
    assert pasted.run().updates == record["recommended_cost"]["updates"]
    assert record["offer"]["bounds"]["y1"] == pytest.approx(pasted.design.band.strays[0], rel=1e-3)


def test_one_that_cannot_be_designed_is_given_its_reason():
    with pytest.raises(DeadbandRefused, match=r"linear plant"):
        offer_deadband(etmgen.parse_spec(CUBIC), [1.0])
    jittery = PAPER | {"lyapunov": None, "uncertain": {"step": "5%"}}
    with pytest.raises(DeadbandRefused, match=r"uncertain\.step"):
        offer_deadband(etmgen.parse_spec(jittery), [1.0])


@pytest.mark.parametrize(
    "spec",
    [
        PAPER | {"trigger": {"lambda": 0.3, "eta0": 2, "tolerance": [1e-5, 2], "sigma": "auto"}},
        PI | {"trigger": {"rule": "static", "tolerance": {"y1": 0.1}, "max_silence": "2 min"}},
        CUBIC | {"trigger": {"beta": "2*r^2", "theta": 0.25}},
        DEADBAND,
    ],
    ids=["paper", "static", "nonlinear", "deadband"],
)
def test_a_line_to_paste_keeps_the_whole_trigger(spec):
    trigger = etmgen.parse_spec(spec).trigger
    assert etmgen.parse_spec(spec | yaml.safe_load(trigger_line(trigger))).trigger == trigger
