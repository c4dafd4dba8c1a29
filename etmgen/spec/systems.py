"""State-space objects of python-control and scipy as the plant. Neither library is imported."""

from collections.abc import Mapping
from typing import Any

from etmgen.errors import InputError


def with_system_unpacked(data: Mapping[str, object]) -> Mapping[str, object]:
    """`plant` may be such an object, or have one as `system` beside its other keys."""
    plant = data.get("plant")
    others = dict(plant) if isinstance(plant, Mapping) else {}
    system: Any = others.pop("system", None) if isinstance(plant, Mapping) else plant
    if not hasattr(system, "dt"):
        return data
    kind = type(system).__name__
    if system.dt:
        raise InputError.at(
            "plant",
            f"this {kind} is discrete-time, with dt = {system.dt}",
            "give the continuous-time model: the rule needs the plant between the ticks too",
        )
    if not all(hasattr(system, name) for name in "ABCD"):
        fix = "convert it with control.ss or its to_ss method, and design K for those states"
        raise InputError.at("plant", f"a {kind} has no states", fix)
    matrices = {"A": system.A, "B": system.B}
    # Such an object always has a C. It says what is measured only if there is an observer.
    if data.get("observer") is not None and "C" not in others:
        if system.D.any():
            raise InputError.at("plant", "its D is not zero", "subtract Du from the measurements")
        matrices["C"] = system.C
    return {**data, "plant": matrices | others}
