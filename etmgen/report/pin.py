"""The lines that pin a design in its spec."""

from etmgen.design import Design
from etmgen.design.pin import pinned_kappa


def pin_text(design: Design) -> str:
    lines = [
        "# Replace the spec's lyapunov section with this one.",
        "lyapunov:",
        f"  # P: {design.lyapunov_source}",
        "  P:",
        *(f"    - {row}" for row in design.P.tolist()),
    ]
    if kappa := pinned_kappa(design):
        lines.append(f"  kappa: {kappa!r}")
    if design.spec.trigger.sigma is None:
        lines.append(f"# Under trigger, replace `sigma: auto` with `sigma: {design.sigma!r}`.")
    return "\n".join(lines)
