"""Specs with a link, and their compiled ends through the public C API alone."""

import ctypes
import re
import subprocess
from functools import cached_property

import numpy as np
import scipy.linalg

import etmgen
from tests.support import require
from tests.support.compensators import HEATER, changed
from tests.support.printed import Printed

HEALTHY, WAITING, SILENT = range(3)
UPDATE, FAULT = 1, 2

# Figures from CPSEC/probabilistic-recovery, quadruple_tank.py, with unit weights.
TANK = {
    "name": "tank",
    "plant": {
        "A": [
            [-0.015948, 0, 0.041858, 0],
            [0, -0.01107, 0, 0.033341],
            [0, 0, -0.041858, 0],
            [0, 0, 0, -0.033341],
        ],
        "B": [[0.08325, 0], [0, 0.0628125], [0, 0.047857], [0.03121875, 0]],
    },
    "controller": {"lqr": {"Q": [1, 1, 1, 1], "R": [1, 1]}},
    "trigger": {"sigma": 0.1},
    "target": {"step": 0.1},
    "link": {"sends": "measurement", "nodes": {f"n{i}": [f"x{i}"] for i in (1, 2, 3, 4)}},
}
# Figures from ggleizer/ETCetera, examples/linear_ifac2020.txt.
REACTOR = {
    "name": "reactor",
    "plant": {
        "A": [
            [1.38, -0.208, 6.715, -5.676],
            [-0.581, -4.29, 0, 0.675],
            [1.067, 4.273, -6.654, 5.893],
            [0.048, 4.273, 1.343, -2.104],
        ],
        "B": [[0, 0], [5.679, 0], [1.136, -3.146], [1.136, 0]],
    },
    "controller": {
        "law": "u = Kx",
        "K": [
            [0.91164692, -2.73379132, -0.5620444, -3.06753907],
            [4.81750601, -0.00588182, 3.62774157, -2.04183089],
        ],
    },
    "trigger": {"sigma": 0.1},
    "target": {"step": 0.01},
    "link": {"sends": "measurement", "nodes": {"left": ["x1", "x2"], "right": ["x3", "x4"]}},
}
SERVO = {
    "name": "servo",
    "plant": {"A": [[0, 1], [0, -1]], "B": [[0], [2]], "input_limits": 8, "sample_range": 4},
    "controller": {"law": "u = -Kx", "K": [[2, 1]]},
    "trigger": {"tolerance": 0.05, "max_silence": 0.4},
    "target": {"step": 0.02},
}
BATTERY = changed(HEATER, plant={"sample_range": [[-20, 80]]}, link={"sends": "measurement"})


def servo(sends, precision="float32", **link):
    """Its heartbeat is 20 ticks. With `nodes`, each state has one."""
    if sends == "nodes":
        sends, link = "measurement", {"nodes": {"shaft": ["x1"], "tacho": ["x2"]}} | link
    return changed(SERVO, target={"precision": precision}, link={"sends": sends} | link)


_DESIGNS = {}


def designed(spec):
    if repr(spec) not in _DESIGNS:
        _DESIGNS[repr(spec)] = etmgen.make_design(etmgen.parse_spec(spec))
    return _DESIGNS[repr(spec)]


def sampled(A, B, step):
    (n, m), rows = np.shape(B), np.hstack([A, B])
    return np.hsplit(scipy.linalg.expm(np.vstack([rows, np.zeros((m, n + m))]) * step)[:n], [n])


class _End:
    def __init__(self, folder, stem, compiler, number, extra=""):
        self._stem, self._number = stem, number
        (folder / f"{stem}.shim").write_text(f'#include "{stem}.c"\n{extra}\n')
        command = [require(compiler[0]), *compiler[1:], "-shared", "-fPIC", "-xc", f"{stem}.shim"]
        subprocess.run([*command, "-o", f"{stem}.so"], cwd=folder, check=True)
        self._library = ctypes.CDLL(str(folder / f"{stem}.so"))
        self._struct = (ctypes.c_uint32 * 1024)()
        self.restart()

    def restart(self):
        ctypes.memset(self._struct, 0xA5, ctypes.sizeof(self._struct))
        self._call("init")

    def _call(self, function, *arguments):
        return getattr(self._library, f"{self._stem}_{function}")(self._struct, *arguments) & 0xFF

    def _array(self, values):
        return (self._number * len(values))(*values.tolist())

    def set_setpoint(self, values):
        assert self._call("set_setpoint", self._array(values))


