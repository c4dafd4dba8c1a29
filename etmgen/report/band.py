"""The band around the loop that updates at every tick: its width, and what is proved of it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from etmgen.design import Design
from etmgen.design.claims.closeness import Closeness
from etmgen.design.claims.settling import CompensatorSettling, ToleranceBound
from etmgen.design.claims.wording import wording_of
from etmgen.experiments.recorded_run import RecordedRun
from etmgen.numeric import at_least
from etmgen.reference.interface import Marks
from etmgen.report.signals import limits_condition
from etmgen.sim.restraints import has_failed_sensors, moves_at_rate_limit
from etmgen.sim.samples import Samples
from etmgen.spec.signals import Signal

CLAMPED = "input at its limit"
AT_RATE = "rate at its limit"
CAPPED = "integral at its limit"


@dataclass(frozen=True, eq=False)
class Band:
    half_widths: Mapping[Signal, float]
    """Empty if there is nothing to draw."""
    name: str
    is_guaranteed: bool
    """Whether the design claims this very band."""
    meaning: str
    """What a reader may conclude from it, in sentences."""
    limited: Mapping[str, Marks] = field(default_factory=dict)
    """If the guarantee needs none: by its label, the ticks on which a limit acts in either loop."""


def band_of(design: Design, run: RecordedRun) -> Band:
    spec = design.spec
    if run.every_tick is None:
        return Band({}, "", False, "")
    tolerances = zip(spec.watched, spec.watched_tolerances, strict=True)
    half_widths = {signal: size for signal, size in tolerances if size < math.inf}
    claim = wording_of(design).find(Closeness)
    if claim is None:
        meaning = "The spec has no tolerance, so there is no band."
        if half_widths:
            meaning = _for_scale(design)
        return Band(half_widths, "tolerance", False, meaning)
    name = "tolerance"
    if not half_widths:
        name = "bound"
        bounds = zip(spec.watched, claim.distances, strict=True)
        half_widths = {signal: float(at_least(bound, 3)) for signal, bound in bounds}
    limited = {}
    for label, find in ((CLAMPED, _is_clamped), (AT_RATE, _is_at_rate), (CAPPED, _is_capped)):
        ticks = find(design, run.triggered) | find(design, run.every_tick)
        # A safe input may lie at a limit, or jump, but that limit is not the cause.
        ticks &= ~has_failed_sensors(design, run.triggered)
        if ticks.any():
            limited[label] = ticks
    promise = f"Whatever those are, the band is guaranteed ({claim.number}, {claim.status})"
    if not limited and (condition := limits_condition(spec)):
        promise += f", {condition}"
    sentences = [f"{promise}."]
    if gaps := list(_not_covered(design, run.triggered, limited)):
        sentences.append(f"That does not cover {'; nor '.join(gaps)}.")
    return Band(half_widths, name, True, " ".join(sentences), limited)


def _for_scale(design: Design) -> str:
    wording = wording_of(design)
    claim = wording.find(ToleranceBound) or wording.find(CompensatorSettling)
    opening = f"The band is only for scale: the {design.rule} rule does not promise to stay in it."
    if claim is None:
        return opening
    return (
        f"{opening} Its tolerance is on how far from rest it ends, without noise ({claim.number})."
    )


def _not_covered(design: Design, samples: Samples, limited: Mapping[str, Marks]) -> Iterator[str]:
    """What this run has, and the guarantee assumes away."""
    scenario = design.spec.scenario
    wiring = design.wiring
    nouns = {CLAMPED: "an input", AT_RATE: "an input's rate", CAPPED: "an integral"}
    causes = [nouns[label] for label in limited]
    if causes:
        yield f"{' or '.join(causes)} at its limit (shaded), until the effect has faded"
    if has_failed_sensors(design, samples).any():
        yield "a failed sensor (shaded), and the recovery from it"
    if scenario.lost_updates:
        yield "lost updates"
    if scenario.plant and design.spec.uncertain:
        yield "scenario.plant, unless it is within `uncertain`"
    elif scenario.plant:
        yield "scenario.plant, which is not the model"
    measured = samples.x @ wiring.C.T
    if wiring.angles:
        measured = wiring.angles.read(measured)
    if wiring.ranges and wiring.ranges.samples.exclude(measured, "float64").any():
        yield "samples outside their range"
    if scenario.quantisation or design.counts:
        yield "the rounding of samples, which differs between these two loops"


def _is_at_rate(design: Design, samples: Samples) -> Marks:
    before = np.vstack([design.wiring.first_input, samples.u[:-1]])
    return moves_at_rate_limit(design, samples.u, before)


def _is_capped(design: Design, samples: Samples) -> Marks:
    return samples.is_capped


def _is_clamped(design: Design, samples: Samples) -> Marks:
    limits = design.wiring.limits
    if limits is None:
        return np.full(len(samples), False)
    margin = 1e-9 * (abs(samples.u) + abs(design.wiring.u_op))
    at_limit = (samples.u <= limits.least + margin) | (samples.u >= limits.most - margin)
    return np.asarray(at_limit.any(axis=1))
