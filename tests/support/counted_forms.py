"""The forms that firmware has, as int16 loops."""

from tests.support.compensators import changed
from tests.support.firmware_forms import SLIDE, STEP, TANK, TURRET, with_pid

DERIVATIVE = {"kd": 0.1, "filter": 0.1}
ENCODER = {"sample_range": [[0, 360 * 4095 / 4096]]}
OBSERVED = {
    "name": "observed",
    "plant": {
        "states": ["yaw", "spin"],
        "A": [[0, 1], [0, -2]],
        "B": [0, 3],
        "C": [1, 0],
        "wrap": 360,
        "input_limits": 400,
        **ENCODER,
    },
    "controller": {"law": "u = -Kx", "K": [4, 1], "setpoint": ["yaw"]},
    "observer": {"poles": [-8, -9]},
    "trigger": {"rule": "deadband", "tolerance": {"yaw": 1}},
    "target": {"step": STEP},
    "scenario": TURRET["scenario"],
}


def in_counts(spec, **counts):
    return changed(spec, target={"precision": "int16", "counts": counts})


def cascade(outer=(), inner=(), **plant):
    loops = SLIDE["controller"]["pid"]
    loops = [loops[0] | dict(outer), loops[1] | dict(inner)]
    return changed(SLIDE, controller={"pid": loops}, plant=plant)


def _tank(spec):
    return in_counts(spec, inputs=0.01, input_zero=1, sample_zero=5)


def _slide(spec):
    return in_counts(spec, inputs=0.02)


COUNTED = {
    "cap": _tank(changed(with_pid(TANK, integral_limits=[2, 5]), plant={"safe_input": 2.5})),
    "rate": _tank(changed(TANK, plant={"rate_limit": 8})),
    "feedforward": _tank(changed(TANK, controller={"feedforward": True})),
    "angle": in_counts(changed(TURRET, plant=ENCODER), samples="360/4096", inputs=0.25),
    "angle in all of int16": in_counts(
        changed(
            with_pid(TURRET, derivative_on="error"),
            plant={"sample_range": 180},
            scenario={"setpoints": [{"value": -170}, {"time": 4, "value": 170}]},
        ),
        samples="360/65536",
        inputs=0.25,
    ),
    "observer": in_counts(OBSERVED, samples="360/4096", inputs=0.25),
    "cascade": _slide(SLIDE),
    "cascade with caps": _slide(
        cascade({"integral_limits": [-0.1, 0.2]}, {"integral_limits": [-2, 1]}, safe_input=0)
    ),
    "cascade with derivatives": _slide(
        cascade(DERIVATIVE, DERIVATIVE | {"derivative_on": "error"}, rate_limit=40)
    ),
    "reversed cascade on an angle": _slide(
        cascade(DERIVATIVE, {"kp": -3, "ki": -4}, B=[0, -2], wrap={"place": 8})
    ),
}
