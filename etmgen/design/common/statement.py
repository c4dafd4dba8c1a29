"""Phrases that the claims, the notes and the summary share."""

import math
from collections.abc import Sequence

from etmgen.model.wiring import Wiring
from etmgen.numeric import Array, at_least
from etmgen.spec import Spec
from etmgen.spec.signals import Signal

_MOST_LISTED = 6
_MOST_GAIN_ENTRIES = 8


def listed(signals: Sequence[Signal], values: Sequence[str]) -> str:
    items = [
        f"{s.name} {value} {s.unit}".rstrip() for s, value in zip(signals, values, strict=True)
    ]
    more = ["and others in the record"] if len(items) > _MOST_LISTED else []
    return ", ".join(items[:_MOST_LISTED] + more)


def first_level(eta0: float) -> str:
    return f"(V(0) + {at_least(eta0)})" if eta0 else "V(0)"


def halving_time(rate: float) -> str:
    """Of an error whose square falls at that rate."""
    return f"{float(at_least(2 * math.log(2) / rate, 2)):g}"


def matrix_text(matrix: Array) -> str:
    return f"[{'; '.join(' '.join(f'{entry:.4g}' for entry in row) for row in matrix)}]"


def gain_text(K: Array) -> str:
    if K.size > _MOST_GAIN_ENTRIES:
        return "u = Kx, with K in the design record"
    return f"u = {matrix_text(K)} x"


def formulas(spec: Spec) -> dict[str, str]:
    """The spec's, as it has them, by what they give."""
    found = {}
    for state, rate in zip(spec.states, spec.plant.dynamics or (), strict=False):
        found[f"d{state.name}/dt"] = rate.text
    for signal, law in zip(spec.inputs, spec.controller.feedback or (), strict=False):
        found[f"{signal.name}(x)"] = law.text
    functions = {"V": spec.lyapunov.V, "alpha(r)": spec.lyapunov.alpha}
    functions |= {"gamma(r)": spec.lyapunov.gamma, "beta(r)": spec.trigger.beta}
    return found | {name: formula.text for name, formula in functions.items() if formula}


def loop_assumptions(
    spec: Spec, wiring: Wiring, model: str, absent: str | None = None
) -> list[str]:
    if absent is None:
        absent = "noise or disturbance, and no input is clamped"
        absent = absent if wiring.is_limited else "noise, disturbance or input limit"
    sample = "the output" if spec.plant.num else "y = Cx" if spec.plant.C else "x"
    acts = f"{wiring.delay:.15g} s later" if wiring.delay else "at once"
    return [
        f"the plant is exactly {model}" + (f", with no {absent}" if absent else ""),
        f"{sample} is sampled every {spec.target.step:.15g} s with no "
        f"FAULT, and each update acts {acts}",
    ]
