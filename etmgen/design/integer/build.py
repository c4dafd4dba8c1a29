"""Turns a design in doubles into one in int16, with the same tolerance."""

import math
from dataclasses import replace

from etmgen.design.integer.choice import HARMLESS, best_fit
from etmgen.design.linear.feedback_design import FeedbackDesign
from etmgen.errors import InputError, Problem
from etmgen.formats import PrecisionLimit
from etmgen.numeric import at_least
from etmgen.spec import Spec
from etmgen.spec.signals import spread

# A tolerance that a refusal offers is this much more than the least, so that it is of some use.
_ROOM = 1.3


class TooCoarse(InputError):
    factor = math.inf
    """By which the tolerance must grow."""


def in_integers(real: FeedbackDesign, spec: Spec, may_be_finest: bool = True) -> FeedbackDesign:
    """`real` is the design of the same spec in float64."""
    if not (real.compensator or real.K.any()):
        cause = "its gain is zero, so int16 has nothing to scale the rule by"
        raise InputError.at("controller", cause, "give a gain, or use float32")
    try:
        fit, design = best_fit(real, spec, may_be_finest)
        if design is None:
            raise _too_coarse(spec, _ROOM * fit.least_share)
    except PrecisionLimit as limit:
        cause = f"int16 cannot carry this design: {limit.cause}"
        raise InputError.at("target.precision", cause, limit.remedy) from None
    note = (
        "The counts and their rounding take much of the tolerance, so expect more updates than in "
        f"float32. To avoid that, make it {fit.usual_share / HARMLESS:.2g} times as wide, or "
        f"{_finer(spec)}."
    )
    return replace(
        design,
        spec=spec,
        wiring=fit.lowering.wiring,
        counts=fit.lowering.counts,
        parts=fit.lowering.step,
        notes=design.notes + (note,) * (fit.usual_share > 1.1 * HARMLESS),
    )


def _finer(spec: Spec) -> str:
    if spec.target.counts.samples or spec.target.counts.inputs:
        return "use finer counts"
    return "narrow plant.sample_range and plant.input_limits"


def _too_coarse(spec: Spec, factor: float) -> TooCoarse:
    given = zip(spec.watched, spread(spec.trigger.tolerance, spec.watched, math.inf), strict=True)
    wider = ", ".join(f"{s.name}: {at_least(t * factor, 2)}" for s, t in given if t < math.inf)
    cause = "int16 cannot keep it: the counts and their rounding are too coarse"
    fix = f"set `tolerance: {{{wider}}}`; or {_finer(spec)}, by about {at_least(factor, 2)} times"
    if spec.trigger.rule != "deadband":
        fix += "; or try `rule: deadband`, which needs the fewest bits"
    error = TooCoarse(Problem("trigger.tolerance", cause, fix))
    error.factor = factor
    return error
