"""int16 loops with coarse converters, and with a memory or a lead."""

from tests.support.integer_loops import GAIN, HOT_END, PI, changed

MEANS = {"mean": 0.1, "slope": 1.5, "mirror": 0.6}
EVENTS = {
    "duration": 8,
    "noise": 0.01,
    "setpoints": [{"time": 0.5, "value": 0.7}, {"time": 4, "value": -0.6}],
    "disturbances": [{"time": 2, "input": -0.5}],
}
PUSHED = {"duration": 4, "initial": [[0.3, -0.1], [0.9, 0.5]], "noise": 0.001}
TWO_INPUTS = {"A": [[0, 1], [0, -1]], "B": [[0, 1], [1, 0]], "input_limits": 0.7}


def converters(samples, inputs):
    return {"counts": {"samples": samples, "inputs": inputs}}


MEMORY = changed(
    PI,
    trigger={"rule": "deadband", "memory": 0.2},
    target=converters(1 / 512, 1 / 32),
    scenario=EVENTS,
)
# A count of the input is about five times the deadband.
DITHERING = changed(MEMORY, target=converters(1 / 512, 1 / 4))
TEN_BIT_HOT_END = changed(
    HOT_END,
    plant={"operating_point": {"u": 76, "y": 200}},
    target=converters(300 / 1024, 1),
    scenario={"duration": 60, "noise": 0.05, "setpoints": [{"time": 5, "value": 205}]},
)

COUNTED = {
    "memory": MEMORY,
    "both": changed(MEMORY, trigger={"lead": MEANS, "max_silence": 1}),
    "dithering": changed(DITHERING, trigger={"lead": MEANS}),
    "lead alone": changed(MEMORY, trigger={"memory": 0, "lead": MEANS}),
    "hot end": changed(TEN_BIT_HOT_END, trigger={"memory": 1.3, "lead": MEANS | {"mean": 1.1}}),
    "two inputs": changed(
        GAIN | {"controller": {"poles": [-2, -3]}},
        plant=TWO_INPUTS,
        trigger={"rule": "deadband", "memory": 0.1, "lead": {"horizon": 0.1, "mirror": 0.5}},
        target=converters(1 / 512, [0.1, 0.005]),
        scenario=PUSHED,
    ),
    "dynamic pi": changed(PI, trigger={"lead": MEANS}, scenario=EVENTS),
    "dynamic gain": changed(GAIN, trigger={"lead": {"horizon": 0.3}}, scenario=PUSHED),
    "static gain": changed(
        GAIN, trigger={"rule": "static", "lead": {"horizon": 0.3}}, scenario=PUSHED
    ),
}
