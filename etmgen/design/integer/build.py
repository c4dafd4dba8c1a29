"""Turns a design in doubles into one in int16, with the same tolerance."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from etmgen.design.integer.choice import HARMLESS, best_fit
from etmgen.design.linear.design import FeedbackDesign
from etmgen.errors import InputError
from etmgen.formats import PrecisionLimit
from etmgen.model.counts import MOST, Counts
from etmgen.model.wiring import Wiring
from etmgen.numeric import Array
from etmgen.offers import Offer, Sacrifice, as_list, rising
from etmgen.spec import Spec
from etmgen.spec.integers import gives_zeros
from etmgen.spec.usual_offers import deadband_rule, other_step, scaled_tolerance, with_the_deadband

# A tolerance that a refusal offers is this much more than the least, so that it is of some use.
_ROOM = 1.3
# Rounding grows with the tolerance in some designs, so the search goes this much further.
_MOST_WIDENING = 10
# Of the span of the limits. The default counts lose less.
_UNNOTICED = 1e-4
# Of the rate limit.
_UNNOTICED_RATE = 0.02
_MEMORY_TICKS = (4, 16, 64)


class TooCoarse(InputError):
    factor = math.inf
    """By which the tolerance must grow."""


def needed_widening(refusal: InputError) -> float:
    """The factor on the tolerance that would mend it, if one would."""
    return refusal.factor if isinstance(refusal, TooCoarse) else math.inf


def in_integers(real: FeedbackDesign, spec: Spec, may_be_finest: bool = True) -> FeedbackDesign:
    """`real` is the design of the same spec in float64."""
    if not (real.loop.compensator or real.K.any()):
        cause = "its gain is zero, so int16 has nothing to scale the rule by"
        raise InputError.at("controller", cause, "give a gain, or use float32")
    try:
        fit, design = best_fit(real, spec, may_be_finest)
        if design is None:
            raise _too_coarse(spec, fit.lowering.counts, fit.least_share)
    except PrecisionLimit as limit:
        raise _past_int16(spec, Counts.of(spec, real.wiring), limit) from None
    note = (
        "The counts and their rounding take much of the tolerance, so expect more updates than in "
        f"float32: they come to {fit.usual_share:.0%} of it, and up to {HARMLESS:.0%} does little "
        "harm. A wider tolerance avoids that."
    )
    notes = [note] if fit.usual_share > 1.1 * HARMLESS else []
    notes += _narrowed_limits(real, fit.lowering.counts)
    notes += _slowed_rates(real, fit.lowering.wiring)
    return replace(
        design,
        spec=spec,
        wiring=fit.lowering.wiring,
        counts=fit.lowering.counts,
        parts=fit.lowering.step,
        notes=(*design.notes, *notes),
    )


def _narrowed_limits(real: FeedbackDesign, counts: Counts) -> Iterator[str]:
    """No bound applies beyond the last whole count, so a limit between two must not go unsaid."""
    ends = counts.input_at(np.array(counts.inputs))
    lost = abs(ends - np.array(real.wiring.limits)).max(axis=0)
    is_narrowed = lost > _UNNOTICED * (ends[1] - ends[0])
    for signal, (least, most), narrowed in zip(real.spec.inputs, ends.T, is_narrowed, strict=True):
        if narrowed:
            yield (
                f"In whole counts, the limits of {signal.name} are {least:.6g} and {most:.6g}. "
                "The guarantees speak of these."
            )


def _slowed_rates(real: FeedbackDesign, in_counts: Wiring) -> Iterator[str]:
    asked = real.wiring.rate_limit
    kept = in_counts.rate_limit
    if not (asked and kept and in_counts.limits):
        return
    span = in_counts.limits.most - in_counts.limits.least
    shares = kept.change / np.minimum(asked.change, span)
    for signal, share in zip(real.spec.inputs, shares, strict=True):
        if share < 1 - _UNNOTICED_RATE:
            yield (
                f"In whole counts a tick, {signal.name} changes at only {share:.0%} of "
                "plant.rate_limit. Finer counts of the input, or a longer step, lose less."
            )


def _past_int16(spec: Spec, counts: Counts, limit: PrecisionLimit) -> InputError:
    step = spec.target.step
    in_floats: dict[str, str | None] = {"target.precision": "float32"}
    if spec.target.counts.samples or spec.target.counts.inputs or gives_zeros(spec):
        in_floats["target.counts"] = None
    return InputError.at(
        "target.precision",
        f"int16 cannot carry this design: {limit.cause}",
        limit.remedy,
        deadband_rule(spec, "needs the fewest bits"),
        _finer_counts(spec, counts),
        other_step(spec, rising(1.1 * step, 10 * step), "use a longer step"),
        Offer.of(Sacrifice.HARDWARE, "compute in floating point", in_floats),
    )


def _too_coarse(spec: Spec, counts: Counts, share: float) -> TooCoarse:
    """`share` is how many times the tolerance the rounding takes."""
    error = TooCoarse.at(
        "trigger.tolerance",
        "int16 cannot keep it: the counts and their rounding are too coarse",
        "narrow plant.sample_range and plant.input_limits, or use float32",
        deadband_rule(spec, "needs the fewest bits"),
        _with_a_memory(spec),
        _finer_counts(spec, counts),
        with_the_deadband(spec, scaled_tolerance(spec, rising(1.1, _ROOM * share, digits=6))),
        scaled_tolerance(spec, rising(_ROOM * share, _MOST_WIDENING * share, digits=6)),
    )
    error.factor = share
    return error


def _with_a_memory(spec: Spec) -> Offer:
    """For coarse counts of the input: a memory lets the rule alternate between two of them."""
    words = "add a memory, so that the input can alternate between two counts"
    if spec.trigger.memory or spec.sends in ("prediction", "measurement"):
        return Offer.of(Sacrifice.NOTHING, words)
    changes = [{"trigger.memory": f"{ticks * spec.target.step:.3g}"} for ticks in _MEMORY_TICKS]
    offer = Offer.of(Sacrifice.NOTHING, words, *changes)
    return offer if spec.trigger.traits.has_width else with_the_deadband(spec, offer)


def _finer_counts(spec: Spec, counts: Counts) -> Offer:
    """By a bit at a time, as converters come, and only as far as int16 holds the ranges."""
    changes: list[dict[str, str]] = []
    for bits in range(1, MOST.bit_length()):
        finer = {}
        for key, sizes, ends in (
            ("samples", counts.per_sample, counts.samples),
            ("inputs", counts.per_input, counts.inputs),
        ):
            spare_bits = np.floor(np.log2(MOST / abs(np.array(ends)).max(axis=0))).clip(0, bits)
            if getattr(spec.target.counts, key) and spare_bits.any():
                finer[f"target.counts.{key}"] = _spelt_sizes(sizes / 2**spare_bits)
        if finer and finer not in changes:
            changes.append(finer)
    return Offer.of(Sacrifice.HARDWARE, "use finer counts", *changes)


def _spelt_sizes(sizes: Array) -> str:
    if len(sizes) == 1:
        return f"{sizes[0]:.9g}"
    return as_list(f"{size:.9g}" for size in sizes)
