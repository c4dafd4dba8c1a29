"""The design on one terminal screen."""

import math
from collections.abc import Iterator

from etmgen.design import Design
from etmgen.design.guarantees import assumptions, guarantees
from etmgen.numeric import at_least, at_most, counted
from etmgen.report.text import paragraph

_MOST_GAIN_ENTRIES = 8


def design_heading(design: Design) -> str:
    return (
        f"{design.name}: {design.rule} rule, {counted(design.n_states, 'state')}, "
        f"{counted(design.n_inputs, 'input')}, {design.precision}"
    )


def design_summary(design: Design) -> str:
    lines = [
        design_heading(design),
        *(paragraph(f"  {label:<10}", text) for label, text in design_figures(design)),
    ]
    for subject, title in (
        ("code", "Guaranteed of the generated C"),
        ("continuous rule", "Of the paper's continuous rule only (the C can update at any tick)"),
    ):
        if subject != "code" and design.spec.features:
            continue  # the continuous rule has none of them
        lines.append(title)
        lines += [
            paragraph(f"  {item.number} ", f"{item.statement} [{item.standing}]")
            for item in guarantees(design)
            if item.subject == subject
        ]
        if subject == "code" and design.decay_rate is not None:
            lines.append(paragraph("  G1 assumes: ", "; ".join(assumptions(design)) + "."))
    return "\n".join(lines + [paragraph("Note: ", note) for note in design.notes])


def design_figures(design: Design) -> list[tuple[str, str]]:
    trigger = f"sigma = {design.sigma:g}, lambda = {design.lambda_:.4g} 1/s"
    intervals = f"tau_static = {_time(design.tau_static)}, "
    if design.rule == "dynamic":
        trigger += f", theta = {design.theta:.4g} s, eta0 = {design.eta0:g}"
        intervals += f"tau_dynamic = {_time(design.tau_dynamic)}, "
    rates = f"kappa = {design.kappa:.4g} 1/s, chi = {design.chi:.4g} 1/s"
    norms = f"a = {design.a:.4g} 1/s, b = {design.b:.4g} 1/s"
    cost = f"cost_bound = {at_least(design.cost_bound)} (the paper's)"
    if design.tight_cost_bound:
        cost += f", tight_cost_bound = {at_least(design.tight_cost_bound)}"
    return [
        ("gain", f"{design.gain_source}; {_gain(design)}"),
        ("P", f"{design.lyapunov_source}; {rates}"),
        ("norms", f"{norms}, p = {design.p:.4g}, q = {design.q:.4g}"),
        ("trigger", trigger),
        ("step", f"{design.step:.15g} s; max_step = {_time(design.max_step)}"),
        ("intervals", f"{intervals}tau_exact = {_time(design.tau_exact)}"),
        ("cost", cost),
        *_real_loop_figures(design),
    ]


def _real_loop_figures(design: Design) -> Iterator[tuple[str, str]]:
    front, spec = design.real_loop.front, design.spec
    if front.has_observer:
        measured = ", ".join(signal.name for signal in spec.outputs)
        yield "observer", f"{front.observer_source}; measures {measured}"
    if spec.tracked:
        time = spec.controller.integral_time
        integral = f", with an integral time of {time:g} s" if time else ""
        yield "setpoint", ", ".join(signal.name for signal in spec.tracked) + integral


def _gain(design: Design) -> str:
    if design.K.size > _MOST_GAIN_ENTRIES:
        return "K is in the design record"
    rows = "; ".join(" ".join(f"{entry:.4g}" for entry in row) for row in design.K)
    return f"u = [{rows}] x"


def _time(bound: float) -> str:
    return "unbounded" if math.isinf(bound) else f"{at_most(bound)} s"
