"""What a reader needs first, in plain words. Summary, header and report open with it.

The rows on settling take their figures from the claims, so they promise no more than those.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from etmgen.design.auto.recording import estimated_on_log
from etmgen.design.bounds.settling import offset_share
from etmgen.design.claims.closeness import Closeness
from etmgen.design.claims.decay import Decay
from etmgen.design.claims.disturbances import DisturbanceBound
from etmgen.design.claims.following import FollowingBound
from etmgen.design.claims.guarantee import Condition, Wording
from etmgen.design.claims.late_updates import LateUpdates
from etmgen.design.claims.nonlinear_decay import NonlinearDecay
from etmgen.design.claims.terms import as_given
from etmgen.design.claims.wording import wording_of
from etmgen.design.common.choice import AutoChoice
from etmgen.design.common.design import Design
from etmgen.design.common.statement import halving_time
from etmgen.design.linear.design import FeedbackDesign, as_linear
from etmgen.design.link.timeout import losses_text
from etmgen.design.transfer_text import fraction_text
from etmgen.design.update_rate import ticks_between_updates, ticks_between_updates_at_rest
from etmgen.numeric import Array, at_least, counted, two_digits
from etmgen.spec import Spec
from etmgen.spec.signals import Signal

_MOST_NAMED = 4
# Of the setpoint. A smaller offset is only called rounding.
_NOTABLE_SHARE = 1e-4
# More ticks than this between updates are beyond the short simulation under noise.
_SELDOM = 500


def summary_rows(design: Design, with_scenario: bool = True) -> list[tuple[str, str]]:
    """Labelled rows. The header goes without the scenario, so that it does not change with that."""
    rows = [*_as_read(design.spec), ("call", _call(design))]
    linear = None if design.spec.has_nonlinear_rule else as_linear(design)
    if design.choice and with_scenario:
        rows.append(("updates", _chosen_updates(design.choice) + _with_repeats(design.spec)))
    else:
        rows.append(("updates", _updates(design.spec, linear, with_scenario)))
    if linear and with_scenario and design.spec.scenario.log:
        outcome = estimated_on_log(linear)
        rows.append(("log", outcome.sentence(design.spec.outputs[0], is_counted=False)))
    if design.link and design.spec.link and design.spec.link.loss:
        rows.append(("losses", losses_text(design, design.link)))
    if not design.is_guaranteed:
        return [*rows, ("settling", "NOT GUARANTEED: a note says why.")]
    return [
        *rows,
        ("settling", _settling(design, wording_of(design))),
        ("holds for", _plants(design)),
    ]


def _as_read(spec: Spec) -> Iterator[tuple[str, str]]:
    plant = spec.plant
    controller = spec.controller
    parts = []
    if plant.num and plant.den:
        parts.append(f"the plant {fraction_text(plant.num, plant.den, bool(plant.sample_time))}")
        if plant.dead_time:
            parts[0] += f" with a dead time of {plant.dead_time:.6g} s"
    if controller.num and controller.den:
        text = fraction_text(controller.num, controller.den, bool(controller.sample_time))
        parts.append(f"the controller {text}")
    if parts:
        yield "read as", f"{', and '.join(parts)}."


def _call(design: Design) -> str:
    name = design.name
    link = design.link
    when = f"every {design.step:.15g} s"
    update = f"{name.upper()}_UPDATE"
    if link is None:
        return f"{name}_step {when}, and send u when it returns {update}."
    is_named = bool(link.senders[0].node)
    step, pack = ("each node's step", "its pack") if is_named else (f"{name}_step", f"{name}_pack")
    return (
        f"{step} {when}, and send what {pack} writes when it returns {update}. The other end "
        f"gives each message to {name}_receiver_accept, and calls {name}_receiver_step as often."
    )


def _chosen_updates(choice: AutoChoice) -> str:
    ticks = counted(choice.ticks, "tick")
    text = f"about {two_digits(choice.messages):,.0f} in the {ticks} of {choice.scenario}"
    if choice.error_ratio and choice.effort_ratio:
        text += f", at {choice.error_ratio:.1f} times the squared error and "
        text += f"{choice.effort_ratio:.1f} times the effort of sending at every tick"
    if choice.plain_messages and choice.plain_messages != choice.messages:
        text += f". A plain deadband sends {two_digits(choice.plain_messages):,.0f}"
    return f"{text} (estimated)."


def _updates(spec: Spec, linear: FeedbackDesign | None, with_scenario: bool) -> str:
    count = "`etmgen simulate` counts them."
    if spec.sends == "prediction":
        text = f"only as noise, disturbances and errors of the model cause them; {count}"
    elif linear is None or spec.sends == "measurement":
        text = count
    else:
        text = _estimated_rates(linear, with_scenario)
    text += _with_repeats(spec)
    if not (spec.trigger.tolerance or spec.trigger.deadband):
        text += " With no tolerance, any noise keeps it sending at rest, often on most ticks."
    return text


def _with_repeats(spec: Spec) -> str:
    if spec.link and (spec.link.loss or spec.link.repeats):
        return " Repeats and resends are included."
    return ""


def _estimated_rates(design: FeedbackDesign, with_scenario: bool) -> str:
    scenario = design.spec.scenario
    settling = f"{_rate_while_settling(design)} while it settles"
    if not (with_scenario and (scenario.noise or scenario.quantisation)):
        return f"{settling} (estimated, without noise)."
    at_rest = f"{_rate_at_rest(design)} at rest under the scenario's noise"
    return f"{at_rest}, and {settling} without noise (both estimated)."


@lru_cache(maxsize=2)
def _rate_while_settling(design: FeedbackDesign) -> str:
    return _rate(ticks_between_updates(design))


def _rate_at_rest(design: FeedbackDesign) -> str:
    ticks = ticks_between_updates_at_rest(design)
    return f"under 1 tick in {_SELDOM}" if ticks > _SELDOM else _rate(ticks)


def _rate(ticks: float) -> str:
    if ticks < 1.75:
        return f"about {5 * round(20 / ticks)}% of the ticks"
    return f"about 1 tick in {float(f'{ticks:.1g}'):,.0f}"


def _settling(design: Design, claims: Wording) -> str:
    if nonlinear := claims.find(NonlinearDecay):
        law = nonlinear.envelope.law
        if not law.factor or law.power != 1:
            return "the error's bound falls more slowly as it nears rest (G1)."
        return f"the bound on V halves every {halving_time(2 * law.factor)} s (G1)."
    linear = as_linear(design)
    if closeness := claims.find(Closeness):
        return _closeness(linear, closeness)
    decay = claims.find(Decay)
    assert decay
    text = _decay(linear, decay, claims.find(DisturbanceBound))
    if following := claims.find(FollowingBound):
        text += f" {_following(following)}"
    return text


def _closeness(design: FeedbackDesign, claim: Closeness) -> str:
    within = _amounts(claim.signals.watched, claim.at(claim.signals.resting_sizes))
    promise = f"as if every tick updated, to within about {within} (G17)."
    mode = f"That loop's slowest mode halves every {halving_time(2 * claim.fade_rate)} s."
    return " ".join([promise, mode, *_offsets(design)])


def _decay(design: FeedbackDesign, claim: Decay, disturbances: DisturbanceBound | None) -> str:
    rate = claim.envelope.rate
    if disturbances:
        # An observer's error and a load's can fade more slowly than V.
        rate = min(rate, 2 * disturbances.fade_rate)
    promise = f"the error's bound halves every {halving_time(rate)} s"
    if not claim.envelope.has_tolerance:
        return " ".join([f"{promise} (G1).", *_offsets(design)])
    watched = claim.signals.watched
    asked = np.isfinite(design.spec.watched_tolerances)
    signals = [signal for signal, is_asked in zip(watched, asked, strict=True) if is_asked]
    promise += f", down to about {_amounts(signals, claim.final_sizes()[asked])} (G1)."
    more = "Noise and disturbances add to that."
    if claim.rounding and not design.counts:
        more = "Noise, disturbances and rounding add to that."
    return " ".join([promise, *_offsets(design), more])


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
        f"{_amounts(claim.shown, per_error)} (G20)."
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
        yield "A plant other than the model adds to that, in proportion to the setpoint (G8)."
    elif spec.uncertain and not (counts_from_rest or design.loop.removes_offset):
        yield (
            f"On a plant other than the model, {names} may rest further off, by up to "
            f"{_percent(share)} of {setpoint}."
        )
    else:
        yield f"The bound on rounding grows by {_percent(share)} of {setpoint}."


def _percent(share: float) -> str:
    return f"{float(at_least(100 * share, 2)):g}%"


def _amounts(signals: Sequence[Signal], sizes: Array) -> str:
    items = [
        f"{float(at_least(as_given(size), 3)):g} {signal.unit}".rstrip() + f" in {signal.name}"
        for signal, size in zip(signals, sizes, strict=True)
    ]
    if len(items) > _MOST_NAMED:
        items[_MOST_NAMED:] = ["and so on"]
    return ", ".join(items)


def _plants(design: Design) -> str:
    spec = design.spec
    if design.plant_ranges:
        text = f"every plant with {design.plant_ranges}"
    elif spec.has_nonlinear_rule:
        text = "the spec's exact dynamics, from the region that G1 gives (checked numerically)"
    else:
        text = "the linearised plant only" if spec.plant.dynamics else "the exact model only"
    conditions = []
    if design.wiring.rate_limit or spec.controller.caps_integral:
        conditions.append("no limit acts")
    elif design.wiring.limits:
        conditions.append(Condition.UNCLAMPED.value)
    late = wording_of(design).find(LateUpdates)
    if late:
        conditions.append(Condition.HEALTHY_LINK.value)
    elif design.link:
        conditions.append("every message arrives")
    if conditions:
        text += f", while {' and '.join(conditions)}"
    if spec.uncertain and spec.uncertain.input_gain and design.wiring.u_op.any():
        text += ". input_gain scales only the input's change from the operating point"
    if late:
        text += ". A message that is lost or late adds to the bound (G21)"
    return f"{text}."
