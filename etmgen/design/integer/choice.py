"""Chooses how many bits an int16 design has inside: the fastest C that keeps the tolerance."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from etmgen.design.integer.certified import CertifiedFit
from etmgen.design.integer.deadband import DeadbandFit
from etmgen.design.integer.lowering import IntegerLowering
from etmgen.design.linear.design import FeedbackDesign
from etmgen.errors import InputError
from etmgen.formats import PrecisionLimit
from etmgen.model.counts import Counts
from etmgen.spec import Spec
from etmgen.step.integer.feedback import Resolution

# Rounding may take this share of the tolerance before a second word is tried, and a note is due.
HARMLESS = 0.5
_WORTH_A_SECOND_WORD = 0.75

Fit = CertifiedFit | DeadbandFit


class ChosenFit(NamedTuple):
    fit: Fit
    design: FeedbackDesign | None
    """None if no resolution keeps the tolerance. The fit is then the one that comes nearest."""


def best_fit(real: FeedbackDesign, spec: Spec, may_be_finest: bool = True) -> ChosenFit:
    """Raises PrecisionLimit, or InputError for counts or a deadband that do not fit.

    A plain deadband promises closeness to a loop with exact samples, if it can. Any other promises
    closeness to one whose samples have the same rounding errors, which takes far less tolerance.
    """
    counts = Counts.of(spec, real.wiring)
    has_width = real.traits.has_width
    if has_width and not (spec.trigger.memory or spec.trigger.lead):
        with suppress(PrecisionLimit, InputError):
            chosen = _first_that_fits(_in_order(real, counts, may_be_finest), spec)
            if chosen.design:
                return chosen
    fits = _in_order(real, counts, may_be_finest, counts_are_noise=has_width)
    return _first_that_fits(fits, spec)


def _first_that_fits(fits: Iterator[Fit], spec: Spec) -> ChosenFit:
    too_coarse: list[Fit] = []
    refusal: PrecisionLimit | InputError | None = None
    for fit in fits:
        if fit.least_share > 1:
            too_coarse.append(fit)
            continue
        try:
            return ChosenFit(fit, fit.design(spec))
        except (PrecisionLimit, InputError) as error:
            refusal = error
    if refusal:
        raise refusal
    return ChosenFit(min(too_coarse, key=lambda fit: fit.least_share), None)


def _in_order(
    real: FeedbackDesign, counts: Counts, may_be_finest: bool, counts_are_noise: bool = False
) -> Iterator[Fit]:
    """The preferred one first. Raises PrecisionLimit if there is none.

    The scales inside are powers of two times the counts. So what one word or two lose depends on
    how the constants happen to round, and can grow as the counts get finer. The finest resolution
    loses next to nothing, but is the slowest, and so comes last.
    """
    limits: list[PrecisionLimit] = []
    found: list[Fit] = []

    def at(resolution: Resolution) -> Fit | None:
        try:
            found.append(_fit(real, IntegerLowering(real, counts, resolution, counts_are_noise)))
        except PrecisionLimit as limit:
            limits.append(limit)
            return None
        return found[-1]

    narrow = at(Resolution.ONE_WORD)
    if narrow and narrow.usual_share <= HARMLESS:
        yield narrow
        narrow = None
    wide = at(Resolution.TWO_WORDS)
    if narrow and wide and wide.usual_share < _WORTH_A_SECOND_WORD * narrow.usual_share:
        yield from (wide, narrow)
    else:
        yield from filter(None, (narrow, wide))
    if may_be_finest and (finest := at(Resolution.FINEST)):
        yield finest
    if not found:
        raise limits[-1]


def _fit(real: FeedbackDesign, lowering: IntegerLowering) -> Fit:
    if real.traits.has_width:
        return DeadbandFit(real, lowering)
    return CertifiedFit(real, lowering)
