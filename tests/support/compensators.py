"""Loops with a PID, a compensator or LQI, and a model of them that shares no code with etmgen."""

import re

import numpy as np
import scipy.linalg

import etmgen
from etmgen.design.claims.wording import wording_of

# Figures from a public script for the Temperature Control Lab, in degrees above ambient.
HEATER = {
    "name": "heater",
    "plant": {"num": [0.6625], "den": [149.107, 1], "dead_time": 14.927},
    "controller": {"pid": {"kp": 1.37, "ki": 0.0092}},
    "uncertain": {"input_gain": "20%"},
    "trigger": {"tolerance": 0.4, "max_silence": "2 min"},
    "target": {"step": 1},
}
HEATER["plant"] |= {"input_limits": [[0, 100]]}
LAGS = {
    "name": "lags",
    "plant": {"num": [2], "den": [1, 3, 2]},
    "controller": {"pid": {"kp": 3, "ki": 2, "kd": 0.5, "filter": 0.1}},
    "trigger": {"tolerance": 0.02},
    "target": {"step": 0.05},
}
LEAD = LAGS | {
    "name": "lead",
    "plant": {"num": [1], "den": [1, 1, 0]},
    "controller": {"num": [8, 12], "den": [1, 6]},
}
LQI = LAGS | {
    "name": "lqi",
    "plant": {"A": [[-1, 0.5], [0.2, -2]], "B": [[1, 0.3], [0, 1]]},
    "controller": {"law": "u = -Kx", "K": [[2, 0], [0, 2]], "Ki": [[-3, 0], [0, -4]]},
}
LQI["controller"] |= {"setpoint": ["x1", "x2"]}
OBSERVED = LAGS | {
    "name": "observed",
    "plant": {"A": [[0, 1], [-1, -1]], "B": [[0], [1]], "C": [[1, 0]]},
    "controller": {"law": "u = -Kx", "K": [[10, 4]], "Ki": [[-8]], "setpoint": ["y1"]},
    "observer": {"poles": [-8, -9]},
    "trigger": {"tolerance": {"x1": 0.02}},
}
DEADBAND = {"trigger": {"rule": "deadband"}}


def changed(spec, **sections):
    """With these keys added to its sections."""
    return spec | {name: spec.get(name, {}) | keys for name, keys in sections.items()}


def statement(design, number):
    return next(each.statement for each in wording_of(design).guarantees if each.number == number)


def held_plant(A, B, step, lag, depth):
    """The next state, as rows over the state, the new input and the `depth` earlier ones."""
    (n, m), ticks = B.shape, int(lag / step + 1e-9)
    early = max(lag - ticks * step, 0.0)

    def over(time):
        return np.hsplit(
            scipy.linalg.expm(np.block([[A, B], [np.zeros((m, n + m))]]) * time)[:n], [n]
        )

    (first, old), (second, new) = over(early), over(step - early)
    inputs = [0 * B] * (depth + 2)
    inputs[ticks], inputs[ticks + 1] = new, second @ old
    assert not abs(inputs[-1]).max() > 1e-9 * abs(new + old).max()
    return np.hstack([second @ first, *inputs[:-1]])


class Header:
    """The difference equations of a header, run as Python. Values may be rows of a matrix."""

    def __init__(self, design, folder):
        text = etmgen.write_code(design, folder)[0].read_text()
        block = re.search(r"tick\n \*\n(.*?)\n \*\n", text, re.S)[1]
        block = re.sub(r"\s+", " ", re.sub(r"(?m)^ \*", "", block))
        block = re.sub(r"(\d) (?=[a-z(])(?!\w+\[\d+\] \+?=)", r"\1 * ", block)
        parts = re.split(r"(\w+)\[\d+\] \+?= ", block)[1:]
        self._formulas = {name: [] for name in ("v", "wanted", "filter", "integral")}
        for name, formula in zip(parts[::2], parts[1::2], strict=True):
            self._formulas[name].append(compile(formula.strip(), name, "eval"))
        self.filters = len(self._formulas["filter"])
        self.size = self.filters + len(self._formulas["integral"])

    def tick(self, y, setpoint, fields, decide=lambda wanted: wanted):
        """v, the input and the next fields."""
        known = {"y": y, "x": y, "setpoint": setpoint}
        known["filter"], known["integral"] = np.split(fields, [self.filters])

        def values(name):
            return [eval(formula, dict(known)) + 0 * y[0] for formula in self._formulas[name]]

        known["v"] = np.array(values("v"))
        known["wanted"] = np.array(values("wanted"))
        known["u"] = decide(known["wanted"])
        changes = np.reshape(values("filter") + values("integral"), fields.shape)
        return known["v"], known["u"], fields + changes


def loop_rows(header, plant, C, m):
    """The next s, (v, w), x and u, as rows over z = (s, w), for a `held_plant`."""
    n, size = len(plant), plant.shape[1] - m + header.size
    x, fields, earlier, w = np.split(np.eye(size + m), [n, n + header.size, size])
    v, u, fields = header.tick(C @ x, 0 * w, fields, lambda wanted: wanted + w)
    inputs = np.vstack([u, earlier])
    return np.vstack([plant @ np.vstack([x, inputs]), fields, inputs[:-m]]), np.vstack([v, w]), x, u


def response(onward, rows, ticks):
    """Of these rows over s, by tick, to a single unit of each entry of w."""
    F, s = np.hsplit(onward, [len(onward)])
    found = np.empty((ticks, len(rows), s.shape[1]))
    for k in range(ticks):
        found[k], s = rows[:, : len(F)] @ s, F @ s
    return found
