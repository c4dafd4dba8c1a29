"""Systems of python-control and scipy as the plant. Neither library is imported."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from etmgen.errors import InputError
from etmgen.spec.parameters import read_parameters
from etmgen.spec.times import read_period

_Data = Mapping[str, object]
_MODEL_KEYS = ("A", "B", "Ad", "Bd", "num", "den", "dynamics")


def with_system_unpacked(data: _Data) -> _Data:
    """`plant` may be such an object, or have one as `system` beside its other keys."""
    if hasattr(data.get("controller"), "dt"):
        fix = "pass its coefficients, as {'num': [...], 'den': [...]}, with 'sample_time' if in z"
        raise InputError.at("controller", "only the plant can be a system object", fix)
    plant = data.get("plant")
    others = dict(plant) if isinstance(plant, Mapping) else {}
    system: Any = others.pop("system", None) if isinstance(plant, Mapping) else plant
    if not hasattr(system, "dt"):
        return data
    if hasattr(system, "gain") and hasattr(system, "to_tf"):
        system = system.to_tf()
    others = {key: value for key, value in others.items() if value is not None}
    _refuse_second_model(system, others, data)
    keys: dict[str, object]
    if _is_state_space(system):
        keys = _state_space(system, _needs_outputs(data) and "C" not in others)
    elif hasattr(system, "num") and hasattr(system, "den"):
        keys = _transfer_function(system)
    else:
        cause = f"a {type(system).__name__} is neither matrices nor a transfer function"
        raise InputError.at("plant", cause, "fit a model to it, and pass that")
    # dt is True for a discrete system whose tick is left open.
    if system.dt and system.dt is not True:
        keys["sample_time"] = system.dt
    return {**data, "plant": keys | others}


def _is_state_space(system: Any) -> bool:
    return all(hasattr(system, name) for name in "ABCD")


def _refuse_second_model(system: Any, others: _Data, data: _Data) -> None:
    """Only a state-space object's C may be replaced, to say what is measured."""
    own = _MODEL_KEYS if _is_state_space(system) else (*_MODEL_KEYS, "C")
    for key in own:
        if key in others:
            fix = "remove it, or change the system itself"
            raise InputError.at(f"plant.{key}", "`system` already gives the model", fix)
    if "sample_time" in others and not system.dt:
        fix = "remove it, since the tick is target.step; or sample the system"
        raise InputError.at("plant.sample_time", "`system` is continuous", fix)
    if "sample_time" not in others or not system.dt or system.dt is True:
        return
    parameters = read_parameters(data.get("parameters") or {})[0]
    try:
        given = read_period(others["sample_time"], parameters)
    except InputError:
        return  # it is refused with the spec's other values
    if not math.isclose(given, system.dt, rel_tol=1e-6):
        cause = f"it is {given:g} s, but `system` was sampled at {system.dt:g} s"
        raise InputError.at("plant.sample_time", cause, "remove it, or sample the system again")


def _needs_outputs(data: _Data) -> bool:
    """Such an object always has a C. With a gain on the whole state, it is not what is measured."""
    controller = data.get("controller")
    on_error = isinstance(controller, Mapping) and ("pid" in controller or "num" in controller)
    return on_error or data.get("observer") is not None


def _state_space(system: Any, with_outputs: bool) -> dict[str, object]:
    keys = {"Ad": system.A, "Bd": system.B} if system.dt else {"A": system.A, "B": system.B}
    if with_outputs and system.D.any():
        raise InputError.at("plant", "its D is not zero", "subtract Du from the measurements")
    return keys | ({"C": system.C} if with_outputs else {})


def _transfer_function(system: Any) -> dict[str, object]:
    if getattr(system, "ninputs", 1) > 1 or getattr(system, "noutputs", 0) > 1 or _rows(system) > 1:
        fix = "convert it with control.ss or its to_ss method"
        raise InputError.at("plant", "it has several inputs or outputs", fix)
    num, den = (
        np.trim_zeros(np.ravel(each).astype(float), "f") for each in (system.num, system.den)
    )
    if not system.dt:
        return {"num": num, "den": den}
    if not 0 < len(num) < len(den):
        cause = "its numerator must be of lower degree in z than its denominator, and not zero"
        raise InputError.at("plant", cause, "sample it with a zero-order hold")
    n = len(den) - 1
    Ad = np.eye(n, k=1)
    Ad[:, 0] = -den[1:] / den[0]
    return {"Ad": Ad, "Bd": np.pad(num, (n - len(num), 0)) / den[0], "C": np.eye(1, n)}


def _rows(system: Any) -> int:
    """scipy gives a numerator for each output."""
    return len(system.num) if getattr(system.num, "ndim", 1) > 1 else 1
