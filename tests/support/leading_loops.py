"""Small loops with a deadband's memory, with lead, or with both."""

from tests.support import PAPER
from tests.support.simulated_loops import DISCRETE, EVENTS, LQI, PI, PID

MEANS = {"mean": 0.3, "slope": 1.5, "mirror": 0.6}
BOTH = {"rule": "deadband", "tolerance": 0.05, "memory": 0.4, "lead": MEANS}
NOISY = EVENTS | {"noise": 0.02}
PUSHED = {
    "duration": 3,
    "initial": [[0.3, 0], [0, 1], [-3, 0]],
    "noise": 0.002,
    "disturbances": [{"time": 1, "jump": [0.2, 0]}],
}
HORIZON = {"lead": {"horizon": 0.5}}
TWO_INPUTS = {
    "name": "pair",
    "plant": {"A": [[0, 1], [0, -1]], "B": [[0, 1], [1, 0]], "input_limits": 0.7},
    "controller": {"poles": [-2, -3]},
    "target": {"step": 0.02, "delay": 0.007},
    "scenario": PUSHED | {"noise": 0.02},
}

LEADING = {
    "both": PI | {"trigger": BOTH | {"max_silence": 2}, "scenario": NOISY | {"lost_updates": 0.1}},
    "memory": PID | {"trigger": BOTH | {"lead": None}, "scenario": NOISY},
    "no memory": LQI | {"trigger": BOTH | {"memory": 0}, "scenario": NOISY},
    "mirror": PID | {"trigger": BOTH | {"lead": {"mirror": 0.9}}, "scenario": NOISY},
    "dynamic pi": PI | {"trigger": {"tolerance": 0.05, "lead": MEANS}, "scenario": NOISY},
    "static pid": PID | {"trigger": {"rule": "static", "tolerance": 0.05, "lead": {"mean": 0.1}}},
    "paper": PAPER | {"trigger": HORIZON, "scenario": PUSHED},
    "paper static": PAPER | {"trigger": HORIZON | {"rule": "static"}, "scenario": PUSHED},
    "sampled": PAPER
    | {"trigger": HORIZON, "lyapunov": None, "uncertain": {"input_gain": "5%"}, "scenario": PUSHED},
    "observer": DISCRETE | {"trigger": HORIZON | {"tolerance": 0.05}},
    "two inputs": TWO_INPUTS
    | {"trigger": BOTH | {"memory": 0.1, "lead": MEANS | {"mean": 0.05, "horizon": 0.2}}},
    "bad samples": PID
    | {
        "plant": PID["plant"] | {"sample_range": 1.05},
        "trigger": BOTH,
        "scenario": NOISY | {"initial": [[0.7, 0.7], [0, 0]]},
    },
}
