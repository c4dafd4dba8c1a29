"""The lines that pin a design in its spec."""

import math

from etmgen.design import Design, LinearDesign
from etmgen.errors import InputError


def pin_text(design: Design) -> str:
    if not design.choice:
        return _of_lyapunov(design)
    lines = ["# Put these in place of `auto`, and keep the trigger's other keys.", "trigger:"]
    lines += [f"  {line}" for line in design.choice.lines]
    if design.kind == "paper":
        lines.append(_of_lyapunov(design))
    return "\n".join(lines)


def _of_lyapunov(design: Design) -> str:
    if design.kind == "sampled":
        cause = "this is the sampled design, which takes no lyapunov.P"
        raise InputError.at("--pin", cause, "leave it out, and keep the generated files instead")
    if not isinstance(design, LinearDesign):
        raise InputError.at("--pin", "a nonlinear rule has no searched P", "leave it out")
    sigma = ""
    if design.spec.trigger.sigma is None:
        sigma = f", and under trigger write `sigma: {design.sigma!r}` in place of `auto`"
    return "\n".join(
        [
            f"# Replace the spec's lyapunov section with this{sigma}.",
            "lyapunov:",
            f"  # P: {design.lyapunov_source}",
            "  P:",
            *(f"    - {row}" for row in design.P.tolist()),
            f"  kappa: {_pinned_kappa(design)!r}",
        ]
    )


def _pinned_kappa(design: LinearDesign) -> float:
    """The kappa that gives the design's lambda."""
    rate = design.spec.lyapunov.decay_rate
    keep = 1 - design.sigma
    if rate is None:
        return design.kappa
    choices = rate / keep, math.nextafter(rate / keep, 0), math.nextafter(rate / keep, math.inf)
    return min(choices, key=lambda kappa: abs(keep * kappa - design.lambda_))
