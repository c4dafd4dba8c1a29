"""What a linear design has to say besides its guarantees."""

import math
from collections.abc import Iterator

import numpy as np

from etmgen.design.bounds.settling import LIKELY_MOVE, likely_loads, moves_of_tolerances
from etmgen.design.bounds.true_state import RoundingTerms
from etmgen.design.certificates.tolerance import LEVEL_OVER_NOISE
from etmgen.design.common.statement import listed
from etmgen.design.linear.design import FeedbackDesign
from etmgen.numeric import Array, at_least
from etmgen.spec.signals import spread
from etmgen.spec.usual_offers import is_step_fixed

_NOTABLE_EXCESS = 1.25
_NOTABLE_MARGIN = 0.01
_EXACT_MODEL = (
    "The trigger uses up margin that the gain had, so a plant that is a little off the exact model "
    "can do far worse than at every tick. Add a range, such as `uncertain: {input_gain: 20%}`."
)


def linear_notes(design: FeedbackDesign) -> Iterator[str]:
    if design.traits.rests_on_v:
        yield from _of_the_bound_on_v(design)
    if design.method == "paper" and design.is_guaranteed:
        yield _EXACT_MODEL


def _of_the_bound_on_v(design: FeedbackDesign) -> Iterator[str]:
    spec = design.spec
    wiring = design.wiring
    level = design.tolerance_level
    is_offset = bool(wiring.x_op.any() or wiring.u_op.any() or spec.tracked)
    if design.advised_tolerance is not None:
        yield _quieter_tolerance(design, design.advised_tolerance)
    elif is_offset and not level:
        yield "Away from zero, rounding alone can cause updates at rest. Set trigger.tolerance."

    remedies = ["`precision: float64`"] if design.precision == "float32" else []
    if design.traits.restarts:
        remedies.append("`rule: dynamic`")
    if is_offset and bool(design.bound):
        remedies.append("an origin nearer to where the loop rests")
    if not is_step_fixed(design.spec):
        remedies.append("a longer step")
    advice = f"Try {', or '.join(remedies or ['a faster loop'])}."
    if design.quadratic.is_rate_provable and not design.bound:
        yield f"The rounding of {design.precision} is too coarse at this step for a bound. {advice}"
    if design.quadratic.bounds and design.has_preprocessing and level:
        yield from _wide_bound(design, design.quadratic.bounds.rounding, advice)
    if not (spec.tracked or (design.B @ design.K).any()):
        yield "BK = 0: the plant decays by itself, and no update can change its course."
    if (margin := design.quadratic.constants.increment.margin) > _NOTABLE_MARGIN:
        yield (
            f"The rounding margin takes {100 * margin:.2g}% or more of what a fresh input earns, "
            "so the C updates more often than the exact rule."
        )


def _quieter_tolerance(design: FeedbackDesign, advised: Array) -> str:
    spec = design.spec
    values = "[" + ", ".join(f"{value:g}" for value in advised) + "]"
    if spec.watched != spec.states or spec.controller.acts_on_error:
        pairs = zip(spec.watched, advised, strict=True)
        values = "{" + ", ".join(f"{signal.name}: {value:g}" for signal, value in pairs) + "}"
    price = "the states may then wander that far"
    if not design.loop.compensator:
        price += (
            f", which is {LEVEL_OVER_NOISE} times the squared error that the noise alone "
            "causes, or more (estimated)"
        )
    return (
        "The scenario's noise will cause updates at rest. To quieten the loop, try "
        f"`tolerance: {values}` under trigger. Its price: {price}."
    )


def _wide_bound(design: FeedbackDesign, rounding: RoundingTerms, advice: str) -> Iterator[str]:
    spec = design.spec
    settling = design.quadratic.settling_of_root(design)
    end = math.sqrt(design.tolerance_level)
    moves, loads, where = moves_and_loads(design)
    bound = float(settling.at(moves, loads)[0])
    if rounding.per_load and design.loop.removes_offset:
        for each in spec.scenario.disturbances:
            if each.duration is None:
                rate = np.array(spread(each.rate, spec.states))
                bound += rounding.per_load * math.sqrt(design.V(rate))
    if bound <= _NOTABLE_EXCESS * end:
        return
    times = at_least(bound / end, 2)
    is_the_plants = spec.uncertain and not (design.loop.compensator or design.loop.removes_offset)
    if is_the_plants and settling.constant[0] <= _NOTABLE_EXCESS * end:
        yield (
            f"A plant other than the model may rest off the setpoint: the bound at rest{where} "
            f"is {times} times the tolerance. Set controller.integral_time."
        )
    else:
        yield (
            f"The tolerance cannot be guaranteed in {design.precision}: with rounding, the bound "
            f"at rest{where} is {times} times as wide. It takes every rounding at its worst, so "
            f"it is loose. {advice}"
        )


def moves_and_loads(design: FeedbackDesign) -> tuple[Array, Array, str]:
    """The scenario's largest setpoint and its lasting loads, or else likely ones; and in words."""
    spec = design.spec
    wiring = design.wiring
    if spec.scenario.setpoints or spec.scenario.disturbances:
        first = wiring.first_setpoint
        given = [spread(each.value, spec.tracked, math.nan) for each in spec.scenario.setpoints]
        moves = np.nanmax(abs(np.array([first, *given]) - first), axis=0)
        loads = np.zeros(design.n_inputs)
        for each in spec.scenario.disturbances:
            if each.duration is None:
                loads += np.abs(spread(each.input, spec.inputs))
        return moves, loads, " under the scenario's setpoints and loads"
    moves = moves_of_tolerances(spec, wiring, design.loop.per_setpoint, LIKELY_MOVE)
    if not spec.tracked:
        return moves, np.zeros(design.n_inputs), ""
    loads = likely_loads(wiring) if wiring.limits else abs(design.loop.per_setpoint.input) @ moves
    where = f", after a move of the setpoint by {listed(spec.tracked, _figures(moves))}"
    if loads.any() and design.loop.removes_offset:
        where += f" and under a load of {listed(spec.inputs, _figures(loads))}"
    return moves, loads, f"{where},"


def _figures(values: Array) -> list[str]:
    return [f"{value:.3g}" for value in values]
