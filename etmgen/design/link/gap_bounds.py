"""What one tick with a gap between the two ends adds to a design's bound, and how that fades."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from etmgen.design.linear.design import FeedbackDesign
from etmgen.numeric import Array
from etmgen.step.maps import controller_maps
from etmgen.synthesis.sampled import gaps

# Of the rate of the slowest mode. Nearer to that, the factor grows and its proof takes long.
_RATE_SHARES = (0.5, 0.1, 0.01)


class GapBound(NamedTuple):
    per_gap: Array
    """A column for each signal that is sent. A row for each watched signal, or one for sqrt(V)."""
    fade_rate: float
    is_proved: bool


# It searches the set, and the summary, the header, the record and the checks all ask.
@lru_cache(maxsize=2)
def gap_bound(design: FeedbackDesign) -> GapBound | None:
    with np.errstate(all="ignore"):
        return _of_deadband(design) if design.traits.has_width else _of_v(design)


def _of_deadband(design: FeedbackDesign) -> GapBound | None:
    entry = _entry(design)
    count = len(design.spec.banded)
    has_proof = design.certificate.coverage.pieces > 0
    # A loop can forget within a few ticks, but not before its inputs have acted.
    slowest = min(design.band.every_tick_rate / 2, 1 / design.step / (design.loop.plants.depth + 1))
    for share in _RATE_SHARES:
        rate = share * slowest
        fade = math.exp(-rate * design.step)
        gains, is_proved = gaps.largest_responses(entry, design.wiring.watched, fade, has_proof)
        if np.isfinite(gains).all():
            per_gap = gains.reshape(len(gains), -1, count).max(axis=1)
            return GapBound(per_gap, rate, is_proved and has_proof)
    return None


def _entry(design: FeedbackDesign) -> gaps.GapEntry:
    """With a second set of columns where a gap can act in two ways, or in any mix of those."""
    loop = design.loop
    root = design.band.analysis.root
    if design.spec.sends == "measurement":
        return gaps.sample_gaps(loop.closed.in_terms_of(root))
    maps = controller_maps(loop.spec, loop.wiring, loop.model, loop.gains, loop.rule_gain)
    entry = gaps.input_gaps(loop.plants, maps, loop.wiring.C, root)
    assert design.spec.link
    if not (design.spec.link.acknowledged and design.memory_share < 1 and entry.pushes.any()):
        return entry
    # The memory makes up for up to the whole gap. What is then left is the observer's wrong input.
    pushes = np.hstack([entry.pushes, entry.pushes])
    return gaps.GapEntry(entry.loop, pushes, np.hstack([entry.inputs, 0 * entry.inputs]))


def _of_v(design: FeedbackDesign) -> GapBound | None:
    certificate = design.quadratic
    bounds = certificate.bounds
    if bounds is None:
        return None
    rate = bounds.rate / 2
    gains, is_proved = gaps.as_jumps(
        design.loop.plants, bounds.per_jump, math.exp(-rate * design.step)
    )
    if design.wiring.delay and len(certificate.P) == design.n_states:
        # This V is taken after the delay, by when the gap has acted but no tick has seen it.
        during_delay = certificate.state_root @ design.loop.model.delay.from_input
        gains = gains + np.linalg.norm(during_delay, axis=0)
    return GapBound(gains, rate, is_proved and certificate.coverage.pieces > 0)
