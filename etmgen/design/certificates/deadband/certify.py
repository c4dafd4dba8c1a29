"""Finds a deadband's widths and their bound, and the step in floats that they are about."""

import math
from dataclasses import replace

import numpy as np
import scipy.linalg

from etmgen.design.certificates.base import Certified, SetCoverage
from etmgen.design.certificates.deadband.analysis import StrayAnalysis, Strays
from etmgen.design.certificates.deadband.certificate import DeadbandCertificate
from etmgen.design.common.statement import listed
from etmgen.design.loop.closed_loop import close_loop
from etmgen.design.loop.feedback_loop import FeedbackLoop
from etmgen.design.loop.instability import unstable
from etmgen.errors import InputError
from etmgen.formats import RESCALE, FloatFormat, PrecisionLimit
from etmgen.numeric import Array, at_least, at_most
from etmgen.offers import Fix, Offer, Sacrifice, as_list, falling
from etmgen.spec import Spec
from etmgen.spec.signals import spread
from etmgen.spec.usual_offers import is_step_fixed
from etmgen.step.controllers import feedback_of
from etmgen.step.deadband import deadband_decision
from etmgen.step.linear import LinearStep
from etmgen.step.operation_counts import largest
from etmgen.step.ports import Ports
from etmgen.synthesis.lead import LeadGains, filter_share
from etmgen.synthesis.sampled import cost
from etmgen.synthesis.sampled.certificate import Promise, cost_to_go
from etmgen.synthesis.tuning import overrides_in_use

# Of the tolerance. Past this, the C keeps what its sums drop, if that helps.
_MOST_PLAIN_ROUNDING = 0.03
_MOST_PLAIN_ROUNDING_FAR_OUT = 0.25
_EXPLANATION = (
    "With w = u_held - wanted, the input is kept while every entry of w is within its deadband. "
    "The loop is then the one that updates at every tick, with an error of at most that in u."
)
_NARROWED_BY_THE_RATE = (
    "The deadband is half of what plant.rate_limit allows in a tick, though the tolerance has room "
    "for more. With a wider one that limit would act on most updates, and no bound would apply."
)
_TOO_WIDE_FOR_THE_RATE = (
    "The deadband is half or more of what plant.rate_limit allows in a tick, so that limit may "
    "act on most updates. No bound applies while it does."
)
_WITH_MEMORY = (
    "With w = u_held - wanted, the input is kept while every entry of w, low-pass filtered, is "
    "within its deadband. So noise that the plant would average away sends nothing."
)


def certify_deadband(spec: Spec, checks_widths: bool = True, proves: bool = True) -> Certified:
    loop = close_loop(spec)
    if (decay := loop.slowest[1]) <= 0:
        raise unstable(loop)
    rows = cost.cost_rows(loop.closed, loop.weights, loop.typical, loop.step, extra=0.1)
    root = cost_to_go(Promise(loop.closed, rows, 0.0), 0.0)
    tolerance = np.array(spec.watched_tolerances)
    limit = _sample_limit(loop)

    share = filter_share(spec.trigger.memory, loop.step)
    analysis = StrayAnalysis(loop, root, share, proves)
    m = loop.closed.inputs

    format = FloatFormat(spec.target.precision)
    # The filter's sums round by a share of the width, which acts as that over `share` in w.
    of_the_filter = 3 * format.error(4) / share if share < 1 else 0.0

    def attempt(remainders: bool, proves: bool = proves) -> tuple[Strays, Array, bool]:
        step = _step(loop, limit, remainders, np.ones(m))
        found = replace(analysis, proves=proves).of(step, loop.usual_sizes)
        room = tolerance * (1 - 1e-6) - np.minimum(found.usual, tolerance / 4)
        found = found._replace(per_width=found.per_width * (1 + of_the_filter))
        return found, deadband_widths(spec, found.per_width, room), remainders

    found, widths, remainders = attempt(remainders=False)
    strays = found.per_width @ widths
    allowances = (
        (loop.usual_sizes, _MOST_PLAIN_ROUNDING),
        (loop.largest_sizes, _MOST_PLAIN_ROUNDING_FAR_OUT),
    )
    spoilt_at = [sizes for sizes, most in allowances if (found.at(sizes) > most * strays).any()]
    if spoilt_at:
        # A proof that was out of reach once takes seconds to be given up again.
        careful = attempt(remainders=True, proves=found.peaks.pieces > 0)
        if any((careful[0].at(sizes) < found.at(sizes) / 2).any() for sizes in spoilt_at):
            found, widths, remainders = careful
    per_width = found.per_width * (1 + format.error(2))
    if checks_widths:
        require_within(spec, per_width @ widths, tolerance, widths)

    state_root = scipy.linalg.qr(root @ loop.initial_maps.known, mode="economic")[1].astype(float)
    lead = loop.lead(state_root)
    parts = _step(loop, limit, remainders, widths, share, lead)
    sizes = np.linalg.norm(loop.wiring.watched @ np.linalg.inv(state_root), axis=1)
    certificate = DeadbandCertificate(
        loop=loop,
        source="none is needed",
        coverage=SetCoverage(found.peaks.pieces, found.peaks.tried, found.peaks.worst),
        a=loop.speed,
        state_root=state_root,
        widths=widths,
        per_width=per_width,
        rounding=found.rounding,
        analysis=analysis,
        every_tick_rate=decay / loop.step,
    )
    return Certified(
        certificate=certificate,
        parts=parts,
        sigma=spec.trigger.fixed_sigma,
        lambda_=min(decay, 4.0) / 2 / loop.step,
        memory_share=share,
        lead=lead,
        bound=None,
        floor=format.tiny,
        tolerance_level=float(np.max(per_width @ widths / sizes)) ** 2,
        sample_limit=limit,
        notes=(*overrides_in_use(spec.trigger)[1], *_notes(loop, found, tolerance, widths)),
    )


