"""The spec with a deadband in place of its trigger, and what that design would guarantee."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from etmgen.design import Design, FeedbackDesign, as_linear
from etmgen.design.build import build_design
from etmgen.design.claims.wording import wording_of
from etmgen.errors import InputError
from etmgen.experiments.deadband_search import Deadband, DeadbandSearch
from etmgen.numeric import Array, at_most
from etmgen.spec import Spec
from etmgen.spec.consistency import inconsistencies
from etmgen.spec.sections import Lyapunov, Trigger
from etmgen.spec.signals import spread


@dataclass(frozen=True)
class DeadbandOffer:
    design: FeedbackDesign
    removed: list[str]
    """The keys outside `trigger` that the spec must lose."""
    past_tolerance: dict[str, float]
    """The old spec's tolerances that the bound exceeds. With any, the design has no tolerance."""

    @property
    def bounds(self) -> dict[str, float]:
        """How far each signal can stray from the loop that updates at every tick."""
        return deadband_bounds(self.design)

    @property
    def standing(self) -> str:
        return next(g.status for g in wording_of(self.design).guarantees if g.number == "G17")


@dataclass(frozen=True)
class DeadbandOption:
    """A deadband that was simulated, and what a spec with it gives."""

    deadband: Deadband
    offer: DeadbandOffer | str

    @property
    def keeps_spec(self) -> bool:
        """Whether it designs, within any tolerance that the spec has."""
        return not (isinstance(self.offer, str) or self.offer.past_tolerance)


def deadband_options(
    spec: Spec, search: DeadbandSearch, cost: float, most_updates: float
) -> list[DeadbandOption]:
    """The best at that cost, and if it gives up the tolerance, the best that does not.

    Either is left out if it needs more updates than those.
    """
    best = search.best_within(cost)
    if best is None or best.updates > most_updates:
        return []
    offer = offer_deadband(spec, best.widths)
    options = [DeadbandOption(best, offer)]
    if not isinstance(offer, str) and offer.past_tolerance:
        widest = _narrowed_to_tolerance(offer)
        narrower = search.best_up_to(widest, cost) if widest.all() else None
        if narrower and narrower.updates <= most_updates:
            option = DeadbandOption(narrower, offer_deadband(spec, narrower.widths))
            if option.keeps_spec:
                # One of the widths that were just tried may be the best of all.
                return [option] if narrower.updates <= best.updates else [*options, option]
    return options


def _narrowed_to_tolerance(offer: DeadbandOffer) -> Array:
    """The widths, scaled until the bound fits. They are 0 if rounding alone is too much."""
    design = offer.design
    share = 1.0
    for signal, strays in zip(design.spec.watched, design.band.strays, strict=True):
        if signal.name in offer.past_tolerance:
            room = offer.past_tolerance[signal.name] - (offer.bounds[signal.name] - strays)
            share = min(share, room / strays if room > 0 else 0.0)
    if share == 0:
        return np.zeros(len(design.band.widths))
    return np.array([float(at_most(share * width, 3)) for width in design.band.widths])


def offer_deadband(spec: Spec, widths: Sequence[float]) -> DeadbandOffer | str:
    """Or why it cannot be designed. It keeps the spec's tolerance if its bound is within that."""
    if spec.plant.dynamics:
        return "`rule: deadband` is only for a linear plant"
    kept = {"max_silence": spec.trigger.max_silence}
    deadband = widths[0] if len(widths) == 1 else tuple(widths)
    trigger = Trigger().model_copy(update=kept | {"rule": "deadband", "deadband": deadband})
    lyapunov = Lyapunov().model_copy(update={"time_limit": spec.lyapunov.time_limit})
    removed = [f"lyapunov.{key}" for key, value in spec.lyapunov if value != getattr(lyapunov, key)]
    changed = spec.model_copy(update={"trigger": trigger, "lyapunov": lyapunov})
    design = _designed(changed)
    if isinstance(design, str):
        return design
    tolerances = spread(spec.trigger.tolerance, spec.watched, math.inf)
    bounds = deadband_bounds(design)
    past = {
        signal.name: tolerance
        for signal, tolerance in zip(spec.watched, tolerances, strict=True)
        if bounds.get(signal.name, 0.0) > tolerance
    }
    if spec.trigger.tolerance and not past:
        design = _designed(changed.changed("trigger", tolerance=spec.trigger.tolerance))
    return design if isinstance(design, str) else DeadbandOffer(design, removed, past)


def _designed(spec: Spec) -> FeedbackDesign | str:
    if problems := inconsistencies(spec):
        return f"{problems[0].key}: {problems[0].cause}"
    try:
        return as_linear(build_design(spec, advise=False))
    except InputError as error:
        return error.problems[0].cause


def deadband_bounds(of: Design) -> dict[str, float]:
    design = as_linear(of)
    each = zip(design.spec.watched, design.settling.constant, strict=True)
    return {signal.name: float(bound) for signal, bound in each}
