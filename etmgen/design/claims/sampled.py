"""A sampled design in words."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from etmgen.design.claims import features as features
from etmgen.design.claims import paper as linear
from etmgen.design.claims import whole_loop as words
from etmgen.design.claims.compensator import compensator_guarantees
from etmgen.design.claims.terms import per_unit
from etmgen.design.common import statement
from etmgen.design.common.statement import Guarantee, Wording, first_level, listed, proved
from etmgen.design.linear.views import SampledDesign
from etmgen.numeric import at_least


def sampled_wording(design: SampledDesign) -> Wording:
    spec = design.spec
    wiring = design.wiring
    absent = None
    always = [*statement.of_any_loop(spec, wiring, linear.fault(design), design.program.can_fault)]
    if design.loop.compensator:
        always += words.limits_guarantee(design)
        claims = (
            [*compensator_guarantees(design, design.quadratic.bounds)]
            if design.quadratic.bounds
            else []
        )
        absent = "disturbance but those named"
        if wiring.limits:
            absent += ", and no input is at a limit"
    else:
        claims = [_decay(design), *features.feature_guarantees(design)]
    claims = [*(claims or [linear.decay(design)]), *_start(design), *_cost(design)]
    matrices = {name: getattr(design, name) for name in "ABKPM" if getattr(design, name).size}
    matrices |= {"Q": design.loop.weights.Q, "R": design.loop.weights.R}
    if spec.observer and design.loop.gains.L is not None:
        matrices |= {"C": wiring.C, "L": design.loop.gains.L}
    return Wording(
        guarantees=statement.in_order(words.with_standing(design, claims) + always),
        assumptions=words.assumptions(design, absent),
        definitions=linear.definitions(design),
        figures=[*_figures(design)],
        matrices=matrices,
        equations=words.equations(design),
        continuous_rule_applies=False,
    )


def _figures(design: SampledDesign) -> Iterator[tuple[str, str]]:
    yield from words.opening_figures(design)
    # G11 and G12 give a compensator's bounds in the signals' own units, so they need no P.
    P = (
        "P is in the header or the design record"
        if design.loop.compensator
        else linear.definitions(design)
    )
    yield "P", f"{design.lyapunov_source}; {P}"
    yield "trigger", linear.trigger_text(design)
    yield "step", f"{design.step:.15g} s"
    yield from linear.feature_figures(design)


def _decay(design: SampledDesign) -> Guarantee:
    spec = design.spec
    when = words.for_all(design, "at")
    what = f"V = s'Ps, where s is {words.state_text(design)}"
    if not design.has_preprocessing or design.quadratic.bounds is None:
        claim = linear.decay(design)
        text = claim.statement.replace("At", when, 1)
        return replace(
            claim,
            statement=text.replace("V = x'Px", what.replace(", where", " and"))
            if design.loop.plants.depth
            else text,
        )
    rest = "the plant's own rest" if design.loop.estimator.load_gain else "the model's rest"
    causes = "Rounding adds"
    if spec.uncertain and spec.tracked and not design.loop.estimator.load_gain:
        causes = "Rounding, and the offset that a plant other than the model is left with, add"
    return proved(
        "G1",
        f"{when} every tick, sqrt(V) <= sqrt({linear.envelope_text(design)}) + D. {what}, counted "
        f"from {rest}. {causes} "
        f"{features.rounding_text(design, design.quadratic.bounds, 'the rest of this bound')}.",
    )


def _start(design: SampledDesign) -> Iterator[Guarantee]:
    if design.bound and len(design.P) > design.n_states:
        states = design.spec.states
        sizes = np.linalg.norm(design.quadratic.state_ball, axis=1)
        yield proved(
            "G11",
            "A start away from the operating point makes sqrt(V(0)) at most "
            f"{per_unit(states, design.quadratic.start_sizes(design)[0])}. Each unit of "
            f"sqrt(V) allows {listed(states, [at_least(size, 3) for size in sizes])}.",
        )


def _cost(design: SampledDesign) -> Iterator[Guarantee]:
    if design.decay_rate is None:
        return
    level = (
        at_least(design.tolerance_level) if design.tolerance_level else at_least(design.floor, 1)
    )
    level = f"({level} + D^2)" if design.has_preprocessing else level
    start = first_level(design.eta0)
    if (
        design.counts
        and design.quadratic.bounds
        and (first := design.quadratic.bounds.rounding.constant)
    ):
        # Rounding the first sample and the first input is one push, at the start.
        start = f"(sqrt({start}) + {at_least(first, 3)})^2"
    held = (
        "the setpoint and the load stay as they are"
        if design.loop.compensator
        else "the setpoint stays as it is"
    )
    until = f" It holds while {held} at t = 0." if design.spec.tracked else ""
    yield proved(
        "G15",
        f"{words.for_all(design, 'at')} any time t, the cost so far is at most "
        f"{start} + {at_least(design.decay_rate)} t * {level}. It is the sum "
        f"over the ticks of (x'Qx + u'Ru) times the step, with x and u counted from rest.{until}",
    )
