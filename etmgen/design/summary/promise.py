"""The main guarantee in the user's units, and what it assumes.

The figures and the status come from the claims, so these rows promise no more than those.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from etmgen.design.bounds.settling import offset_share
from etmgen.design.claims.closeness import Closeness
from etmgen.design.claims.decay import Decay
from etmgen.design.claims.disturbances import DisturbanceBound
from etmgen.design.claims.following import FollowingBound
from etmgen.design.claims.guarantee import Condition, Guarantee, Wording
from etmgen.design.claims.late_updates import LateUpdates
from etmgen.design.claims.nonlinear_decay import NonlinearDecay
from etmgen.design.claims.terms import as_given, with_unit
from etmgen.design.claims.wording import wording_of
from etmgen.design.common.design import Design
from etmgen.design.common.statement import halving_time
from etmgen.design.linear.design import FeedbackDesign, as_linear
from etmgen.numeric import Array, at_least, at_most
from etmgen.spec.signals import Signal

_MOST_NAMED = 4
# Of the setpoint. A smaller offset is only called rounding.
_NOTABLE_SHARE = 1e-4


def promise_rows(design: Design) -> list[tuple[str, str]]:
    if not design.is_guaranteed:
        return [("promise", "NONE. Neither decay nor stability is guaranteed: a note says why.")]
    claims = wording_of(design)
    if nonlinear := claims.find(NonlinearDecay):
        promise = _nonlinear_decay(nonlinear)
        plants = _nonlinear_plant(nonlinear)
    else:
        linear = as_linear(design)
        promise = _linear_promise(linear, claims)
        plants = _linear_plants(linear)
    if late := claims.find(LateUpdates):
        promise += f" A message that is lost or late adds to the bound {_cited(late)}."
    return [("promise", promise), ("assumes", _assumes(design, claims, plants))]


def _cited(claim: Guarantee) -> str:
    return f"({claim.title}, {claim.status})"


def _linear_promise(design: FeedbackDesign, claims: Wording) -> str:
    if closeness := claims.find(Closeness):
        return _closeness(design, closeness)
    decay = claims.find(Decay)
    assert decay
    text = _decay(design, decay, claims.find(DisturbanceBound))
    if following := claims.find(FollowingBound):
        text += f" {_following(following)}"
    return text


def _nonlinear_decay(claim: NonlinearDecay) -> str:
    law = claim.envelope.law
    falls = "falls, but more slowly as it nears rest"
    if law.factor and law.power == 1:
        falls = f"halves every {halving_time(2 * law.factor)} s"
    if claim.envelope.has_tolerance:
        falls += ", down to the tolerance"
    return f"the bound on V {falls} {_cited(claim)}. V measures the distance from rest."


def _closeness(design: FeedbackDesign, claim: Closeness) -> str:
    within = _within(design, claim.at(claim.signals.resting_sizes), "stays")
    other_loop = "the loop that updates at every tick"
    if claim.counts_are_noise:
        other_loop += " and has the same rounding errors in its samples"
    promise = f"{within} of {other_loop} {_cited(claim)}."
    mode = f"That loop's slowest mode halves every {halving_time(2 * claim.fade_rate)} s."
    return " ".join([promise, mode, *_offsets(design)])


def _decay(design: FeedbackDesign, claim: Decay, disturbances: DisturbanceBound | None) -> str:
    rate = claim.envelope.rate
    if disturbances:
        # An observer's error and a load's can fade more slowly than V.
        rate = min(rate, 2 * disturbances.fade_rate)
    promise = f"the bound on the error halves every {halving_time(rate)} s"
    if claim.envelope.has_tolerance:
        spec = design.spec
        is_at_setpoint = design.loop.removes_offset and spec.watched == spec.tracked
        rest = "the setpoint" if is_at_setpoint else "rest"
        promise = f"{_within(design, claim.final_sizes(), 'settles')} of {rest}, and {promise}"
    more = "Noise and disturbances add to that."
    if claim.rounding and not design.counts:
        more = "Noise, disturbances and rounding add to that."
    return " ".join([f"{promise} {_cited(claim)}.", *_offsets(design), more])


def _within(design: Design, sizes: Array, verb: str) -> str:
    """For the signals that were given a tolerance, or else for all that a tolerance could name."""
    is_asked = np.isfinite(design.spec.watched_tolerances)
    if not is_asked.any():
        is_asked[:] = True
    pairs = [
        (signal.name, _amount(signal, size))
        for signal, size, asked in zip(design.spec.watched, sizes, is_asked, strict=True)
        if asked
    ]
    (name, amount), *others = pairs
    text = f"{name} {verb} within about {amount}"
    if not others:
        return text
    more = [f"{name} within {amount}" for name, amount in others]
    if len(pairs) > _MOST_NAMED:
        more[_MOST_NAMED - 1 :] = ["and so on"]
    return f"{text} ({', '.join(more)})"


def _following(claim: FollowingBound) -> str:
    sentences = ["This is for no feedforward."]
    if claim.signals.tracked:
        sentences = ["This is for a feedforward that takes the model from setpoint to setpoint."]
    if causes := claim.lasting_causes:
        sentences.append(f"With {causes}, the bound grows with those signals.")
    per_error = claim.extents * claim.per_wrong_feedforward.max()
    unit = claim.signals.inputs[0].unit if len(claim.signals.inputs) == 1 else ""
    sentences.append(
        f"Each {unit or 'unit'} by which the feedforward is off adds up to "
        f"{_amounts(claim.shown, per_error)} {_cited(claim)}."
    )
    return " ".join(sentences)


# Its search over the set is slow, and the summary, the header and the report all ask.
@lru_cache(maxsize=2)
def _offset_share(design: FeedbackDesign) -> float:
    return offset_share(design.loop.closed, design.wiring)


def _offsets(design: FeedbackDesign) -> Iterator[str]:
    """What grows with the setpoint."""
    spec = design.spec
    wiring = design.wiring
    if not spec.tracked:
        return
    setpoint = "the setpoint" if len(spec.tracked) == 1 else "the largest setpoint"
    if wiring.first_setpoint.any():
        setpoint += "'s distance from the operating point"
    names = " or ".join(signal.name for signal in spec.tracked)
    # These bounds count from where the loop rests if every tick updates.
    counts_from_rest = bool(design.loop.compensator) or design.traits.has_width
    if design.traits.has_width and design.loop.follows_feedforward:
        yield "That loop follows the setpoint only as well as the feedforward suits the plant."
    elif spec.controller.feedforward and counts_from_rest and not design.loop.removes_offset:
        yield "The feedforward moves where the loop rests."
    # The plant cannot rest at a reference, so that has no offset as a share of it.
    if counts_from_rest and not (design.loop.removes_offset or spec.has_reference):
        share = _offset_share(design)
        if share > _NOTABLE_SHARE:
            how = " (checked numerically)" if spec.uncertain else ""
            if spec.controller.feedforward:
                how = f" with no feedforward{how}"
            yield (
                f"Nothing is integrated, so {names} also rests off the setpoint, by up to "
                f"{_percent(share)} of {setpoint}{how}."
            )
    share = design.certificate.offset_per_setpoint(design)
    if share <= _NOTABLE_SHARE:
        return
    if spec.uncertain and spec.has_reference and not counts_from_rest:
        yield "A plant other than the model adds to that, in proportion to the setpoint."
    elif spec.uncertain and not (counts_from_rest or design.loop.removes_offset):
        yield (
            f"On a plant other than the model, {names} may rest further off, by up to "
            f"{_percent(share)} of {setpoint}."
        )
    else:
        yield f"Rounding may add up to {_percent(share)} of {setpoint}."


def _percent(share: float) -> str:
    return f"{float(at_least(100 * share, 2)):g}%"


def _amount(signal: Signal, size: float) -> str:
    return with_unit(f"{float(at_least(as_given(size), 3)):g}", signal)


def _amounts(signals: Sequence[Signal], sizes: Array) -> str:
    items = [
        f"{_amount(signal, size)} in {signal.name}"
        for signal, size in zip(signals, sizes, strict=True)
    ]
    if len(items) > _MOST_NAMED:
        items[_MOST_NAMED:] = ["and so on"]
    return ", ".join(items)


def _assumes(design: Design, claims: Wording, plants: str) -> str:
    """In short. The claims' `assumptions` have each in full."""
    conditions = [plants, *_signal_conditions(design)]
    if claims.find(LateUpdates):
        conditions.append("the first message arrives, and the link stays healthy")
    elif design.link:
        conditions.append("every message arrives")
    if design.link and design.link.sends != "input":
        conditions.append("the two ends tick together")
    if not design.counts:
        conditions.append("no -ffast-math")
    return f"{'; '.join(conditions)}."


