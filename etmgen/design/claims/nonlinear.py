"""A nonlinear design in words. None of it is proved of the C but G2, G3 and G9."""

import re
from collections.abc import Iterator

import numpy as np

from etmgen.design.claims.any_plant import on_any_plant
from etmgen.design.claims.continuous import ExactInterval
from etmgen.design.claims.equations import nonlinear_equations
from etmgen.design.claims.faults import NonlinearFaults, sample_spans
from etmgen.design.claims.guarantee import Guarantee, Wording, in_order
from etmgen.design.claims.limits import LevelSetLimits
from etmgen.design.claims.nonlinear_decay import (
    ContinuousDecay,
    NonlinearDecay,
    NonlinearTolerance,
    PowerEnvelope,
)
from etmgen.design.common import statement
from etmgen.design.common.statement import listed
from etmgen.design.nonlinear.design import NonlinearDesign
from etmgen.numeric import at_least, at_most
from etmgen.synthesis.power_law import PowerLaw

_LONGEST_FORMULA = 160


def nonlinear_wording(design: NonlinearDesign) -> Wording:
    return Wording(
        guarantees=in_order(_guarantees(design)),
        assumptions=[
            f"the region is {_region(design)}",
            *statement.loop_assumptions(design.spec, design.wiring, "the spec's dynamics"),
            f"the target has IEEE 754 {design.precision}, a sound libm and no -ffast-math",
        ],
        figures=_figures(design),
        main_figures=("V", "trigger"),
        equations=nonlinear_equations(design),
    )


def _guarantees(design: NonlinearDesign) -> Iterator[Guarantee]:
    yield NonlinearDecay(envelope=_envelope(design, design.bound), formula=_level_formula(design))
    if design.tolerance_level:
        yield NonlinearTolerance(level=design.tolerance_level)
    if design.wiring.limits:
        yield LevelSetLimits(status="checked numerically")
    yield NonlinearFaults(spans=sample_spans(design), limit=design.sample_limit)
    yield from on_any_plant(design)
    yield ExactInterval(status="estimated", interval=design.tau_exact)
    yield ContinuousDecay(
        envelope=_envelope(design, design.continuous_law),
        least_decrease=design.least_decrease,
        sigma=design.sigma,
        is_from_alpha=design.keeps_sample,
        needed_slope=design.needed_slope if design.traits.has_eta else None,
    )


def _envelope(design: NonlinearDesign, law: PowerLaw) -> PowerEnvelope:
    return PowerEnvelope(
        law=law,
        eta0=design.eta0,
        level=design.tolerance_level or design.floor,
        has_tolerance=bool(design.tolerance_level),
        highest_start=design.level,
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
    rows = [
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


def _region(design: NonlinearDesign) -> str:
    region = design.loop.region
    ends = zip(design.spec.states, region.low, region.high, strict=True)
    return ", ".join(
        f"{state.name} in [{at_least(low, 6)}, {at_most(high, 6)}]" for state, low, high in ends
    )
