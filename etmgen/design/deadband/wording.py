"""A deadband's design in words."""

from typing import TYPE_CHECKING

from etmgen.design.common import statement
from etmgen.design.common.statement import Guarantee, Wording, listed, proved
from etmgen.design.linear import wording as linear
from etmgen.design.linear.terms import MOST_NAMED, summed
from etmgen.design.sampled import loop_wording as words
from etmgen.numeric import at_least, at_most

if TYPE_CHECKING:
    from etmgen.design.deadband.design import DeadbandDesign


def deadband_wording(design: "DeadbandDesign") -> Wording:
    spec = design.spec
    wiring = design.wiring
    fault = (
        f"A sample that is NaN, infinite, or {at_least(design.sample_limit, 3)} or more in size "
        "returns FAULT and keeps the input. So does any that would make the controller overflow."
    )
    if design.rounds_ahead and not design.checks_sample:
        fault = fault.replace("in size", "from the setpoint")
    fault = linear.fault(design) if design.counts else fault
    claims = words.with_standing(design, [_closeness(design)])
    claims += [
        *statement.of_any_loop(spec, wiring, fault, design.program.can_fault),
        *words.limits_guarantee(design),
    ]
    widths = listed(spec.banded, [f"{width:.6g}" for width in design.deadband])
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


def _closeness(design: "DeadbandDesign") -> Guarantee:
    spec = design.spec
    parts = []
    bounds = [
        each.constant + stray for each, stray in zip(design.rounding, design.strays, strict=True)
    ]
    if len(spec.watched) <= MOST_NAMED:
        for signal, bound, rounding in zip(spec.watched, bounds, design.rounding, strict=True):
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
            for each, b in zip(design.rounding, bounds, strict=True)
        ]
        worst = [max(alike) for alike in zip(*shares, strict=True)]
        further = f"Rounding adds a share of {summed([term for term in worst if term[0] > 1e-25])}"
    aim = ", and leaves no offset under a constant load" if design.removes_offset else ""
    return proved(
        "G17",
        f"{words.for_all(design, 'whatever the setpoint, the loads and the noise do')}, {text} of "
        f"the loop that updates at every tick. That loop is stable{aim}; its slowest mode"
        f"{', on the plants tried,' * bool(design.plants.axes)} fades as "
        f"exp(-{at_most(design.every_tick_rate / 2, 3)} t)."
        + (f" {further}, where {words.SIZES}." if not design.counts else ""),
    )
