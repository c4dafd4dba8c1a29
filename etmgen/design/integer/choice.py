"""Chooses how many bits an int16 design has inside: the fastest C that keeps the tolerance.

The finest resolution leaves little but the counts' own errors, so finer counts keep any tolerance
that coarser ones keep (checked numerically, on seeded loops). They need not save updates, since a
faster C may then do. There are two exceptions. Where a sample's rounding is noise, finer samples
move the least tolerance by under 1%, either way. And the C holds the first setpoint to the nearest
count, so counts that hit it exactly can beat finer ones that miss it.
"""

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
_NEARLY_THE_WIDEST = 0.9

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
    if has_width:
        return _first_that_fits(_widest_first(real, counts), spec)
    return _first_that_fits(_in_order(real, counts, may_be_finest), spec)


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


def _in_order(real: FeedbackDesign, counts: Counts, may_be_finest: bool) -> Iterator[Fit]:
    """The preferred one first. Raises PrecisionLimit if there is none.

    The scales inside are powers of two times the counts. So what one word or two lose depends on
    how the constants happen to round, and can grow as the counts get finer. The finest resolution
    loses next to nothing, but is the slowest, and so comes last.
    """
    limits: list[PrecisionLimit] = []
    found: list[Fit] = []

    def at(resolution: Resolution) -> Fit | None:
        try:
            found.append(_fit(real, IntegerLowering(real, counts, resolution)))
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


def _widest_first(real: FeedbackDesign, counts: Counts) -> Iterator[Fit]:
    """With samples' rounding as noise: first the fastest C whose deadband is nearly the widest.

    Raises PrecisionLimit if there is none.
    """
    limits: list[PrecisionLimit] = []
    waiting: list[Fit] = []
    for resolution in Resolution:
        try:
            fit = DeadbandFit(
                real, IntegerLowering(real, counts, resolution, counts_are_noise=True)
            )
        except PrecisionLimit as limit:
            limits.append(limit)
            continue
        if 1 - fit.usual_share >= _NEARLY_THE_WIDEST:
            yield fit
        else:
            waiting.append(fit)
    if len(limits) == len(Resolution):
        raise limits[-1]
    widest = max((1 - fit.usual_share for fit in waiting), default=0.0)
    yield from sorted(
        waiting, key=lambda fit: -min(1 - fit.usual_share, _NEARLY_THE_WIDEST * widest)
    )


def _fit(real: FeedbackDesign, lowering: IntegerLowering) -> Fit:
    if real.traits.has_width:
        return DeadbandFit(real, lowering)
    return CertifiedFit(real, lowering)
