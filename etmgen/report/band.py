"""The band around the loop that updates at every tick: its width, and what is proved of it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from etmgen.design import Design
from etmgen.design.claims.closeness import Closeness
from etmgen.design.claims.settling import CompensatorSettling, ToleranceBound
from etmgen.design.claims.wording import wording_of
from etmgen.experiments.recorded_run import RecordedRun
from etmgen.numeric import at_least
from etmgen.reference.interface import Marks
from etmgen.sim.samples import Samples
from etmgen.spec.signals import Signal


@dataclass(frozen=True, eq=False)
class Band:
    half_widths: Mapping[Signal, float]
    """Empty if there is nothing to draw."""
    name: str
    is_guaranteed: bool
    """Whether the design claims this very band."""
    meaning: str
    """What a reader may conclude from it, in sentences."""
    clamped: Marks
    """The ticks at which an input of either loop is at a limit, if the guarantee needs none."""


def band_of(design: Design, run: RecordedRun) -> Band:
    spec = design.spec
    never = np.full(len(run.triggered), False)
    if run.every_tick is None:
        return Band({}, "", False, "", never)
    tolerances = zip(spec.watched, spec.watched_tolerances, strict=True)
    half_widths = {signal: size for signal, size in tolerances if size < math.inf}
    claim = wording_of(design).find(Closeness)
    if claim is None:
        meaning = "The spec has no tolerance, so there is no band."
        if half_widths:
            meaning = _for_scale(design)
        return Band(half_widths, "tolerance", False, meaning, never)
    name = "tolerance"
    if not half_widths:
        name = "bound"
        bounds = zip(spec.watched, claim.distances, strict=True)
        half_widths = {signal: float(at_least(bound, 3)) for signal, bound in bounds}
    clamped = _is_clamped(design, run.triggered) | _is_clamped(design, run.every_tick)
    promise = f"Whatever those are, the band is guaranteed ({claim.number}, {claim.status})"
    if design.wiring.limits and not clamped.any():
        promise += ", while no input is at a limit"
    sentences = [f"{promise}."]
    if gaps := list(_not_covered(design, run.triggered, clamped)):
        sentences.append(f"That does not cover {'; nor '.join(gaps)}.")
    return Band(half_widths, name, True, " ".join(sentences), clamped)


def _for_scale(design: Design) -> str:
    wording = wording_of(design)
    claim = wording.find(ToleranceBound) or wording.find(CompensatorSettling)
    opening = f"The band is only for scale: the {design.rule} rule does not promise to stay in it."
    if claim is None:
        return opening
    return (
        f"{opening} Its tolerance is on how far from rest it ends, without noise ({claim.number})."
    )


def _not_covered(design: Design, samples: Samples, clamped: Marks) -> Iterator[str]:
    """What this run has, and the guarantee assumes away."""
    scenario = design.spec.scenario
    wiring = design.wiring
    if clamped.any():
        yield "an input at its limit (shaded), until the effect has faded"
    if scenario.lost_updates:
        yield "lost updates"
    if scenario.plant and design.spec.uncertain:
        yield "scenario.plant, unless it is within `uncertain`"
    elif scenario.plant:
        yield "scenario.plant, which is not the model"
    if wiring.ranges and wiring.ranges.samples.exclude(samples.x @ wiring.C.T, "float64").any():
        yield "samples outside their range"
    if scenario.quantisation or design.counts:
        yield "the rounding of samples, which differs between these two loops"


def _is_clamped(design: Design, samples: Samples) -> Marks:
    limits = design.wiring.limits
    if limits is None:
        return np.full(len(samples), False)
    margin = 1e-9 * (abs(samples.u) + abs(design.wiring.u_op))
    at_limit = (samples.u <= limits.least + margin) | (samples.u >= limits.most - margin)
    return np.asarray(at_limit.any(axis=1))
