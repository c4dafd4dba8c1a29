"""The claims and the figures of a deadband."""

from etmgen.design.claims import linear_text, whole_loop
from etmgen.design.claims.any_plant import on_any_plant
from etmgen.design.claims.closeness import closeness
from etmgen.design.claims.equations import equations
from etmgen.design.claims.faults import linear_faults
from etmgen.design.claims.guarantee import Wording, in_order
from etmgen.design.claims.late_updates import with_late_updates
from etmgen.design.claims.limits import can_be_limited, no_limit_text, suspending_limits
from etmgen.design.common.statement import listed
from etmgen.design.linear.design import FeedbackDesign


def deadband_wording(design: FeedbackDesign) -> Wording:
    spec = design.spec
    claims = whole_loop.as_sure_as_the_set(design, [closeness(design)])
    claims += [linear_faults(design), *on_any_plant(design), *suspending_limits(design)]
    widths = listed(spec.banded, [f"{width:.6g}" for width in design.band.widths])
    source = "as given" if spec.trigger.deadband else "the widest that keeps the tolerance"
    figures = [*whole_loop.loop_figures(design), ("deadband", f"{widths}: {source}")]
    if memory := spec.trigger.memory:
        figures.append(
            ("memory", f"{memory:g} s: the deadband is on the error, filtered over that")
        )
    figures += [("step", f"{design.step:.15g} s"), *linear_text.feature_figures(design)]
    wording = Wording(
        guarantees=in_order(claims),
        assumptions=whole_loop.assumptions(
            design, no_limit_text(design, " of either loop") if can_be_limited(design) else ""
        ),
        figures=figures,
        matrices={name: getattr(design, name) for name in "ABK" if getattr(design, name).size},
        equations=equations(design),
        continuous_rule_applies=False,
    )
    return with_late_updates(design, wording)
