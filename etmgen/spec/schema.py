"""The JSON Schema of a spec, made from the validator. It is for completion in editors."""

import json
from typing import Any

from etmgen.spec.model import Spec
from etmgen.spec.sections import OPTIONAL_SECTIONS

DESCRIPTIONS = {
    "Spec": {
        "name": "The prefix of the C, and the stem of its files.",
        "parameters": "Names for numbers. Each may use those before it.",
        "plant": "A and B; Ad and Bd; num and den; or states, inputs and dynamics.",
        "controller": "One of pid, num with den, K with law, lqr, dlqr, poles and feedback.",
        "observer": "With plant.C: L, poles, or the two noise covariances.",
        "uncertain": "Ranges, as 15% or [least, most]. The guarantee covers all of them.",
        "cost": "auto, or weights Q and R. The guarantee then bounds the input's effort too.",
        "lyapunov": "What V is. Without it, etmgen chooses.",
        "trigger": "The rule, and how it is tuned.",
        "target": "The step and the arithmetic of the firmware.",
        "link": "What lies between the sensors and the actuator. The receiver is written too.",
        "scenario": "The runs of simulate, compare, report and verify.",
    },
    "Plant": {
        "A": "Of dx/dt = Ax + Bu.",
        "B": "Of dx/dt = Ax + Bu. A flat list is one input.",
        "Ad": "Of x(k+1) = Ad x + Bd u, at target.step.",
        "Bd": "Of x(k+1) = Ad x + Bd u. A flat list is one input.",
        "sample_time": "Of a plant in z or with Ad. It must be target.step.",
        "num": "Of a transfer function, highest power first: of s, or of z with sample_time.",
        "den": "Of a transfer function, highest power first: of s, or of z with sample_time.",
        "dead_time": "The time until an input starts to show.",
        "dynamics": "A formula for the rate of each state.",
        "C": "The measurements y = Cx. A gain on the state then needs an observer.",
        "states": "Names, or names with units: {position: m}.",
        "inputs": "Names, or names with units.",
        "outputs": "Names of the rows of C, or names with units.",
        "operating_point": "Where the plant rests.",
        "input_limits": "[least, most] for each input, or one number for plus and minus.",
        "sample_range": "For each measurement, [least, most] or one number for plus and minus.",
        "wrap": "The period of each measurement that is an angle: {yaw: 360}.",
        "rate_limit": "The most that each input may change in a second.",
        "safe_input": "What is sent once samples have faulted for trigger.max_fault_time.",
    },
    "OperatingPoint": {
        "x": "The resting state.",
        "u": "The resting input.",
        "y": "For a transfer function: the resting output.",
    },
    "ControllerSection": {
        "K": "The gain. It needs law.",
        "law": "u = -Kx for MATLAB and python-control, or u = Kx.",
        "lqr": "Weights from which to find the gain.",
        "dlqr": "Weights per tick, as MATLAB's dlqr takes them.",
        "Ki": "With K and setpoint: the gain on the integral of (setpoint - y), with K's law.",
        "pid": "kp, ki and kd; or kp, ti and td. A list is a cascade, outer loop first.",
        "num": "Of a compensator from setpoint - y to u: in s, or in z with sample_time.",
        "den": "Of a compensator from setpoint - y to u: in s, or in z with sample_time.",
        "sample_time": "Says that num and den are in z. It must be target.step.",
        "feedforward": "Whether firmware adds a signal of its own to the wanted input.",
        "poles": "Closed-loop poles, such as -2+2j. In z for a discrete plant.",
        "feedback": "With dynamics: a formula for each input.",
        "setpoint": "The states that firmware sets at run time, or rows that combine them.",
        "integral_time": "The time in which the offset of a constant load falls by 1/e.",
    },
    "Pid": {
        "measures": "The name of the measurement that this loop controls.",
        "integral_limits": "[least, most] of the integral term, or one number for plus and minus.",
        "kp": "The gain on the error, setpoint - y.",
        "ki": "The gain on its integral.",
        "kd": "The gain on its derivative. It needs filter.",
        "ti": "In place of ki: kp / ki.",
        "td": "In place of kd: kd / kp.",
        "filter": "The time constant of the derivative's filter.",
        "setpoint_weight": "The share of the setpoint that kp acts on.",
        "derivative_on": "With `error`, a new setpoint kicks the derivative too.",
    },
    "Weights": {"Q": "State weights. A flat list is a diagonal.", "R": "Input weights."},
    "Observer": {
        "L": "The gain of a continuous-time observer.",
        "poles": "The poles of its error.",
        "process_noise": "The intensity of white noise on dx/dt.",
        "measurement_noise": "The covariance of one sample.",
    },
    "Uncertain": {
        "parameters": "A range for each parameter that is not known exactly.",
        "input_gain": "Of each input, about 1.",
        "dead_time": "Of plant.dead_time.",
        "step": "Jitter: how long a tick can be.",
    },
    "Cost": {"Q": "Weights of the error. A flat list is a diagonal.", "R": "Of the input."},
    "Lyapunov": {
        "P": "Of V = x'Px.",
        "Q": "Of dV/dt = -x'Qx under continuous feedback.",
        "decay_rate": "The rate at which V must decay, in 1/s.",
        "kappa": "A smaller kappa than the exact one.",
        "V": "With dynamics: a formula of the states.",
        "region": "With dynamics: [least, most] for each state.",
        "alpha": "Of the ISS inequality, as a formula of r.",
        "gamma": "Of the ISS inequality, as a formula of r.",
        "time_limit": "The most time for the search for P.",
    },
    "Trigger": {
        "rule": "Which rule decides on updates. auto finds the one that sends least.",
        "sigma": "The share of the decay given up for fewer updates, between 0 and 1; or auto.",
        "theta": "In seconds. A larger one is nearer to the static rule.",
        "lambda": "The rate at which eta leaks, in 1/s.",
        "eta0": "The first value of eta.",
        "beta": "For the nonlinear rule: how eta leaks, as a formula of r.",
        "tolerance": "For each state or output, the deviation that is good enough at rest.",
        "deadband": "For that rule: how far each input may be from the wanted one.",
        "memory": "For the deadband: the time over which it averages the input's error; or auto.",
        "lead": "What an update offers in place of the wanted input; or auto, or none.",
        "max_silence": "The most time between two updates.",
        "max_fault_time": "How long samples may fault before plant.safe_input is sent.",
    },
    "Lead": {
        "horizon": "For a gain on the state: the hold for which the offer is best on the model.",
        "mean": "The time over which the wanted input is averaged.",
        "slope": "The factor on how far that mean is ahead of its own mean.",
        "mirror": "The share of the input's recent error that the offer takes back.",
    },
    "LinkSection": {
        "sends": "The input, a state for the receiver to predict from, or the measurements.",
        "nodes": "For measurements: each sensor node's name, with what it measures.",
        "safe_input": "What the receiver applies while the link is not healthy.",
        "timeout": "The longest healthy silence. By default, a little over trigger.max_silence.",
        "loss": "The share of messages that the link may lose, as 10%.",
        "acknowledged": "Whether the firmware calls force_update when a message is lost.",
        "repeats": "How often an update is sent again. By default, chosen from the loss.",
        "can_id": "For the DBC file: the first node's identifier. Further nodes count up.",
    },
    "Target": {
        "step": "The tick: 0.01, 10 ms or 100 Hz.",
        "precision": "The type in which the C computes.",
        "counts": "For int16: the size of one count, where the hardware fixes it.",
        "delay": "From a sample until its update acts. At most one step.",
    },
    "CountSizes": {
        "samples": "For each measurement.",
        "inputs": "For each input.",
        "sample_zero": "For each measurement, its value at zero counts.",
        "input_zero": "For each input, its value at zero counts.",
    },
    "Scenario": {
        "duration": "Of each run.",
        "initial": "One state for each run.",
        "repeats": "Runs from each initial state.",
        "seed": "Of the noise and the losses.",
        "noise": "The standard deviation of each measurement.",
        "quantisation": "The size of one count of each measurement.",
        "disturbances": "Pushes and loads.",
        "setpoints": "Changes of the setpoint.",
        "feedforward": "Changes of the feedforward.",
        "sensor_faults": "Times in which every sample is bad.",
        "log": "A recorded run, whose noise and disturbances are replayed.",
        "lost_updates": "The share of updates that never arrive.",
        "loss_burst": "Losses come in bursts, which last this many ticks on average.",
        "loss_reported": "Whether firmware learns of a loss, and forces an update.",
        "plant": "The true plant, where it differs from the model.",
    },
    "Disturbance": {
        "time": "When it starts.",
        "duration": "How long input and rate last. Without it, for ever.",
        "input": "Added to u.",
        "rate": "Added to dx/dt.",
        "jump": "Added to x, once.",
    },
    "SetpointChange": {"time": "When it changes.", "value": "The new value."},
    "LogSource": {
        "file": "Its path from the spec's folder.",
        "time": "The name or the number of that column.",
        "input": "The name or the number of that column.",
        "output": "The name or the number of that column.",
        "setpoint": "The name or the number of that column, to replay the setpoint too.",
        "step": "The time between rows, for a log with no time.",
    },
    "SensorFault": {"time": "When it starts.", "duration": "Without it, for ever."},
    "TruePlant": {
        "A": "In place of plant.A.",
        "B": "In place of plant.B.",
        "Ad": "In place of plant.Ad.",
        "Bd": "In place of plant.Bd.",
        "num": "In place of plant.num.",
        "den": "In place of plant.den.",
        "dead_time": "In place of plant.dead_time.",
        "dynamics": "In place of plant.dynamics.",
        "parameters": "Other values for some parameters.",
    },
}


def schema_json(comment: str) -> str:
    schema: dict[str, Any] = Spec.model_json_schema()
    for name, section in {**schema["$defs"], "Spec": schema}.items():
        section.pop("description", None)
        for key, entry in section["properties"].items():
            entry.pop("title", None)
            entry["description"] = DESCRIPTIONS[name][key]
            if entry.get("default", ...) is None:
                del entry["default"]
    schema["properties"]["cost"]["anyOf"].append({"const": "auto"})
    schema["$defs"]["Trigger"]["properties"]["lead"]["anyOf"].append({"enum": ["auto", "none"]})
    for key in OPTIONAL_SECTIONS:
        entry = schema["properties"][key]
        about = {"description": entry.pop("description")}
        schema["properties"][key] = about | {"anyOf": [entry, {"type": "null"}]}
    schema["properties"]["$schema"] = {"type": "string"}
    opening = {"$schema": "https://json-schema.org/draft/2020-12/schema", "$comment": comment}
    return json.dumps(opening | schema | {"title": "etmgen spec"}, indent=1) + "\n"
