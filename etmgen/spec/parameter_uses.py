"""Which keys use a parameter, and which of them may use one that is uncertain.

Uses are found by reading the spec with the parameter withheld, and seeing which keys then fail.
So no conversion of a number can hide one. A key that is not listed here is refused.
"""

import re
from collections.abc import Collection, Mapping

from pydantic import ValidationError

from etmgen.spec.dependence import names_behind
from etmgen.spec.explain import explain
from etmgen.spec.expression import Withheld
from etmgen.spec.model import Spec
from etmgen.spec.parameters import derived_formulas, read_parameters

Uses = Mapping[str, list[str]]
"""By key, the parameters that it uses."""

MODEL_KEYS = ("plant.A", "plant.B", "plant.Ad", "plant.Bd", "plant.num", "plant.den")
FOLLOWING_KEYS = (*MODEL_KEYS, "plant.dead_time")
"""They differ from plant to plant of the set."""

_CHOICES = {
    "plant": "safe_input",
    "controller": "K Ki poles num den sample_time integral_time",
    "controller.lqr": "Q R",
    "controller.dlqr": "Q R",
    "controller.pid": "kp ki kd ti td filter setpoint_weight integral_limits",
    "observer": "L poles process_noise measurement_noise",
    "cost": "Q R",
    "lyapunov": "P Q decay_rate kappa time_limit",
    "trigger": "sigma theta lambda eta0 tolerance deadband memory max_silence max_fault_time",
    "trigger.lead": "horizon mean slope mirror",
    "target": "step",
    "link": "safe_input timeout can_id loss repeats",
}
CHOSEN_KEYS = tuple(f"{part}.{key}" for part, keys in _CHOICES.items() for key in keys.split())
"""The designer's choices. They take the nominal value, and the proof is for the C that has it."""


def find_uses(data: Mapping[str, object], names: Collection[str]) -> Uses:
    """For the data of a valid spec. The scenario is left out: no guarantee rests on it."""
    rest = {key: value for key, value in data.items() if key not in ("parameters", "scenario")}
    uses: dict[str, list[str]] = {}
    traced = read_parameters(data["parameters"], uncertain=names)[0]
    derived = derived_formulas(traced, names)
    for name in names:
        parameters = {each: float(value) for each, value in traced.items()}
        for each in (name, *derived):
            if name in names_behind([each], derived):
                parameters[each] = Withheld(parameters[each])
        for key in _unreadable_keys(rest, parameters):
            uses.setdefault(key, []).append(name)
    return uses


def frozen_uses(uses: Uses) -> Uses:
    """Those in keys that describe the real loop, and yet stay at their nominal value."""
    return {key: names for key, names in uses.items() if key not in (*FOLLOWING_KEYS, *CHOSEN_KEYS)}


def _unreadable_keys(data: Mapping[str, object], parameters: Mapping[str, float]) -> list[str]:
    try:
        Spec.model_validate(data, context=parameters)
    except ValidationError as error:
        problems = (problem for each in error.errors() for problem in explain(each))
        return [*dict.fromkeys(re.sub(r"\[\d+\]", "", problem.key) for problem in problems)]
    return []
