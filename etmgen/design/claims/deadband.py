"""A deadband's design in words."""

from etmgen.design.claims import paper as linear
from etmgen.design.claims import whole_loop as words
from etmgen.design.claims.terms import MOST_NAMED, summed
from etmgen.design.common import statement
from etmgen.design.common.statement import Guarantee, Wording, listed, proved
from etmgen.design.linear.design import FeedbackDesign
from etmgen.numeric import at_least, at_most


def deadband_wording(design: FeedbackDesign) -> Wording:
    spec = design.spec
    wiring = design.wiring
    fault = (
        f"A sample that is NaN, infinite, or {at_least(design.sample_limit, 3)} or more in size "
        "returns FAULT and keeps the input. So does any that would make the controller overflow."
    )
    if design.has_preprocessing and not design.checks_sample:
        fault = fault.replace("in size", "from the setpoint")
    fault = linear.fault(design) if design.counts else fault
    claims = words.with_standing(design, [_closeness(design)])
    claims += [
        *statement.of_any_loop(spec, wiring, fault, design.program.can_fault),
        *words.limits_guarantee(design),
    ]
    widths = listed(spec.banded, [f"{width:.6g}" for width in design.band.widths])
    source = "as given" if spec.trigger.deadband else "the widest that keeps the tolerance"
    figures = [*words.opening_figures(design), ("deadband", f"{widths}: {source}")]
    figures += [("step", f"{design.step:.15g} s"), *linear.feature_figures(design)]
    return Wording(
        guarantees=statement.in_order(claims),
        assumptions=words.assumptions(
            design, "input of either loop at a limit" if wiring.limits else ""
        ),
        definitions="",
        figures=figures,
        matrices={name: getattr(design, name) for name in "ABK" if getattr(design, name).size},
        equations=words.equations(design),
        continuous_rule_applies=False,
    )


def _closeness(design: FeedbackDesign) -> Guarantee:
    spec = design.spec
    parts = []
    bounds = [
        each.constant + stray
        for each, stray in zip(design.band.rounding, design.band.strays, strict=True)
    ]
    if len(spec.watched) <= MOST_NAMED:
        for signal, bound, rounding in zip(spec.watched, bounds, design.band.rounding, strict=True):
            total = summed([(bound, ""), *words.size_terms(design, rounding)])
            parts.append(
                f"{signal.name} stays within {total}{f' {signal.unit}' * bool(signal.unit)}"
            )
        text = "; ".join(parts)
        further = "The further terms are for rounding"
    else:
        text = f"the states stay within {listed(spec.watched, [at_least(b, 3) for b in bounds])}"
        shares = [
            words.size_terms(design, each, 1 / b, keep_all=True)
            for each, b in zip(design.band.rounding, bounds, strict=True)
        ]
        worst = [max(alike) for alike in zip(*shares, strict=True)]
        further = f"Rounding adds a share of {summed([term for term in worst if term[0] > 1e-25])}"
    aim = ", and leaves no offset under a constant load" if design.loop.removes_offset else ""
    return proved(
        "G17",
        f"{words.for_all(design, 'whatever the setpoint, the loads and the noise do')}, {text} of "
        f"the loop that updates at every tick. That loop is stable{aim}; its slowest mode"
        f"{', on the plants tried,' * bool(design.loop.plants.axes)} fades as "
        f"exp(-{at_most(design.band.every_tick_rate / 2, 3)} t)."
        + (f" {further}, where {words.SIZES}." if not design.counts else ""),
    )
