"""The fixes that several refusals offer."""

import math
from collections.abc import Iterable

from etmgen.numeric import at_least
from etmgen.offers import Fix, Offer, Sacrifice, as_mapping
from etmgen.spec.model import Spec


def step_fix(spec: Spec, step: float, words: str = "") -> Fix:
    changes = {"target.step": f"{step:g}"}
    if spec.target.delay > step:
        changes["target.delay"] = f"{step:g}"
    return Fix(words or f"use a step of {step:g} s", changes)


def is_step_fixed(spec: Spec) -> bool:
    """At another step, a discrete plant or a compensator in z would be another one."""
    return bool(spec.plant.Ad or spec.controller.sample_time)


def other_step(spec: Spec, steps: Iterable[float], untried: str, words: str = "") -> Offer:
    fixes = [] if is_step_fixed(spec) else [step_fix(spec, step, words) for step in steps]
    return Offer(Sacrifice.HARDWARE, untried, fixes)


def deadband_rule(spec: Spec, why: str) -> Offer:
    """`why` says what the deadband does better, after "which"."""
    untried = f"use `rule: deadband`, which {why}"
    if spec.trigger.traits.has_width or not spec.trigger.tolerance:
        return Offer(Sacrifice.NOTHING, untried, [])
    changes: dict[str, str | None] = {"trigger.rule": "deadband"}
    sacrifice = Sacrifice.NOTHING
    if spec.lyapunov.decay_rate:
        changes["lyapunov.decay_rate"] = None
        sacrifice = Sacrifice.GUARANTEE
    return Offer(sacrifice, untried, [Fix(f"use the deadband, which {why}", changes)])


def with_the_deadband(spec: Spec, offer: Offer) -> Offer:
    """Where the deadband alone is not enough, it may still need far less of another sacrifice."""
    if not (rule := deadband_rule(spec, "asks for less").fixes):
        return Offer(offer.sacrifice, offer.untried, [])
    return offer.after(Fix("use the deadband", rule[0].changes))


def deadband_hint(spec: Spec) -> str:
    """To end a refusal's own fix. With no tolerance there is no deadband to try."""
    return "" if spec.trigger.tolerance else "; or give a tolerance, and use `rule: deadband`"


def wider_float(spec: Spec) -> Offer:
    if spec.target.precision != "float32":
        return Offer.of(Sacrifice.NOTHING, "compute in float64")
    return Offer.of(Sacrifice.NOTHING, "compute in float64", {"target.precision": "float64"})


def scaled_tolerance(spec: Spec, factors: Iterable[float]) -> Offer:
    widths = spec.watched_tolerances
    given = {s.name: w for s, w in zip(spec.watched, widths, strict=True) if w < math.inf}
    changes = []
    for factor in factors:
        wider = {name: at_least(factor * width, 2) for name, width in given.items()}
        changes.append({"trigger.tolerance": as_mapping(wider)})
    return Offer.of(Sacrifice.GUARANTEE, "widen the tolerance", *changes)
