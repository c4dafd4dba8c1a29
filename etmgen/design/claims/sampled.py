"""The claims and the figures of a sampled design."""

from collections.abc import Iterator
from dataclasses import replace

from etmgen.design.claims import linear_text, whole_loop
from etmgen.design.claims.any_plant import on_any_plant
from etmgen.design.claims.cost import cost_bound
from etmgen.design.claims.decay import sampled_decay
from etmgen.design.claims.disturbances import disturbance_bound, loop_start, step_response
from etmgen.design.claims.equations import equations
from etmgen.design.claims.faults import linear_faults
from etmgen.design.claims.features import feature_guarantees, unprinted_guarantees
from etmgen.design.claims.guarantee import Condition, Guarantee, Wording, in_order
from etmgen.design.claims.late_updates import with_late_updates
from etmgen.design.claims.limits import can_be_limited, no_limit_text, suspending_limits
from etmgen.design.claims.settling import compensator_settling
from etmgen.design.linear.views import SampledDesign


def sampled_wording(design: SampledDesign) -> Wording:
    spec = design.spec
    wiring = design.wiring
    absent = None
    always = [linear_faults(design), *on_any_plant(design)]
    on_the_set = [sampled_decay(design), *loop_start(design), *cost_bound(design)]
    if design.loop.compensator:
        always += suspending_limits(design)
        on_the_set += _of_compensator(design)
        absent = "disturbance but those named"
        if can_be_limited(design):
            absent += f", and no {no_limit_text(design).replace(' at a', ' is at a')}"
    else:
        on_the_set += feature_guarantees(design)
    on_the_set = [_under_wiring(design, claim) for claim in on_the_set]
    matrices = {name: getattr(design, name) for name in "ABKPM" if getattr(design, name).size}
    matrices |= {"Q": design.loop.weights.Q, "R": design.loop.weights.R}
    if spec.observer and design.loop.gains.L is not None:
        matrices |= {"C": wiring.C, "L": design.loop.gains.L}
    wording = Wording(
        guarantees=in_order(whole_loop.as_sure_as_the_set(design, on_the_set) + always),
        unprinted=unprinted_guarantees(design),
        assumptions=whole_loop.assumptions(design, absent),
        figures=[*_figures(design)],
        matrices=matrices,
        equations=equations(design),
        continuous_rule_applies=False,
    )
    return with_late_updates(design, wording)


def _under_wiring(design: SampledDesign, claim: Guarantee) -> Guarantee:
    """V has the whole loop, so a bound can start anew from any state."""
    if Condition.UNCLAMPED not in claim.conditions:
        return claim
    wiring = design.wiring
    if wiring.angles:
        claim = replace(claim, conditions=(*claim.conditions, Condition.SHORT_WAY))
    if wiring.angles or wiring.rate_limit or design.spec.controller.feedforward:
        claim = replace(claim, starts_anew=True)
    return claim


def _figures(design: SampledDesign) -> Iterator[tuple[str, str]]:
    yield from whole_loop.loop_figures(design)
    # G11 and G12 give a compensator's bounds in the signals' own units, so they need no P.
    P = "P is in the design record" if design.loop.compensator else linear_text.definitions(design)
    yield "P", f"{design.lyapunov_source}; {P}"
    yield "trigger", linear_text.trigger_text(design)
    yield "step", f"{design.step:.15g} s"
    yield from linear_text.feature_figures(design)


def _of_compensator(design: SampledDesign) -> Iterator[Guarantee]:
    if bounds := design.quadratic.bounds:
        disturbances = disturbance_bound(design, bounds)
        yield disturbances
        yield compensator_settling(design, bounds)
        yield step_response(design, disturbances)
