"""The spec with a plain deadband in place of its trigger, and what that would guarantee."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from etmgen.design import FeedbackDesign, as_linear
from etmgen.design.build import build_design
from etmgen.design.claims.closeness import Closeness
from etmgen.design.claims.wording import wording_of
from etmgen.errors import InputError
from etmgen.experiments.deadband_search import Deadband, DeadbandSearch
from etmgen.numeric import Array, at_most
from etmgen.rules import RULES
from etmgen.spec import Spec, losses
from etmgen.spec.consistency import inconsistencies
from etmgen.spec.sections import Lyapunov, Trigger


class DeadbandRefused(Exception):
    """Its text says why the spec cannot have that deadband."""


@dataclass(frozen=True)
class DeadbandOffer:
    design: FeedbackDesign
    removed: list[str]
    """The keys outside `trigger` that the spec must lose."""
    past_tolerance: dict[str, float]
    """The old spec's tolerances that the bound exceeds. With any, the design has no tolerance."""
    link_repeats: int | None = None
    """What `link.repeats` must become, if it must change."""

    @property
    def bounds(self) -> dict[str, float]:
        """How far each signal can stray from the loop that updates at every tick."""
        return deadband_bounds(self.design)

    @property
    def status(self) -> str:
        claim = wording_of(self.design).find(Closeness)
        assert claim
        return claim.status


@dataclass(frozen=True)
class DeadbandOption:
    """A deadband that was simulated, and what a spec with it gives."""

    deadband: Deadband
    offer: DeadbandOffer | None
    refusal: str = ""
    """Why there is no offer."""

    @property
    def keeps_spec(self) -> bool:
        """Whether it designs, within any tolerance that the spec has."""
        return self.offer is not None and not self.offer.past_tolerance


def deadband_options(
    spec: Spec, search: DeadbandSearch, cost: float, most_updates: float
) -> list[DeadbandOption]:
    """The best at that cost, and if it gives up the tolerance, the best that does not.

    Either is left out if it needs more updates than those.
    """
    best = search.best_within(cost)
    if best is None or best.updates > most_updates:
        return []
    option = _option(spec, best)
    if option.offer is None or option.keeps_spec:
        return [option]
    widest = _narrowed_to_tolerance(option.offer)
    narrower = search.best_up_to(widest, cost) if widest.all() else None
    if narrower is None or narrower.updates > most_updates:
        return [option]
    within = _option(spec, narrower)
    if not within.keeps_spec:
        return [option]
    # One of the widths that were just tried may be the best of all.
    return [within] if narrower.updates <= best.updates else [option, within]


def _option(spec: Spec, deadband: Deadband) -> DeadbandOption:
    try:
        return DeadbandOption(
            deadband, offer_deadband(spec, deadband.widths, deadband.link_repeats)
        )
    except DeadbandRefused as refusal:
        return DeadbandOption(deadband, None, str(refusal))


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


def offer_deadband(
    spec: Spec, widths: Sequence[float], repeats: int | None = None
) -> DeadbandOffer:
    """It keeps the spec's tolerance if its bound is within that. Raises DeadbandRefused."""
    if spec.plant.dynamics:
        raise DeadbandRefused("`rule: deadband` is only for a linear plant")
    rule = next(name for name, traits in RULES.items() if traits.has_width)
    kept = spec.trigger.timings
    deadband = widths[0] if len(widths) == 1 else tuple(widths)
    trigger = Trigger().model_copy(update=kept | {"rule": rule, "deadband": deadband})
    lyapunov = Lyapunov().model_copy(update={"time_limit": spec.lyapunov.time_limit})
    removed = [f"lyapunov.{key}" for key, value in spec.lyapunov if value != getattr(lyapunov, key)]
    changed = spec.model_copy(update={"trigger": trigger, "lyapunov": lyapunov})
    new_repeats = None
    if repeats is not None and repeats != losses.repeats(spec):
        new_repeats = repeats
        changed = changed.changed("link", repeats=repeats)
    design = _designed(changed)
    tolerances = spec.watched_tolerances
    bounds = deadband_bounds(design)
    past = {
        signal.name: tolerance
        for signal, tolerance in zip(spec.watched, tolerances, strict=True)
        if bounds.get(signal.name, 0.0) > tolerance
    }
    if spec.trigger.tolerance and not past:
        design = _designed(changed.changed("trigger", tolerance=spec.trigger.tolerance))
    return DeadbandOffer(design, removed, past, new_repeats)


def _designed(spec: Spec) -> FeedbackDesign:
    if problems := inconsistencies(spec):
        raise DeadbandRefused(f"{problems[0].key}: {problems[0].cause}")
    try:
        return as_linear(build_design(spec, advise=False))
    except InputError as error:
        raise DeadbandRefused(error.problems[0].cause) from error


def deadband_bounds(design: FeedbackDesign) -> dict[str, float]:
    each = zip(design.spec.watched, design.settling.constant, strict=True)
    return {signal.name: float(bound) for signal, bound in each}
