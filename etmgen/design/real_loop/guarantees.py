"""G7 to G12: what each feature of a real loop promises, in words."""

from collections.abc import Iterator

import numpy as np

from etmgen.design.result import Design, LinearDesign
from etmgen.design.statement import Guarantee, listed
from etmgen.numeric import Array, at_least, at_most


def real_loop_guarantees(design: LinearDesign) -> list[Guarantee]:
    claims = [*heartbeat(design), *_limits(design)]
    if design.decay_rate is not None and design.spec.features:
        for claim in (_pushes, _tolerance, _observer, _load):
            claims += claim(design)
    return sorted(claims, key=lambda claim: int(claim.number[1:]))


def region_alone(design: LinearDesign) -> Array | None:
    """How far each state may start from the operating point if the others start on it."""
    limits = design.real_loop.limits
    if limits is None or limits.level <= max(design.eta0, design.real_loop.tolerance_level):
        return None
    return np.asarray(np.sqrt((limits.level - design.eta0) / np.diag(design.P)))


def _proved(number: str, statement: str) -> Guarantee:
    return Guarantee(number, "code", "proved", statement)


def _pushes(design: LinearDesign) -> Iterator[Guarantee]:
    yield _proved(
        "G7",
        "Whatever moves the rule's state by d, such as noise, a disturbance or a new setpoint, "
        f"adds at most sqrt(d'Pd) to that bound on sqrt(V), fading as "
        f"exp(-{at_most(design.lambda_ / 2)} t).",
    )


def _tolerance(design: LinearDesign) -> Iterator[Guarantee]:
    if level := design.real_loop.tolerance_level:
        # Twelve digits, so that the tolerance that binds is printed as it was given.
        sizes = np.sqrt(level * np.diag(np.linalg.inv(design.P)))
        values = [at_least(float(f"{size:.12g}"), 3) for size in sizes]
        yield _proved(
            "G8",
            f"G1's bound ends at V = {at_least(level)}, where the deviations are at most "
            f"{listed(design.spec.states, values)}{_but_for_rounding(design)}.",
        )


def heartbeat(design: Design) -> Iterator[Guarantee]:
    if ticks := design.real_loop.silent_ticks:
        yield _proved(
            "G9",
            f"Updates are at most {ticks:,} ticks, or {ticks * design.step:.12g} s, apart, unless "
            "samples fault.",
        )


def _limits(design: LinearDesign) -> Iterator[Guarantee]:
    loop, alone = design.real_loop, region_alone(design)
    if loop.limits is None:
        return
    always = "The input never leaves its limits."
    if design.decay_rate is None:
        yield _proved("G10", always)
        return
    if alone is None:
        cause = "the limits leave no room around the operating point for the tolerance and eta0"
        yield Guarantee("G10", "code", "not claimed", f"{always} No region is known: {cause}.")
        return
    level = at_most(loop.limits.level - design.eta0)
    region = f"with one state off, {listed(design.spec.states, [at_most(a, 3) for a in alone])}"
    if not loop.stages.by_name:
        yield _proved("G10", f"{always} From V(0) <= {level} it is never clamped: {region}.")
        return
    shifts = "; a setpoint or load that needs a steady input leaves less room"
    yield _proved(
        "G10",
        f"{always} About the operating point it is not clamped while V of the rule's state is "
        f"at most {level}: {region}{shifts if _needs_steady_input(design) else ''}.",
    )


def _needs_steady_input(design: LinearDesign) -> bool:
    front = design.real_loop.front
    return bool(front.per_setpoint.input.any() or front.per_load.input.any())


def _observer(design: LinearDesign) -> Iterator[Guarantee]:
    if bound := design.real_loop.observer_bound:
        yield _proved(
            "G11",
            f"The observer adds E = {at_least(bound.factor, 3)} sqrt(V(e)) "
            f"exp(-{at_most(bound.rate / 2)} t), where e is what the first sample does not show "
            "of the state.",
        )


def _load(design: LinearDesign) -> Iterator[Guarantee]:
    if design.real_loop.front.load_gain:
        names = ", ".join(signal.name for signal in design.spec.tracked)
        yield _proved(
            "G12",
            f"Under any constant load, if no input is clamped, V still ends at G1's level, "
            f"about a steady state with no offset in {names}{_but_for_rounding(design)}.",
        )


def _but_for_rounding(design: LinearDesign) -> str:
    return ", but for D" if design.real_loop.stages.by_name else ""
