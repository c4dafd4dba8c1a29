"""Specs, plants and tools that several test modules use."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

import etmgen
from benchmarks import paper_example
from etmgen.sim.simulation import Simulation

ROOT = Path(__file__).parents[2]
EXAMPLES = sorted((ROOT / "examples").glob("*.yaml"))
assert EXAMPLES
RULES = ("dynamic", "static", "envelope")
PRECISIONS = ("float32", "float64")

PAPER = {
    "name": "tabuada",
    "plant": {"A": [[0, 1], [-2, 3]], "B": [[0], [1]]},
    "controller": {"law": "u = Kx", "K": [[1, -4]]},
    "lyapunov": {"P": [[1, 0.25], [0.25, 1]]},
    "target": {"step": 0.01},
}
PAPER_STATES = paper_example.STATES
# The tutorial's cart as an exact model, which gets the paper's design.
EXACT_CART = yaml.safe_load((ROOT / "examples/cart_pendulum.yaml").read_text())
EXACT_CART["trigger"] = {"max_silence": 0.25, "theta": 0.5}
EXACT_CART["trigger"]["tolerance"] = {"position": 0.03, "angle": 0.03}
del EXACT_CART["uncertain"]


PAPER_TEXT = """\
name: tabuada
plant:
  A: [[0, 1], [-2, 3]]
  B: [[0], [1]]
controller:
  law: u = Kx
  K: [[1, -4]]
lyapunov:
  P: [[1, 0.25], [0.25, 1]]
target:
  step: 0.01
"""


def problems_of(spec):
    with pytest.raises(etmgen.InputError) as caught:
        etmgen.parse_spec(spec)
    return caught.value.problems


def design_of(base=PAPER, **sections):
    """The design of a spec with whole sections replaced."""
    return etmgen.make_design(etmgen.parse_spec({**base, **sections}))


def write_spec(**sections):
    Path("spec.yaml").write_text(json.dumps(PAPER | sections, indent=1))
    return "spec.yaml"


def simulation_of(base=PAPER, continuous=False, **sections):
    return Simulation.for_spec(etmgen.parse_spec({**base, **sections}), continuous)


def refusal(base=PAPER, **sections):
    with pytest.raises(etmgen.InputError) as caught:
        design_of(base, **sections)
    return caught.value.problems[0]


def random_spec(seed, states=None, inputs=None):
    """A plant, often unstable, with an LQR gain and a step that any such plant can take."""
    random = np.random.default_rng(seed)
    n, m = states or random.integers(1, 6), inputs or random.integers(1, 4)
    return {
        "name": f"plant{seed}",
        "plant": {
            "A": random.standard_normal((n, n)) / np.sqrt(n) - 0.2 * np.eye(n),
            "B": random.standard_normal((n, m)),
        },
        "controller": {"lqr": {"Q": random.uniform(0.5, 2, n), "R": random.uniform(0.5, 2, m)}},
        "trigger": {"sigma": random.uniform(0.05, 0.6)},
        "target": {"step": 1e-6, "precision": "float64"},
    }


def random_design(seed, share=0.8, precision="float64", states=None, inputs=None, **trigger):
    """A random plant's design at a share of its max_step."""
    spec = random_spec(seed, states, inputs)
    spec["trigger"] |= trigger
    step = share * design_of(spec).max_step
    return design_of(spec, target={"step": step, "precision": precision})


def assert_verifies(design, **options):
    """A verdict is also true where no bound applied, so this asks for the bound too."""
    verdict = etmgen.verify_design(design, **options)
    assert verdict and verdict["envelope"].passed, verdict


def model_of(design):
    return etmgen.LinearPlant.of(design)


def play_back(controller, samples):
    """Feed a controller these samples, whatever it answers."""
    later = iter([*samples[1:], samples[-1]])
    duration = len(samples) * controller.design.step
    return etmgen.run_loop(controller, lambda x, u: next(later), samples[0], duration)


def require(tool):
    """Skip without the tool, except in CI, which installs every one."""
    if shutil.which(tool) is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{tool} is not installed")
    return tool


def require_tools_of(target):
    """Only for the AVR: the other targets have zig and Unicorn from pip."""
    if target == "atmega328p":
        require("avr-gcc")
        require("simavr")
