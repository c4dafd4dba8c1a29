"""Designs that between them use every template, and a way to run a build tool."""

import subprocess
from functools import cache

from tests.support import design_of, random_design, require
from tests.support.nonlinear import nonlinear_variety
from tests.support.real_loops import FEATURES, with_features

WARNINGS = "all extra pedantic conversion double-promotion shadow error"
STRICT = [f"-W{warning}" for warning in WARNINGS.split()]
STABLE = {"A": [[-1, 1], [0, -2]], "B": [[0, 1], [1, 0]]}


def tool(*command, folder):
    result = subprocess.run(
        [require(command[0]), *command[1:]], cwd=folder, capture_output=True, text=True
    )
    assert result.returncode == 0 and not result.stderr, result.stderr
    return result.stdout


@cache
def variety(rule, precision):
    """Unrolled and tabled code, and the cases in which terms or whole arguments vanish."""
    common = {"trigger": {"rule": rule}, "target": {"step": 0.01, "precision": precision}}
    idle = {**common, "lyapunov": None, "plant": STABLE}
    return [
        design_of(**common),
        design_of(**common | {"trigger": {"rule": rule, "theta": 0, "eta0": 1}}, name="eager"),
        design_of(**idle, name="no_gain", controller={"K": [[0, 0], [0, 0]], "law": "u = Kx"}),
        design_of(**idle, name="one_idle", controller={"K": [[0, -1], [0, 0]], "law": "u = Kx"}),
        design_of(
            **idle | {"plant": {"A": -1, "B": 0}}, name="deaf", controller={"K": 1, "law": "u = Kx"}
        ),
        random_design(3, 0.5, precision, states=18, inputs=4, rule=rule),
        design_of(with_features(10, FEATURES, 9, rule, precision)),
        design_of(with_features(5, FEATURES, 3, rule, precision)),
        design_of(with_features(6, ["point", "delay", "integral"], 2, rule, precision)),
    ]


def full_variety(rule, precision):
    return variety(rule, precision) + (
        [] if rule == "envelope" else nonlinear_variety(rule, precision)
    )