class Sender(_End):
    def __init__(self, folder, stem, compiler, number, size, rows, gives):
        force = f"void {stem}_forced({stem}_t *ctl) {{ {stem}_force_update(ctl); }}"
        super().__init__(folder, stem, compiler, number, force)
        self.rows, self._size, self._given = rows, size, (number * gives)()

    def force_update(self):
        self._call("forced")

    def step(self, sample):
        """The message, or None. `given` is then what the step gave out."""
        self.status = self._call("step", self._array(sample[self.rows]), self._given)
        self.given = self._given[:]
        if self.status != UPDATE:
            return None
        message = ctypes.create_string_buffer(b"\xa5" * self._size, self._size)
        self._call("pack", message)
        return message.raw


class Receiver(_End):
    def __init__(self, folder, stem, compiler, number, inputs, has_samples):
        read = f"void {stem}_read({stem}_t *rx, void *to)"
        read += "{ __builtin_memcpy(to, rx->received, sizeof rx->received); }"
        super().__init__(folder, stem, compiler, number, read * has_samples)
        self._u = (number * inputs)()

    missed = property(lambda self: self._struct[0])
    rejected = property(lambda self: self._struct[1])

    def accept(self, message):
        return bool(self._call("accept", message))

    def step(self):
        """The input. `link` is then the state of the link."""
        self.link = self._call("step", self._u)
        return self._u[:]

    def received(self, rows):
        self._call("read", samples := (self._number * 64)())
        return [samples[row] for row in rows]


class Link:
    """Each end is a library of its own. Samples and inputs are in the units of the spec."""

    def __init__(self, spec, folder, senders=("gcc",), receiver=("gcc",)):
        self.design = design = designed(spec)
        header = etmgen.write_code(design, folder)[0].read_text()
        self.header = " ".join(re.sub(r"^ \*", "", header, flags=re.M).split())
        size = int(re.search(r"_MESSAGE_BYTES (\d+)", header)[1])
        number = np.ctypeslib.as_ctypes_type(np.dtype(design.precision))
        self.has_nodes, names = spec["link"].get("sends") == "measurement", design.spec.outputs
        names, self.senders = [signal.name for signal in names], []
        for node, signals in spec["link"].get("nodes", {"": names}).items():
            stem, rows = design.name + f"_{node}" * bool(node), [*map(names.index, signals)]
            gives = len(rows) if self.has_nodes else design.n_inputs
            self.senders.append(Sender(folder, stem, senders, number, size, rows, gives))
        stem = f"{design.name}_receiver"
        self.receiver = Receiver(folder, stem, receiver, number, design.n_inputs, self.has_nodes)
        self.restart()

    def restart(self):
        self.counts = np.zeros(len(self.senders), dtype=int)
        for end in (*self.senders, self.receiver):
            end.restart()

    def send(self, sample):
        """Each sender's message, or None."""
        if counts := self.design.counts:
            sample = np.rint(sample / counts.per_sample).astype(int)
        messages = [sender.step(np.asarray(sample)) for sender in self.senders]
        self.counts += [message is not None for message in messages]
        return messages

    def tick(self, sample, is_lost=lambda: False):
        for message in self.send(sample):
            if message and not is_lost():
                self.receiver.accept(message)
        self.u = self.receiver.step()
        return np.array(self.u) * (self.design.counts.per_input if self.design.counts else 1)

    @property
    def agrees(self):
        """After a tick: whether the link is healthy, and the ends have the very same values."""
        return self.receiver.link == HEALTHY and all(
            sender.given == (self.receiver.received(sender.rows) if self.has_nodes else self.u)
            for sender in self.senders
        )

    @cached_property
    def printed(self):
        return Printed(self.design)

    def claim(self, number):
        return self.printed.claim(number)
