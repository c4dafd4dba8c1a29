"""Specs whose C has every kind of statement, and values that vanish or cannot vary."""

from tests.support.integer_loops import GAIN, HOT_END, PI, changed, random_loop

OVEN = {
    "plant": {
        "num": [1.2],
        "den": [240, 46, 1],
        "operating_point": {"u": 0, "y": 20},
        "sample_range": [[-10, 150]],
        "input_limits": [[0, 100]],
    },
    "controller": {"pid": {"kp": 3, "ti": 40, "td": 3, "filter": 1}},
    "trigger": {"tolerance": 0.5, "max_silence": 30},
    "target": {
        "step": 0.5,
        "precision": "int16",
        "counts": {"samples": "200/4096", "inputs": "100/255"},
    },
}
OBSERVED = changed(
    GAIN,
    plant={"A": [[0, 1], [-1, -2]], "C": [[1, 0]]},
    controller={"K": [[-2, -1]], "setpoint": ["x1"]},
    observer={"poles": [-4, -5]},
    trigger={"tolerance": 0.01},
)
# The second input is never used, and the gain ignores the first state.
IDLE = changed(
    GAIN,
    plant={"A": [[-1, 1], [0, -2]], "B": [[0, 1], [1, 0]]},
    controller={"K": [[0, -1], [0, 0]]},
)
# Its second input rests at zero, and its first does not.
APART = changed(
    GAIN,
    plant={
        "A": [[-1, 0], [0, -2]],
        "B": [[1, 0], [0, 1]],
        "operating_point": {"x": [1, 0], "u": [1, 0]},
        "sample_range": 2,
    },
    controller={"K": [[-1, 0], [0, -1]]},
)
ALL_OF_INT16 = {
    "plant": {"sample_range": [[-1, 32767 / 32768]]},
    "target": {"counts": {"samples": 2**-15}},
}
DEADBAND = {"rule": "deadband"}
MEASUREMENT = {"sends": "measurement"}

IN_INTEGERS = {
    "dynamic": GAIN,
    "static_rule": changed(GAIN, trigger={"rule": "static"}),
    "envelope": changed(GAIN, trigger={"rule": "envelope"}),
    "deadband": changed(GAIN, trigger=DEADBAND),
    "eager": changed(GAIN, trigger={"theta": 0}),
    "miserly": changed(GAIN, trigger={"theta": 1e12}),
    "idle": IDLE,
    "apart": APART,
    "pi": PI,
    "unchecked": changed(PI, **ALL_OF_INT16),
    "unchecked_node": changed(PI, **ALL_OF_INT16, link=MEASUREMENT),
    "oven": changed(OVEN, trigger=DEADBAND),
    "radio": changed(OVEN, link=MEASUREMENT),
    "hot_end": HOT_END,
    "observed": OBSERVED,
    "loaded": changed(OBSERVED, controller={"integral_time": 2}, trigger=DEADBAND),
    "delayed": changed(OBSERVED, target={"delay": 0.004}),
    "two_words": changed(random_loop(5, "compensator", "dynamic"), trigger={"tolerance": 0.05}),
    "sent": changed(GAIN, link={"sends": "input"}, trigger={"max_silence": 1}),
    "predicted": changed(GAIN, link={"sends": "prediction"}),
    "predicted_idle": changed(IDLE, link={"sends": "prediction"}),
    "nodes": changed(GAIN, link=MEASUREMENT | {"nodes": {"left": ["x1"], "right": ["x2"]}}),
}


def _in_floats(spec):
    target = {key: value for key, value in spec["target"].items() if key != "counts"}
    return spec | {"target": target | {"precision": "float32"}}


_ALSO_IN_FLOATS = ["idle", "apart", "radio", "loaded", "predicted_idle", "nodes"]
IN_FLOATS = {f"float_{name}": _in_floats(IN_INTEGERS[name]) for name in _ALSO_IN_FLOATS}
CORPUS = {name: spec | {"name": name} for name, spec in (IN_INTEGERS | IN_FLOATS).items()}
