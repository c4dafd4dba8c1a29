"""The levels of V between which a nonlinear design is checked, and so between which G1 speaks."""

from dataclasses import dataclass, replace

import numpy as np

from etmgen.errors import InputError
from etmgen.model.wiring import Ends
from etmgen.numeric import Array, at_most
from etmgen.spec import Spec
from etmgen.spec.signals import spread
from etmgen.synthesis.nonlinear.closed_loop import ClosedLoop
from etmgen.synthesis.nonlinear.discontinuities import beside_seams, with_seeds
from etmgen.synthesis.nonlinear.sampling import Box, around_level, least_on_boundary, seeded_shares

_STATES = 1500
# Nearer than this share, even doubles no longer resolve formulas that cancel.
NEAREST_EVER = 1e-6


@dataclass(frozen=True, eq=False)
class Levels:
    top: float
    """Its level set is inside the region, and no input is clamped in it."""
    box: Box
    """Just around that set."""
    unchecked: float
    """Covers the core of that box, where nothing is sampled."""
    tolerance: float
    widths: Array
    """Of the tolerance, for each state."""
    limits: Ends | None
    states: Array
    """Seeded states of the level set. Many lie on its edge, and many on the edge of the core."""
    seam_states: Array
    """States of the level set where a formula may change abruptly."""


def find_levels(
    spec: Spec, model: ClosedLoop, region: Box, top: float, limits: Ends | None
) -> Levels:
    widest = top
    top = _unclamped_level(model, region, top, *limits) if limits else top
    if spec.trigger.eta0 > top / 2 and spec.trigger.traits.has_eta:
        cause = f"it leaves little or no room in the level set, V + eta0 <= {top:.4g}"
        raise InputError.at("trigger.eta0", cause, "lower it")
    box = with_seeds(model, around_level(model.V, top, region))
    widths = np.array(spread(spec.trigger.tolerance, spec.states, np.inf))
    tolerance = 0.0 if spec.trigger.tolerance is None else _tolerance_level(model, box, widths)
    if tolerance > top / 2:
        cause = f"it fills most of the level set: V = {tolerance:.4g} of {top:.4g}"
        is_clamped = top < widest
        fix = f"narrow it, or widen {'plant.input_limits' if is_clamped else 'lyapunov.region'}"
        raise InputError.at("trigger.tolerance", cause, fix if spec.lyapunov.V else "narrow it")
    while (unchecked := _core_level(model, box)) > (tolerance or top / 100) / 10:
        if box.nearest <= NEAREST_EVER:
            break
        box = replace(box, nearest=max(box.nearest / 4, NEAREST_EVER))
    states = _states(model, box, top)
    seams = beside_seams(model, box)
    # Few samples of a box with many states lie near the edge of its level set, but these do.
    box = replace(box, seeds=np.vstack([box.seeds, states]))
    seams = seams[model.V(seams) <= top]
    return Levels(top, box, unchecked, tolerance, widths, limits, states, seams)


def _unclamped_level(model: ClosedLoop, box: Box, top: float, least: Array, most: Array) -> float:
    def level_if_clamped(x: Array) -> Array:
        u = model.k(x)
        return np.where(((u < least) | (u > most)).any(axis=1), model.V(x), np.inf)

    level, x = box.least(level_if_clamped, 1e-9)
    if level < top and box.distance(x) < 1e-7:
        cause = "the feedback passes them right beside the operating point"
        raise InputError.at(
            "plant.input_limits", cause, "leave room on both sides of the resting input"
        )
    return min(top, 0.99 * level * model.log.caution)


def _tolerance_level(model: ClosedLoop, box: Box, widths: Array) -> float:
    """In the digits that are printed, since G1 would round it up and G8 down."""
    low = np.maximum(box.centre - widths, box.low)
    high = np.minimum(box.centre + widths, box.high)
    level = least_on_boundary(model.V, replace(box, low=low, high=high))
    return float(at_most(level * model.log.caution * (1 + 1e-12)))


def _core_level(model: ClosedLoop, box: Box) -> float:
    """Twice the highest V on its edge, which leaves room for a step out of the core."""
    size = box.nearest
    return -2 * box.least(lambda x: -model.V(x), size, size)[0]


def _states(model: ClosedLoop, box: Box, top: float) -> Array:
    shares = seeded_shares(len(box.low), box.nearest)
    shares = shares[np.random.default_rng(0).permutation(len(shares))[:_STATES]]
    shares[::7] *= box.nearest / abs(shares[::7]).max(axis=1, keepdims=True)
    for _ in range(400):
        outside = ~(model.V(box.at(shares)) <= top)
        if not outside.any():
            break
        shares[outside] *= 0.97
    return box.at(shares[~outside])
