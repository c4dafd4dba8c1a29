"""What other tools and textbooks call the spec's keys."""

from collections.abc import Sequence

_DEAD_TIME = "write `dead_time`, the time until an input starts to act"
_TRANSFER_FUNCTION = (
    "give its coefficients as `num` and `den`, from the highest power of s down; or of z, with "
    "`sample_time`"
)
_LAG = "write a gain K with a time constant tau as `num: [K], den: [tau, 1]`"
_PID_GAINS = "A PID's gains are `kp`, `ki` and `kd`"
_LIMITS = "limits saturation sat umin umax outputlimits actuatorlimits"
_OF_ANY_PLANT = {
    "delay inputdelay outputdelay iodelay timedelay transportdelay theta l td": _DEAD_TIME,
    "numerator": "write `num`",
    "denominator": "write `den`",
    "tf g transferfunction zpk zeros poles": _TRANSFER_FUNCTION,
    "gain k tau t timeconstant": _LAG,
    "lag": f"for a pure delay, {_DEAD_TIME}; or {_LAG}",
}

# By section. The words are in lower case and without underscores.
_SYNONYMS = {
    "": {
        "system model process": "write `plant`",
        "sim simulation": "write `scenario`",
        "uncertainty uncertainties robust": "write `uncertain`",
        "params constants": "write `parameters`",
        "estimator kalman": "write `observer`",
    },
    "plant": {
        **_OF_ANY_PLANT,
        _LIMITS: "write `input_limits`, as [least, most] for each input",
        "d": "remove it if it is zero; if not, subtract Du from the measurements",
        "x0 initial": "a run's first state is scenario.initial",
    },
    "scenario.plant": _OF_ANY_PLANT,
    "controller": {
        "pi pd p": "write `pid`, and leave out the gains that it lacks: `pid: {kp: 2, ki: 0.1}`",
        "numerator": "write `num`",
        "denominator": "write `den`",
        "tf transferfunction zpk zeros": _TRANSFER_FUNCTION,
        "gain": "write `K` with its `law` for a gain on the state, or `pid: {kp: 2}`",
        "reference ref sp": "write `setpoint`",
        "ts dt sampletime samplingtime": "write `sample_time` if num and den are in z. The tick "
        "is target.step",
        _LIMITS: "the limits are plant.input_limits",
    },
    "controller.pid": {
        "p k kc gain proportional": f"write `kp`. {_PID_GAINS}",
        "i integral": "write `ki`, the gain on the integral; or `ti`, if it is a time. "
        + _PID_GAINS,
        "d derivative": "write `kd`, the gain on the derivative; or `td`, if it is a time. "
        + _PID_GAINS,
        "tn taui reset integraltime": "write `ti`, the integral time",
        "tv taud derivativetime": "write `td`, the derivative time",
        "tf tauf": "write `filter`, the time constant of the derivative's filter",
        "b beta": "write `setpoint_weight`",
        "ts dt sampletime samplingtime": "the tick is target.step, at which the PID is sampled",
        f"{_LIMITS} antiwindup": "give plant.input_limits, which also keep the integral from "
        "winding up",
    },
    "uncertain": {
        "delay inputdelay timedelay": "write `dead_time`",
        "gain": "write `input_gain`",
        "jitter": "write `step`, a range for the time between ticks",
    },
    "trigger": {
        "heartbeat keepalive maxinterval": "write `max_silence`",
        "threshold delta hysteresis": "write `tolerance` for the output's deviation; or "
        "`deadband`, with `rule: deadband`, for the input's",
        "type mode": "write `rule`",
    },
    "target": {
        "period tick h rate frequency fs": "write `step`, as 10 ms or 100 Hz",
        "latency": "write `delay`",
        "type dtype format": "write `precision`",
    },
    "link": {
        "id canid identifier": "write `can_id`",
        "heartbeat": "the heartbeat is trigger.max_silence",
        "failsafe fallback": "write `safe_input`",
    },
    "scenario": {
        "x0": "write `initial`",
        "time tend tfinal stoptime": "write `duration`",
        "setpoint reference": "write `setpoints`, a list of {time, value}",
        "runs": "write `repeats`",
        "loss packetloss": "write `lost_updates`",
    },
}


def fix_for_synonym(path: Sequence[str]) -> str | None:
    """`path` ends in a key that its section does not have."""
    word = path[-1].lower().replace("_", "").replace("-", "").replace(" ", "")
    known = _SYNONYMS.get(".".join(path[:-1]), {})
    return next((fix for words, fix in known.items() if word in words.split()), None)
