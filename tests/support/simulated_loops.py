"""Small loops of each kind, which are quick to design."""

EVENTS = {
    "duration": 12,
    "repeats": 3,
    "noise": 0.002,
    "setpoints": [{"time": 0.5, "value": 1}],
    "disturbances": [{"time": 6, "input": -0.5}],
}
PI = {
    "name": "oven",
    "plant": {"num": [2], "den": [0.1, 1.1, 1], "dead_time": 0.075, "input_limits": [[0, 1.2]]},
    "controller": {"pid": {"kp": 1, "ki": 1}},
    "trigger": {"tolerance": 0.05, "max_silence": 2},
    "target": {"step": 0.05},
    "scenario": EVENTS,
}
# A heater that spends its first minute at full power, which is most of its cost.
HOT_END = {
    "name": "hot_end",
    "plant": {
        "num": [0.0345],
        "den": [16.7, 3.742, 0.01496],
        "operating_point": {"u": 0, "y": 25},
        "input_limits": [[0, 255]],
    },
    "controller": {"pid": {"kp": 22.2, "ki": 1.08, "kd": 114, "filter": 3.195}},
    "uncertain": {"input_gain": "20%"},
    "trigger": {"tolerance": 1, "max_silence": 5},
    "target": {"step": 0.16384},
    "scenario": {
        "duration": 600,
        "noise": 0.05,
        "setpoints": [{"time": 0, "value": 200}],
        "disturbances": [{"time": 350, "input": -32}],
    },
}
# Its output is no state.
PID = PI | {
    "plant": {"A": [[-1, 0], [0, -3]], "B": [1, 1], "C": [1, 0.5], "outputs": {"level": "m"}},
    "controller": {"pid": {"kp": 2, "ki": 2, "kd": 0.1, "filter": 0.1, "setpoint_weight": 0.5}},
}
DEADBAND = PI | {"trigger": {"rule": "deadband", "deadband": 0.02, "max_silence": 2}}
LQI = PI | {
    "plant": {"A": -1, "B": 1, "operating_point": {"x": 0.5, "u": 2}, "input_limits": [[0, 3.2]]},
    "controller": {"K": 2, "Ki": -3, "law": "u = -Kx", "setpoint": ["x1"]},
}
DISCRETE = PI | {
    "plant": {"Ad": [[1, 0.05], [0, 0.9]], "Bd": [0, 0.1], "C": [1, 0]},
    "controller": {"dlqr": {"Q": [10, 1], "R": 1}, "setpoint": ["x1"]},
    "observer": {"poles": [0.5, 0.6]},
}
