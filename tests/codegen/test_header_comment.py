"""The header's opening: its length, each signal's range, and the equations of a gain."""

import re

import numpy as np
import pytest

import etmgen
from etmgen.codegen.render import render_c
from tests.support import PAPER, ROOT, design_of

VALVE = {
    "name": "valve",
    "plant": {
        "num": [2],
        "den": [10, 1],
        "inputs": {"current": "mA"},
        "outputs": {"pressure": "hPa"},
        "operating_point": {"u": 12, "y": 1000},
        "input_limits": [[4, 20]],
        "sample_range": [[950, 1050]],
        "rate_limit": 5,
        "safe_input": 8,
    },
    "controller": {"pid": {"kp": 0.5, "ti": 10}, "feedforward": True},
    "trigger": {"rule": "deadband", "tolerance": 0.5},
    "target": {"step": 0.1},
}
COUNTS = {"samples": 0.01, "sample_zero": 950, "inputs": 0.004, "input_zero": 4}


def opening(design):
    comment = render_c(design)[f"{design.name}.h"].partition("*/")[0]
    return " ".join(comment.replace("\n *", " ").split())


@pytest.mark.parametrize("folder", sorted((ROOT / "generated").iterdir()), ids=lambda f: f.name)
def test_it_takes_about_thirty_lines(folder):
    comment = (folder / f"{folder.name}.h").read_text().partition("*/")[0]
    assert comment.count("\n") <= 34
    assert f"{folder.name}.design.json" in comment


def test_each_signal_has_its_unit_and_range():
    assert (
        "y[0] pressure 950 to 1050 hPa setpoint[0] pressure 950 to 1050 hPa "
        "feedforward[0] current -16 to 16 mA u[0] current 4 to 20 mA; "
        "it changes by at most 0.5 mA in a tick; the safe input is 8 mA"
    ) in opening(design_of(VALVE))


@pytest.mark.parametrize("link", [None, {"sends": "input"}])
def test_in_integers_they_are_in_counts_too(link):
    target = {"step": 0.1, "precision": "int16", "counts": COUNTS}
    text = opening(design_of(VALVE, target=target, link=link))
    assert "y[0] pressure 0 to 10000 counts, for 950 to 1050 hPa" in text
    assert "feedforward[0] current -4000 to 4000 counts, for -16 to 16 mA" in text
    assert (
        "u[0] current 0 to 4000 counts, for 4 to 20 mA; it changes by at most 125 counts in a "
        "tick; the safe input is 1000 counts"
    ) in text


def test_each_node_counts_its_own_samples():
    plant = PAPER["plant"] | {"states": {"p": "m", "v": "m/s"}, "sample_range": {"v": 3}}
    link = {"sends": "measurement", "nodes": {"far": ["v"], "near": ["p"]}}
    text = opening(design_of(plant=plant, link=link))
    assert "far y[0] v -3 to 3 m/s near y[0] p in m, with no range" in text


def test_many_signals_that_are_alike_share_a_row():
    plant = {"A": -np.eye(6), "B": np.ones((6, 1))}
    controller = {"K": 0.1 * np.ones((1, 6)), "law": "u = -Kx"}
    design = design_of(plant=plant, controller=controller, lyapunov=None)
    assert "x[0..5] x1 to x6 no range" in opening(design)


def test_a_gains_equation_is_that_of_the_c():
    plant = PAPER["plant"] | {"operating_point": {"x": [2, 0], "u": 4}}
    design = design_of(plant=plant)
    formula = re.search(r"wanted\[0\] = (.*?) and the rule", opening(design))[1]
    x = [0.5, -1.5]
    by_hand = eval(re.sub(r"(\d) (?=[x(])", r"\1 * ", formula), {"x": x})
    assert by_hand == pytest.approx(etmgen.CompiledController(design).step(x)[1][0])
