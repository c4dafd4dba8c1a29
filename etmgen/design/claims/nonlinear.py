"""A nonlinear design in words. None of it is proved of the C but G2, G3 and G9."""

import re

import numpy as np

from etmgen.design.common import statement
from etmgen.design.common.statement import Guarantee, Wording, listed
from etmgen.design.nonlinear.design import NonlinearDesign
from etmgen.numeric import at_least, at_most
from etmgen.synthesis.power_law import PowerLaw

_LONGEST_FORMULA = 160


def nonlinear_wording(design: NonlinearDesign) -> Wording:
    start = statement.first_level(design.eta0)
    level = design.tolerance_level
    end = at_least(level) if level else at_least(design.floor, 2)
    first = start[1:-1] if design.eta0 else start
    checked = {
        "G1": f"From a state of the region with {first} <= {at_most(design.level)}, at every tick "
        f"V <= {_phi(design.bound, start)} + {end}. Here {_level_formula(design)}."
    }
    if level:
        checked["G8"] = f"G1's bound ends at V = {end}, where every state is within its tolerance."
    if design.wiring.limits:
        checked["G10"] = (
            "The input never leaves its limits, and in G1's level set it is never clamped."
        )
    fault = (
        "A sample returns FAULT and keeps the input if it is NaN or infinite, if the feedback or "
        "the look-ahead is not defined there, or if a result reaches "
        f"{at_least(design.sample_limit, 3)}."
    )
    interval = f"Updates are about {at_most(design.tau_exact, 3)} s or more apart (tau_exact)."
    guarantees = [
        *(Guarantee(n, "code", "checked numerically", text) for n, text in checked.items()),
        *statement.of_any_loop(design.spec, design.wiring, fault, True),
        Guarantee("G5", "continuous rule", "estimated", interval),
        Guarantee("G13", "continuous rule", "checked numerically", _paper(design, start, end)),
    ]
    return Wording(
        guarantees=statement.in_order(guarantees),
        assumptions=[
            f"the region is {_region(design)}",
            *statement.loop_assumptions(design.spec, design.wiring, "the spec's dynamics"),
            f"the target has IEEE 754 {design.precision}, a sound libm and no -ffast-math",
        ],
        definitions="The equations are in the design record",
        figures=_figures(design),
    )


def _figures(design: NonlinearDesign) -> list[tuple[str, str]]:
    loop = design.loop
    beta = design.spec.trigger.beta
    form = "the paper's, from alpha and gamma" if design.keeps_sample else "the supply form, from V"
    trigger = f"{form}; sigma = {design.sigma:g}"
    if design.traits.has_eta:
        # Rounded up, so that it still meets the paper's condition if it is copied into a spec.
        trigger += f", beta(r) = {beta.text if beta else f'{at_least(design.lambda_)} r'}"
        trigger += f", theta = {design.theta:.4g} s, eta0 = {design.eta0:g}"
    level = f"{loop.lyapunov_source}; the design rests on V <= {at_most(design.level)}"
    if loop.decreasing_level:
        level += f", and V was found to decrease wherever V <= {at_most(loop.decreasing_level)}"
    extents = [
        f"+-{at_most(size, 3)}"
        for size in abs(design.loop.levels.states - loop.point.x).max(axis=0)
    ]
    gain = design.gain_source + (
        "" if design.spec.controller.feedback else f"; {statement.gain_text(design.K)}"
    )
    rows = [
        ("gain", gain),
        ("V", level),
        ("reaches", f"about {listed(design.spec.states, extents)}"),
    ]
    if proved := [claim.subject for claim in design.claims if claim.standing == "proved"]:
        rows.append(("proved", f"symbolically: {'; '.join(proved)}"))
    if checked := [claim for claim in design.claims if claim.standing != "proved"]:
        places = "; ".join(f"{claim.subject}, {claim.where}" for claim in checked)
        rows.append(("checked", f"numerically, at sample points: {places}"))
    step = f"{design.step:.15g} s; max_step = {at_most(design.max_step, 3)} s (estimated)"
    return [*rows, ("trigger", trigger), ("step", step)]


def _level_formula(design: NonlinearDesign) -> str:
    """V, with every number that it takes to evaluate it."""
    spec = design.spec
    P = design.loop.P
    if P is None:
        assert spec.lyapunov.V
        text = spec.lyapunov.V.text
        names = dict.fromkeys(re.findall(r"(?<![\w.])[A-Za-z_]\w*", text))
        used = [f"{n} = {spec.parameters[n]:.15g}" for n in names if n in spec.parameters]
        text += f", with {', '.join(used)}" if used else ""
        return f"V = {text}" if len(text) <= _LONGEST_FORMULA else "V is the spec's"
    e = [
        f"({state.name} {'-' if rest > 0 else '+'} {abs(rest):.15g})" if rest else state.name
        for state, rest in zip(spec.states, design.loop.point.x, strict=True)
    ]
    text = " + ".join(
        f"{P[i, i]:.10g}*{e[i]}^2" if i == j else f"{2 * P[i, j]:.10g}*{e[i]}*{e[j]}"
        for i, j in np.argwhere(np.triu(P))
    ).replace("+ -", "- ")
    if len(text) <= _LONGEST_FORMULA:
        return f"V = {text}"
    return "V = e'Pe, where e is x less the operating point and P is in the design record"


def _paper(design: NonlinearDesign, start: str, end: str) -> str:
    least = design.least_decrease
    law = design.continuous_law
    bound = f"V <= {_phi(law, start)} + {end}"
    if not least.factor:
        return f"{bound}. No rate of decay was found."
    if law.factor < (1 - design.sigma) * least.factor * (1 - 1e-9):
        return f"{bound}: beta is too small for the paper's phi."
    source = "alpha(|x|)" if design.keeps_sample else "-dV/dt under continuous feedback"
    rate = f"{at_most(least.factor)} V" + ("" if least.power == 1 else f"^{least.power:g}")
    text = (
        f"Between V = {end} and {at_most(design.level)}, {source} is {rate} or more. The rule "
        f"keeps the share 1 - sigma of that rate, so {bound}."
    )
    if design.traits.has_eta:
        slope = at_least(design.needed_slope)
        text += f" Its beta meets the paper's condition, as does {slope} r or more."
    return text


def _phi(law: PowerLaw, start: str) -> str:
    if not law.factor:
        return start
    if law.power == 1:
        return f"{start} exp(-{at_most(law.factor)} t)"
    excess = law.power - 1
    inner, outer = ("" if excess == 1 else f"^{power:.4g}" for power in (excess, 1 / excess))
    outer = outer if (1 / excess).is_integer() else f"^(1/{excess:g})"
    return f"{start} / (1 + {at_most(excess * law.factor)} {start}{inner} t){outer}"


def _region(design: NonlinearDesign) -> str:
    region = design.loop.region
    ends = zip(design.spec.states, region.low, region.high, strict=True)
    return ", ".join(
        f"{state.name} in [{at_least(low, 6)}, {at_most(high, 6)}]" for state, low, high in ends
    )