def _nonlinear_plant(claim: NonlinearDecay) -> str:
    highest = at_most(claim.envelope.highest_start - claim.envelope.eta0)
    return (
        "the equations are exact, with no noise or disturbance; it starts in the region, with "
        f"V <= {highest}"
    )


def _linear_plants(design: FeedbackDesign) -> str:
    spec = design.spec
    if spec.plant.dynamics:
        return "the plant is exactly its linearisation"
    if not spec.uncertain:
        return "the model is exact"
    text = f"the plant is the model, with {design.loop.ranges_text}"
    if spec.uncertain.input_gain and design.wiring.u_op.any():
        text += " (the gain is on the input's change from the operating point)"
    return text


def _signal_conditions(design: Design) -> Iterator[str]:
    wiring = design.wiring
    where = " in either loop" if design.traits.has_width else ""
    if wiring.rate_limit or design.spec.controller.caps_integral:
        yield f"no limit acts{where}"
    elif wiring.limits:
        yield f"{Condition.UNCLAMPED.value}{where}"
    if wiring.angles:
        yield "no angle's error nears half a turn"
    if design.counts:
        yield "each sample is in range, and true to the nearest count"
    else:
        yield Condition.GOOD_SAMPLES.value
    acts = f"{wiring.delay:.15g} s after its sample" if wiring.delay else "at once"
    yield f"each update acts {acts}"
