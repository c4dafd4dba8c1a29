"""Seeded int16 specs over every feature, and the tolerance that a refusal offers."""

import re

import numpy as np
import scipy.linalg
import yaml

import etmgen
from tests.support.integer_board import Board

GAIN = {
    "name": "loop",
    "plant": {"A": [[0, 1], [-2, 3]], "B": [[0], [1]], "sample_range": 1, "input_limits": 4},
    "controller": {"law": "u = Kx", "K": [[1, -4]]},
    "trigger": {"tolerance": 0.03},
    "target": {"step": 0.01, "precision": "int16"},
}
PI = {
    "name": "loop",
    "plant": {"num": [1], "den": [1, 1], "sample_range": 1, "input_limits": 4},
    "controller": {"pid": {"kp": 1, "ki": 1}},
    "trigger": {"tolerance": 0.03},
    "target": {"step": 0.02, "precision": "int16"},
}
# A 3D printer's, with a strong derivative and a slow filter.
HOT_END = {
    "name": "loop",
    "parameters": {"W": 40, "Cap": 16.7, "resp": 0.22, "loss": 0.068, "dt": 0.16384},
    "plant": {
        "num": ["W/255*resp"],
        "den": ["Cap", "Cap*resp + loss", "loss*resp"],
        "operating_point": {"u": 0, "y": 25},
        "sample_range": [[5, 275]],
        "input_limits": [[0, 255]],
    },
    "controller": {"pid": {"kp": 22.2, "ki": 1.08, "kd": 114, "filter": "19.5*dt"}},
    "uncertain": {"input_gain": "20%"},
    "trigger": {"rule": "deadband", "tolerance": 1, "max_silence": 5},
    "target": {"step": "dt", "precision": "int16", "counts": {"samples": 1 / 64, "inputs": 1 / 4}},
}


def changed(spec, **sections):
    return spec | {key: spec.get(key, {}) | values for key, values in sections.items()}


def in_doubles(spec):
    target = {key: value for key, value in spec["target"].items() if key != "counts"}
    return spec | {"target": target | {"precision": "float64"}}


def offered(error):
    found = re.search(r"set `tolerance: (\{.*?\})`", error.problems[0].fix)
    return found and {name: float(value) for name, value in yaml.safe_load(found[1]).items()}


def accepted(spec, folder):
    """A board and its spec, with the tolerance that etmgen offers if it refuses the spec's."""
    try:
        return Board(spec, folder), spec
    except etmgen.InputError as error:
        assert offered(error), error
        spec = changed(spec, trigger={"tolerance": offered(error)})
    return Board(spec, folder), spec


def random_loop(seed, kind, rule):
    """`kind` is gain, offset, observer, integral, pid, compensator or Ki."""
    random = np.random.default_rng(seed)

    def chance(share):
        return random.random() < share

    step = float(random.choice([0.01, 0.03, 0.1]))
    build = _of_one_output if kind in ("pid", "compensator") else _of_states
    plant, sections, outputs, inputs = build(random, kind)
    x_op, u_op = (np.array(plant.get("operating_point", {}).get(key, [0.0] * 9)) for key in "xu")
    ranges = x_op[:outputs, None] + random.uniform(0.6, 2, (outputs, 2)) * [-1, 1]
    limits = u_op[:inputs, None] + random.uniform(3, 12, (inputs, 2)) * [-1, 1]
    plant |= {"sample_range": ranges.round(3).tolist(), "input_limits": limits.round(2).tolist()}
    trigger = {"rule": rule, "tolerance": float(random.choice([0.001, 0.01, 0.04]))}
    target = {"step": step, "precision": "int16", "counts": {}}
    if chance(0.5):
        target["counts"]["samples"] = float(random.choice([1e-4, 1 / 1024, 0.004]))
    if chance(0.5):
        target["counts"]["inputs"] = float(random.choice([4e-4, 0.01, 0.07]))
    if chance(0.3):
        target["delay"] = step * float(random.choice([0.4, 1]))
    if chance(0.3):
        trigger["max_silence"] = 12 * step
    if rule == "dynamic" and chance(0.3):
        trigger["theta"] = float(random.choice([0, 3 * step]))
    if rule != "envelope" and chance(0.3):
        sections["uncertain"] = {"input_gain": "10%"}
    if rule != "envelope" and chance(0.2):
        plant["dead_time"] = step * float(random.choice([1, 2.5]))
    return {"name": "loop", "plant": plant, "trigger": trigger, "target": target, **sections}


def _of_one_output(random, kind):
    poles = -random.uniform(0.7, 3, random.integers(1, 3))
    den = np.poly(poles)
    plant = {"num": [den[-1] * random.uniform(0.5, 1.5)], "den": den.tolist()}
    if kind == "compensator":
        return plant, {"controller": {"num": [3, 4], "den": [1, random.choice([0, 3.0])]}}, 1, 1
    pid = {"kp": random.uniform(0.5, 2), "ki": random.uniform(0.5, 1.2)}
    pid |= {"kd": 0.1, "filter": 0.2} if random.random() < 0.4 else {}
    return plant, {"controller": {"pid": pid}}, 1, 1


def _of_states(random, kind):
    n = int(random.integers(1 + (kind == "observer"), 4))
    m = 1 if kind == "Ki" else int(random.integers(1, min(n, 2) + 1))
    A, B = random.standard_normal((n, n)) - 0.7 * np.eye(n), random.standard_normal((n, m))
    plant, outputs = {"A": A.tolist(), "B": B.tolist()}, n
    sections = {"controller": {"lqr": {"Q": [4.0] * n, "R": [1.0] * m}}}
    if kind != "gain" and random.random() < 0.5:
        u_op = random.uniform(-0.2, 0.2, m)
        x_op = -np.linalg.solve(A, B @ u_op)
        plant["operating_point"] = {"x": x_op.tolist(), "u": u_op.tolist()}
    if kind == "observer" or (kind == "integral" and n > m and random.random() < 0.4):
        outputs = max(m, n - 1)
        plant["C"] = np.eye(outputs, n).tolist()
        sections["observer"] = {"poles": [-3.0 - each for each in range(n)]}
    if kind in ("integral", "Ki") or (kind != "gain" and random.random() < 0.6):
        sections["controller"]["setpoint"] = [f"x{index + 1}" for index in range(m)]
    if kind == "integral":
        sections["controller"]["integral_time"] = 1.5
    if kind == "Ki":
        widened = np.block([[A, np.zeros((n, 1))], [-np.eye(1, n + 1)]])
        gain = _lqr(widened, np.vstack([B, [[0]]]))
        sections["controller"] = {"law": "u = -Kx", "K": gain[:, :n].tolist(), "setpoint": ["x1"]}
        sections["controller"]["Ki"] = gain[:, n:].tolist()
    return plant, sections, outputs, m


def _lqr(A, B):
    return B.T @ scipy.linalg.solve_continuous_are(A, B, 4 * np.eye(len(A)), np.eye(B.shape[1]))
