"""Scenarios in which each form of a firmware's controller acts."""

from tests.support.compensators import changed
from tests.support.firmware_forms import SLIDE, TANK, TURRET, with_pid

LEAD = {"memory": 0.2, "lead": {"mean": 0.1, "slope": 0.5, "mirror": 0.3}}
DYNAMIC = {"rule": "dynamic"}
# The first is over before the safe input is due.
FAULTS = {"sensor_faults": [{"time": 2, "duration": 0.1}, {"time": 4, "duration": 1}]}
FAILING_TANK = changed(TANK, plant={"safe_input": 1}, scenario=FAULTS)
CAPPED_TANK = with_pid(TANK, integral_limits=[2, 5])
SLOW_TANK = changed(TANK, plant={"rate_limit": 4})
FED_TANK = changed(
    TANK,
    controller={"feedforward": True},
    scenario={"feedforward": [{"time": 1, "value": 2}, {"time": 3, "value": -3}]},
)
TIGHT_SLIDE = changed(SLIDE, plant={"input_limits": 2})
CAPPED_LOOPS = [
    {"measures": "place", "kp": 1.5, "ki": 0.4, "integral_limits": [-0.1, 0.1]},
    {"measures": "speed", "kp": 3, "ki": 4, "integral_limits": [-0.5, 0.5]},
]
OBSERVED_TURRET = TURRET | {
    "plant": {
        "states": ["angle", "speed"],
        "A": [[0, 1], [0, -10]],
        "B": [0, 30],
        "C": [1, 0],
        "outputs": ["yaw"],
        "wrap": {"yaw": 360},
        "sample_range": [[0, 360]],
        "input_limits": 200,
    },
    "controller": {"poles": [-4, -12], "setpoint": ["yaw"]},
    "observer": {"poles": [-20, -25]},
    "trigger": {"rule": "deadband", "tolerance": {"yaw": 1}},
}
FOLLOWING_SLIDE = changed(
    SLIDE | {"controller": {"poles": [-3, -4], "setpoint": ["place", "speed"]}},
    controller={"feedforward": True},
    scenario={
        "setpoints": [{"time": k / 4, "value": [k / 4, float(k < 8)]} for k in range(9)],
        "feedforward": [{"time": 0, "value": 0.5}, {"time": 2, "value": 0}],
    },
)
FIRMWARE_RUNS = {
    "safe input": changed(FAILING_TANK, trigger=LEAD),
    "safe input of a gain": changed(
        OBSERVED_TURRET, plant={"safe_input": 5}, trigger=DYNAMIC, scenario=FAULTS
    ),
    "safe input over a link": changed(
        FAILING_TANK | {"link": {}}, trigger={"max_silence": 0.5}, scenario={"lost_updates": 0.2}
    ),
    "faults alone": changed(TANK, scenario=FAULTS),
    "cap": CAPPED_TANK,
    "rate limit": changed(SLOW_TANK, trigger=LEAD),
    "feedforward": changed(FED_TANK, trigger=DYNAMIC),
    "reference": FOLLOWING_SLIDE,
    "cascade": TIGHT_SLIDE,
    "cascade with all": changed(
        SLIDE,
        plant={"safe_input": -1, "rate_limit": 40},
        controller={"pid": CAPPED_LOOPS, "feedforward": True},
        trigger=DYNAMIC,
        scenario=FAULTS | {"feedforward": [{"time": 3, "value": 0.3}]},
    ),
    "angle": changed(TURRET, plant={"safe_input": 20, "dead_time": 0.05}, scenario=FAULTS),
    "observed angle": OBSERVED_TURRET,
}
