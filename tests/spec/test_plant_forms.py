"""Discrete plants, transfer functions and dead time; and the causes given for bad ones."""

import control
import numpy as np
import pytest
import scipy.signal

from tests.support import design_of, problems_of
from tests.support.compensators import LAGS, changed

G, STEP = control.tf([1, 2], [1, 2, 5]), LAGS["target"]["step"]
PI = {"pid": {"kp": 1, "ki": 1}}
DISCRETE = {"Ad": [[1, 0.05], [0, 0.9]], "Bd": [[0], [0.05]]}


def quick_design(plant, controller=PI, **sections):
    trigger = {"rule": "deadband", "deadband": 0.1}
    return design_of(LAGS, plant=plant, controller=controller, trigger=trigger, **sections)


def step_response(design, point, ticks):
    """Of the plant that the design takes this point for."""
    moves, inputs = (
        design.loop.plants.moves(np.array([point], float))[0],
        design.loop.plants.depth + 1,
    )
    x, outputs = np.zeros(design.n_states), []
    for k in range(ticks):
        outputs.append((design.wiring.C @ x)[0])
        x = x + moves @ np.append(x, np.arange(inputs) <= k)
    return outputs


SYSTEMS = {
    "keys": lambda: {"num": [0, 3, 6], "den": [3, 6, 15]},
    "tf": lambda: G,
    "ss": lambda: control.ss(G),
    "zpk": lambda: control.zpk([-2], [-1 + 2j, -1 - 2j], 1),
    "discrete tf": lambda: control.c2d(G, STEP),
    "discrete ss": lambda: control.c2d(control.ss(G), STEP),
    "scipy tf": lambda: scipy.signal.lti([1, 2], [1, 2, 5]),
    "scipy zpk": lambda: scipy.signal.lti([-2], [-1 + 2j, -1 - 2j], 1),
    "scipy discrete ss": lambda: scipy.signal.lti([1, 2], [1, 2, 5]).to_ss().to_discrete(STEP),
    "scipy discrete zpk": lambda: scipy.signal.dlti(
        (sampled := control.c2d(G, STEP)).zeros(), sampled.poles(), sampled.num[0][0][0]
    ),
}


@pytest.mark.parametrize("form", SYSTEMS)
def test_every_form_is_the_same_plant(form):
    expected = control.step_response(G, STEP * np.arange(60)).outputs
    assert step_response(quick_design(SYSTEMS[form]()), [], 60) == pytest.approx(expected, abs=1e-9)


def test_a_plant_of_the_set_has_its_closed_form_response():
    design = quick_design(
        {"num": ["k"], "den": ["tau", 1], "dead_time": 0.15},
        parameters={"k": 1, "tau": 2},
        uncertain={"parameters": {"k": "1%", "tau": "1%"}, "dead_time": [0, 0.3]},
        target={"step": STEP, "delay": 0.01},
    )
    for dead_time in (0, 0.02, 0.14, 0.17, 0.3):
        since = (STEP * np.arange(30) - dead_time - 0.01).clip(0)
        found = step_response(design, [1.01, 1.98, dead_time], 30)
        assert found == pytest.approx(1.01 * (1 - np.exp(-since / 1.98)), abs=1e-12)


def test_dlqr_matches_python_control():
    A, B, weights = [[0, 1], [3, -1]], [[0], [2]], {"Q": [4, 1], "R": 0.3}
    sampled = control.c2d(control.ss(A, B, np.eye(2), 0), STEP)
    expected = -control.dlqr(sampled, np.diag([4, 1]), 0.3)[0]
    for plant in ({"A": A, "B": B}, sampled):
        assert pytest.approx(expected) == quick_design(plant, {"dlqr": weights}).K


def test_discrete_poles_are_in_z():
    controller, observer = {"poles": [0.8, 0.9]}, {"poles": [0.4, 0.5]}
    design = quick_design(DISCRETE | {"C": [[1, 0]]}, controller, observer=observer)
    roots = 1 + np.linalg.eigvals(design.loop.closed.change_at(np.zeros(0))[:, :4])
    assert sorted(roots.real) == pytest.approx([0.4, 0.5, 0.8, 0.9])


def pid(**terms):
    return {"controller": {"pid": terms}}


BAD = [
    ({"plant": {"num": [1, 2, 3], "den": [1, 1]}}, "plant.num", "improper"),
    ({"plant": {"num": [1, 2], "den": [1, 1]}}, "plant.num", "jump with the input"),
    ({"controller": {"num": [1, 2, 3], "den": [1, 0]}}, "controller.num", "improper"),
    ({"controller": {"num": [1], "den": [1, 0, 0]}}, "controller.den", "integrates twice"),
    (
        {"plant": DISCRETE, "controller": {"K": [[1, 2, 3]], "law": "u = -Kx"}},
        "controller.K",
        "1 column too many",
    ),
    (pid(kp=1, td=1), "controller.pid.filter", "no filter"),
    (pid(kd=1, filter=0.1), "controller.pid", "a derivative alone"),
    (pid(ki=1, td=1, filter=0.1), "controller.pid.kp", "td acts through kp"),
    (pid(kp=1, ki=1, ti=1), "controller.pid.ti", "the same term"),
    ({"plant": control.c2d(G, 0.1)}, "plant.sample_time", "sampled at 0.1 s"),
    ({"plant": {"system": G, "sample_time": STEP}}, "plant.sample_time", "is continuous"),
    ({"plant": control.c2d(G, STEP, "tustin")}, "plant", "lower degree"),
    ({"plant": control.frd(G, [1, 2])}, "plant", "neither matrices nor"),
    ({"controller": G}, "controller", "only the plant"),
    ({"plant": {"Ad": 0.9, "Bd": 1, "dead_time": 0.07}}, "plant.dead_time", "only whole"),
    (changed(LAGS, plant={"dead_time": 11}), "plant.dead_time", "220 ticks, and may be 200"),
    ({"plant": DISCRETE, "controller": {"poles": [-2, -3]}}, "controller.poles", "in z"),
    ({"observer": {"poles": [-5, -6]}}, "observer", "takes the measurement itself"),
    ({"trigger": {"rule": "envelope"}}, "trigger.rule", "the paper's design"),
    ({"trigger": {"rule": "deadband"}}, "trigger.rule", "no width"),
]


@pytest.mark.parametrize(("sections", "key", "words"), BAD, ids=[each[2] for each in BAD])
def test_bad_input_gets_its_cause(sections, key, words):
    (problem,) = problems_of(LAGS | sections)
    assert problem.key == key and words in problem.cause
