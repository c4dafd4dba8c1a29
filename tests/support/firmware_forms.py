"""Controllers as firmware has them, and a statement of each that shares no code with etmgen."""

import math

import numpy as np

import etmgen
from tests.support.compensators import changed

STEP = 0.05
DEADBAND = {"rule": "deadband", "tolerance": 0.2}
TANK = {
    "name": "tank",
    "plant": {
        "num": [2],
        "den": [1, 1],
        "operating_point": {"u": 3, "y": 6},
        "input_limits": [[0, 10]],
        "sample_range": [[-20, 40]],
    },
    "controller": {"pid": {"kp": 1.5, "ki": 2, "kd": 0.1, "filter": 0.1}},
    "trigger": DEADBAND,
    "target": {"step": STEP},
    "scenario": {"duration": 8, "noise": 0.02, "setpoints": [{"time": 1, "value": 12}]},
}
TURRET = TANK | {
    "name": "turret",
    "plant": {
        "num": [3],
        "den": [0.1, 1, 0],
        "outputs": ["yaw"],
        "wrap": {"yaw": 360},
        "sample_range": [[0, 360]],
        "input_limits": 200,
    },
    "trigger": DEADBAND | {"tolerance": 1},
    "scenario": {
        "initial": [1, 0],
        "duration": 8,
        "noise": 0.1,
        "setpoints": [{"value": 359}, {"time": 4, "value": 90}],
    },
}
SLIDE = {
    "name": "slide",
    "plant": {
        "states": ["place", "speed"],
        "A": [[0, 1], [0, -1]],
        "B": [0, 2],
        "input_limits": 6,
        "sample_range": 20,
    },
    "controller": {
        "pid": [
            {"measures": "place", "kp": 1.5, "ki": 0.4},
            {"measures": "speed", "kp": 3, "ki": 4},
        ]
    },
    "trigger": DEADBAND | {"tolerance": {"place": 0.05}},
    "target": {"step": STEP},
    "scenario": {"duration": 8, "noise": 0.002, "setpoints": [{"time": 1, "value": 2}]},
}


def with_pid(spec, **keys):
    return changed(spec, controller={"pid": spec["controller"]["pid"] | keys})


def at_every_tick(spec):
    """The compiled C, with a heartbeat of one tick."""
    spec = changed(spec, trigger={"max_silence": spec["target"]["step"]})
    return etmgen.CompiledController(etmgen.make_design(etmgen.parse_spec(spec)))


def short(angle, period):
    return math.remainder(angle, period) if period else angle


class Loop:
    """One PID by the trapezoid rule. `integral` starts at the output's resting value."""

    def __init__(self, keys, resting_output=0.0, period=None):
        self.kp, self.ki, self.kd = (keys.get(name, 0.0) for name in ("kp", "ki", "kd"))
        self.lag = keys.get("filter", 0.0)
        self.on_error = keys.get("derivative_on") == "error"
        self.caps = keys.get("integral_limits", (-math.inf, math.inf))
        self.period = period
        self.integral = resting_output
        self.derivative = 0.0
        self.last = None

    def output(self, setpoint, y):
        self.error = short(setpoint - y, self.period)
        seen = self.error if self.on_error else -y
        if self.kd:
            change = short(seen - (-y if self.last is None else self.last), self.period)
            kept = (2 * self.lag - STEP) * self.derivative
            self.derivative = (kept + 2 * self.kd * change) / (2 * self.lag + STEP)
        self.last = seen
        return (self.kp + self.ki * STEP / 2) * self.error + self.integral + self.derivative

    def integrate(self, excess):
        """`excess` is how far the wanted input was beyond a limit, in this output's direction."""
        addition = self.ki * STEP * self.error
        if addition * excess <= 0:
            self.integral = float(np.clip(self.integral + addition, *self.caps))


class Firmware:
    """What a spec's keys say, tick by tick."""

    def __init__(self, spec):
        plant = spec["plant"]
        pids = spec["controller"]["pid"]
        pids = pids if isinstance(pids, list) else [pids]
        self.u = plant.get("operating_point", {}).get("u", 0.0)
        period = next(iter(plant.get("wrap", {}).values()), None)
        self.loops = [Loop(keys) for keys in pids]
        self.loops[0].period = period
        self.loops[-1].integral = self.u
        limits = plant.get("input_limits", math.inf)
        self.limits = limits[0] if isinstance(limits, list) else (-limits, limits)
        self.change = plant.get("rate_limit", math.inf) * STEP
        self.limited = 0

    def step(self, setpoint, samples, feedforward=0.0):
        wanted = setpoint
        for loop, y in zip(self.loops, samples, strict=True):
            wanted = loop.output(wanted, y)
        wanted += feedforward
        reachable = np.clip(wanted, self.u - self.change, self.u + self.change)
        self.u = float(np.clip(reachable, *self.limits))
        self.limited += self.u != wanted
        sign = 1.0
        for loop in reversed(self.loops):
            loop.integrate(sign * (wanted - self.u))
            sign *= math.copysign(1.0, loop.kp)
        return self.u