def _step(
    loop: FeedbackLoop,
    limit: float,
    remainders: bool,
    widths: Array,
    memory_share: float = 1.0,
    lead: LeadGains | None = None,
) -> LinearStep:
    ports = Ports(loop.spec, loop.wiring.first_input, limit, loop.rule_gain.shape[1])
    feedback = feedback_of(ports, loop.wiring, loop.model, loop.gains, remainders)
    rounded = np.array([ports.format.rounded_down(width) for width in widths])
    decision = deadband_decision(feedback, loop.rule_gain, rounded, memory_share)
    return LinearStep(feedback, decision, _EXPLANATION if memory_share == 1 else _WITH_MEMORY, lead)


def _sample_limit(loop: FeedbackLoop) -> float:
    """A power of two that leaves the square root of the type's range for the gains."""
    format = FloatFormat(loop.spec.target.precision)
    step = _step(loop, 1.0, False, np.ones(loop.closed.inputs))
    feedback = step.feedback
    ports = step.feedback.ports
    given = [ports.sample, ports.view, ports.u_held, *feedback.fields]
    given += [stored.field for stored in feedback.stored.values()]
    statements = [*feedback.sense, step.decision.feedback, *feedback.remember]
    sizes = largest(statements, {each: np.ones(each.length) for each in given})
    if max(size.max(initial=0.0) for size in sizes.values()) > format.huge**0.25:
        raise PrecisionLimit("its gains would make it overflow", RESCALE)
    return float(2.0 ** math.floor(math.log2(format.huge) / 2.5))


def deadband_widths(spec: Spec, per_width: Array, room: Array) -> Array:
    """As given; or so that each signal alone would use the same share of the room, rounded down."""
    if spec.trigger.deadband:
        return np.array(spread(spec.trigger.deadband, spec.banded))
    shares = per_width / room[:, None]
    if not (most := shares.max(axis=0)).all():
        cause = f"{spec.banded[int(most.argmin())].name} moves nothing that has a tolerance"
        raise InputError.at("trigger.tolerance", cause, "add one, or give trigger.deadband")
    widths = np.minimum(equal_shares(shares), widest_for_the_rate(spec))
    return np.array([float(at_most(width, 3)) for width in widths])


def widest_for_the_rate(spec: Spec) -> Array | float:
    """An update must make up the width and a tick's change. Else the limit would act on each."""
    if spec.plant.rate_limit is None or spec.sends == "measurement":
        return math.inf
    rates: Array = np.array(spread(spec.plant.rate_limit, spec.inputs))
    return rates * spec.target.step / 2


def equal_shares(shares: Array) -> Array:
    """The widths, from the share of each signal's room that a unit of each would use."""
    alone = 1 / shares.max(axis=0)
    return np.asarray(alone / (shares @ alone).max())


def require_within(
    spec: Spec, strays: Array, tolerance: Array, widths: Array, rounding: Array | float = 0.0
) -> None:
    """`rounding` is the part of `strays` that no width changes."""
    if (strays > tolerance).any():
        excess = ((strays - rounding) / (tolerance - rounding)).max()
        worst = int(np.argmax(strays / tolerance))
        cause = f"it lets {spec.watched[worst].name} stray by {at_least(strays[worst], 3)}, "
        cause += f"and the tolerance is {tolerance[worst]:g}"
        key = "trigger.deadband"
        fixes = []
        for share in falling(1 / excess, 0.1 / excess, digits=6):
            narrower = [at_most(share * width, 3) for width in widths]
            words = f"narrow it to {listed(spec.banded, narrower)}"
            fixes.append(Fix(words, {key: as_list(narrower)}))
        offer = Offer(Sacrifice.NOTHING, "narrow it", fixes)
        raise InputError.at(key, cause, "give only one of deadband and tolerance", offer)


def _notes(loop: FeedbackLoop, found: Strays, tolerance: Array, widths: Array) -> list[str]:
    precision = loop.spec.target.precision
    wider = "`precision: float64`, or " if precision == "float32" else ""
    note = f"The tolerance cannot be guaranteed in {precision} at likely setpoints: G17 "
    other = "a wider tolerance" if is_step_fixed(loop.spec) else "a longer step"
    note += f"says what rounding adds. Try {wider}{other}."
    notes = [note] if (found.usual > tolerance / 4).any() else []
    if (widths > 0.99 * widest_for_the_rate(loop.spec)).any():
        notes.append(
            _TOO_WIDE_FOR_THE_RATE if loop.spec.trigger.deadband else _NARROWED_BY_THE_RATE
        )
    return notes
