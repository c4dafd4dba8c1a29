"""What a design promises, in words. The summary, the header and the record all quote these."""

import math
from dataclasses import dataclass
from typing import Literal

from etmgen.design.result import Design
from etmgen.numeric import at_least, at_most

Standing = Literal["proved", "checked numerically", "not claimed"]


@dataclass(frozen=True)
class Guarantee:
    number: str
    """Its heading in docs/guarantees.md."""
    subject: Literal["code", "continuous rule"]
    standing: Standing
    statement: str


def guarantees(design: Design) -> list[Guarantee]:
    return [_decay(design), *_filter(design), _fault(design), *_intervals(design), _cost(design)]


def assumptions(design: Design) -> list[str]:
    """What G1 rests on."""
    return [
        "the plant is exactly dx/dt = Ax + Bu, with no noise, disturbance or input limit",
        f"x is sampled every {design.step:.15g} s with no FAULT, and each update acts at once",
        f"the target has IEEE 754 {design.precision} (its rounding is covered) and no -ffast-math",
        "the design's own rounding, in doubles, stays within its estimated allowance",
    ]


def _start(design: Design) -> str:
    return f"(V(0) + {at_least(design.eta0)})" if design.eta0 else "V(0)"


def _decay(design: Design) -> Guarantee:
    if design.decay_rate is None:
        statement = "NO DECAY OR STABILITY IS GUARANTEED: lambda is too large for the proof."
        return Guarantee("G1", "code", "not claimed", statement)
    statement = (
        f"At every tick, V <= {_start(design)} exp(-{at_most(design.decay_rate)} t) "
        f"+ {at_least(design.constants.floor, 1)}, where V = x'Px: the bound halves every "
        f"{at_least(math.log(2) / design.decay_rate, 3)} s until {design.precision} underflows."
    )
    return Guarantee("G1", "code", "proved", statement)


def _filter(design: Design) -> list[Guarantee]:
    if design.rule != "dynamic":
        return []
    return [Guarantee("G2", "code", "proved", "eta >= 0 at every tick, whatever the samples.")]


def _fault(design: Design) -> Guarantee:
    statement = (
        f"A sample that is NaN, infinite, or {at_least(design.constants.sample_limit, 3)} or more "
        "in size returns FAULT and keeps the input. No smaller one overflows."
    )
    return Guarantee("G3", "code", "proved", statement)


def _intervals(design: Design) -> list[Guarantee]:
    if math.isinf(design.tau_static):
        return [Guarantee("G4", "continuous rule", "proved", "No update follows the first.")]
    bound = design.tau_dynamic if design.rule == "dynamic" else design.tau_static
    proved = f"Updates are at least {at_most(bound)} s apart, by the paper's bound."
    exact = f"Updates are at least {at_most(design.tau_exact)} s apart (tau_exact)."
    return [
        Guarantee("G4", "continuous rule", "proved", proved),
        Guarantee("G5", "continuous rule", "checked numerically", exact),
    ]


def _cost(design: Design) -> Guarantee:
    factor = design.tight_cost_bound or design.cost_bound
    statement = f"The integral of x'Qx is at most {at_least(factor)} {_start(design)}."
    return Guarantee("G6", "continuous rule", "proved", statement)
