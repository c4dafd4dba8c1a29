"""Generated C around a true plant, by way of its header and its record alone."""

import ctypes
import json
import math
import re
import subprocess
from types import SimpleNamespace

import numpy as np
import scipy.linalg

import etmgen
from tests.support import require

UPDATE, FAULT = 1, 2
NUMBER = r"\d+(?:\.\d+)?(?:e[-+]\d+)?"
_TYPES = {
    "int16_t": ctypes.c_int16,
    "int32_t": ctypes.c_int32,
    "uint32_t": ctypes.c_uint32,
    "bool": ctypes.c_bool,
    "double": ctypes.c_double,
}
_FIELD = re.compile(r"/\*(.*?)\*/ (\w+) (\w+)(?:\[(\w+)\])?;")


class Board:
    """Its functions take and give real values, which it rounds to counts as a converter would."""

    def __init__(self, spec, folder):
        self.design, self.folder = etmgen.make_design(etmgen.parse_spec(spec)), folder
        etmgen.write_code(self.design, folder)
        self.record = record = json.loads((folder / "loop.design.json").read_text())
        self.header = " ".join(re.sub(r"\n +\* ", " ", (folder / "loop.h").read_text()).split())
        self.A, self.B = np.array(record["A"]), np.array(record["B"])
        self.n, self.m = self.B.shape
        self.C = np.array(record.get("C", np.eye(self.n)))
        self.tracked = np.reshape(record.get("setpoint_rows", []), (-1, self.n))
        self.x_op = np.zeros(self.n) + record.get("operating_state", 0)
        self.u_op = np.zeros(self.m) + record.get("operating_input", 0)
        self.is_integer = record["precision"] == "int16"
        self.per_sample = np.array(record.get("sample_per_count", np.ones(len(self.C))))
        self.per_input = np.array(record.get("input_per_count", np.ones(self.m)))
        self.per_setpoint = np.array(
            [self.per_sample[(row == self.C).all(axis=1)][0] for row in self.tracked]
        )
        self._type = np.int16 if self.is_integer else np.float64
        self.load()

    def load(self, name="loop"):
        command = [require("gcc"), "-shared", "-fPIC", f"{name}.c", "-o", f"{name}.so"]
        subprocess.run(command, cwd=self.folder, check=True)
        self._c = ctypes.CDLL(str(self.folder / f"{name}.so"))
        members, self._units = [], {}
        for text, kind, field, size in _FIELD.findall(self.header.split("typedef struct")[1]):
            members.append((field, _TYPES[kind] * int(self.macro(size) if size else 1)))
            scales = re.search(r"(?:A count is|in units of) (.*)", text)
            self._units[field] = np.array(re.findall(NUMBER, scales[1]) if scales else 1, float)
        self.state = type("State", (ctypes.Structure,), {"_fields_": members})()

    def macro(self, name):
        return float(re.search(rf"#define {name} \(?(-?{NUMBER})", self.header)[1])

    def claim(self, number):
        found = (g["statement"] for g in self.record["guarantees"] if g["number"] == number)
        return next(found, "")

    def figures(self, number, pattern):
        """The numbers that stand at each # of the pattern."""
        found = re.search(pattern.replace("#", f"({NUMBER})"), self.claim(number))
        return [float(each) for each in found.groups()]

    def call(self, function, *arrays):
        pointers = (each.ctypes.data_as(ctypes.c_void_p) for each in arrays)
        return getattr(self._c, f"loop_{function}")(ctypes.byref(self.state), *pointers) & 0xFF

    def counts(self, values, per_count):
        if not self.is_integer:
            return np.array(values, float)
        return np.rint(values / per_count).clip(-32768, 32767).astype(np.int16)

    def step(self, sample):
        u = np.zeros(self.m, self._type)
        return self.call("step", self.counts(sample, self.per_sample), u), u * self.per_input

    def field(self, name):
        if name not in self._units:
            return np.zeros(0)
        value = np.array(getattr(self.state, name)[:]) * self._units[name]
        has_remainder = f"{name}_remainder" in self._units
        return value + self.field(f"{name}_remainder") if has_remainder else value

    def _stretch(self, gain, time):
        generator = np.zeros((self.n + self.m,) * 2)
        generator[: self.n] = np.hstack([self.A, gain * self.B])
        return scipy.linalg.expm(generator * time)[: self.n]

    def run(self, ticks, start=0, *, gain=1, setpoint=None, load=0, push=None, noise=None,
            every_tick=False):  # fmt: skip
        """States count from the operating point. `push(tick, x)` gives the state after a jump.

        `whole` is the loop's state at each tick, and `left` is what that tick made of it.
        """
        record, step = self.record, self.record["step"]
        lag = (record.get("dead_time", 0) + record.get("delay", 0)) / step
        depth = math.ceil(lag - 1e-9)
        share = lag - depth + 1 if depth else 0
        before, after = (self._stretch(gain, step * part) for part in (share, 1 - share))
        names = [
            name for name in ("prediction", "load", "filter", "integral") if name in self._units
        ]
        self.call("init")
        if setpoint is not None:
            assert self.call("set_setpoint", self.counts(setpoint, self.per_setpoint))
        x, rows = np.zeros(self.n) + start, []
        sent = [self.field("u_held") * self.per_input - self.u_op] * (depth + 1)

        def whole():
            return np.concatenate([x, *map(self.field, names), *sent[:depth]])

        for tick in range(ticks):
            x = push(tick, x) if push else x
            now, eta = whole(), self.field("eta").sum()
            self.state.must_update[0] |= every_tick
            status, u = self.step(
                self.C @ (x + self.x_op) + (noise[tick] if noise is not None else 0)
            )
            sent = [u - self.u_op, *sent[:depth]]
            acting = before @ np.append(x, sent[depth] + load)
            x = after @ np.append(acting, sent[max(depth - 1, 0)] + load)
            rows.append((now, whole(), acting, u, status, eta, self.field("eta").sum()))
        keys = "whole", "left", "acting", "u", "status", "eta", "eta_left"
        found = SimpleNamespace(
            **dict(zip(keys, map(np.array, zip(*rows, strict=True)), strict=True))
        )
        found.x, found.t = found.whole[:, : self.n], np.arange(ticks) * step
        least, most = np.transpose(record["input_limits"])
        edge = self.per_input / 2 * self.is_integer + 1e-12
        found.is_free = ((found.u > least + edge) & (found.u < most - edge)).all(axis=1)
        found.is_free &= found.status != FAULT
        return found
