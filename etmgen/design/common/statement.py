"""A design in words. The summary, the header, the report and the record all quote these."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from etmgen.model.wiring import Wiring
from etmgen.numeric import Array, at_least
from etmgen.spec import Spec
from etmgen.spec.ranges import ends_of
from etmgen.spec.signals import Signal

_MOST_LISTED = 6
_MOST_GAIN_ENTRIES = 8

Standing = Literal["proved", "checked numerically", "estimated", "not claimed"]


@dataclass(frozen=True)
class Guarantee:
    number: str
    """Its heading in docs/guarantees.md."""
    subject: Literal["code", "continuous rule"]
    standing: Standing
    statement: str


@dataclass(frozen=True, kw_only=True)
class Wording:
    guarantees: Sequence[Guarantee]
    assumptions: Sequence[str]
    definitions: str
    """What V is, in figures, or where to find that."""
    figures: Sequence[tuple[str, str]]
    """The design's numbers, in labelled rows."""
    matrices: Mapping[str, Array] = field(default_factory=dict)
    equations: Sequence[str] = ()
    """Of a controller with a state, for one tick."""
    continuous_rule_applies: bool = True
    paper_interval: float = math.inf


def proved(number: str, statement: str) -> Guarantee:
    return Guarantee(number, "code", "proved", statement)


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


def gain_text(K: Array) -> str:
    if K.size > _MOST_GAIN_ENTRIES:
        return "K is in the design record"
    return f"u = [{'; '.join(' '.join(f'{entry:.4g}' for entry in row) for row in K)}] x"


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


def of_any_loop(spec: Spec, wiring: Wiring, fault: str, can_fault: bool) -> Iterator[Guarantee]:
    """G2, G3 and G9. `fault` says which samples in range are faults."""
    if spec.trigger.traits.has_eta:
        yield proved("G2", "eta >= 0 at every tick, whatever the samples.")
    if wiring.ranges and can_fault:
        is_counted = spec.target.precision == "int16"
        given = ends_of(spec.plant.sample_range or 0.0, spec.outputs)
        ends = (
            np.array(given)
            if is_counted
            else np.transpose(wiring.ranges.samples).astype(spec.target.precision)
        )
        spans = {
            signal: " to ".join(str(end).removesuffix(".0") for end in pair)
            for signal, pair in zip(spec.outputs, ends, strict=True)
            if np.isfinite(pair[0])
        }
        where = listed([*spans], [*spans.values()])
        if is_counted:
            where += ", to the nearest count"
        fault = f"A sample outside its range returns FAULT before any arithmetic: {where}. {fault}"
    yield proved("G3", fault)
    if ticks := wiring.silent_ticks:
        most = f"{ticks:,} ticks, or {ticks * spec.longest_tick:.12g} s"
        yield proved("G9", f"Updates are at most {most}, apart, unless samples fault.")


def in_order(guarantees: Sequence[Guarantee]) -> list[Guarantee]:
    return sorted(guarantees, key=lambda each: (each.subject, int(each.number[1:])))


def loop_assumptions(
    spec: Spec, wiring: Wiring, model: str, absent: str | None = None
) -> list[str]:
    if absent is None:
        absent = "noise or disturbance, and no input is clamped"
        absent = absent if wiring.limits else "noise, disturbance or input limit"
    sample = "the output" if spec.plant.num else "y = Cx" if spec.plant.C else "x"
    acts = f"{wiring.delay:.15g} s later" if wiring.delay else "at once"
    return [
        f"the plant is exactly {model}" + (f", with no {absent}" if absent else ""),
        f"{sample} is sampled every {spec.target.step:.15g} s with no "
        f"FAULT, and each update acts {acts}",
    ]
