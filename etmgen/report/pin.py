"""The lines that pin a design in its spec."""

from etmgen.design import Design
from etmgen.design.pin import pinned_kappa


def pin_text(design: Design) -> str:
    sigma = f", and under trigger write `sigma: {design.sigma!r}` in place of `auto`"
    sigma *= design.spec.trigger.sigma is None
    return "\n".join(
        [
            f"# Replace the spec's lyapunov section with this{sigma}.",
            "lyapunov:",
            f"  # P: {design.lyapunov_source}",
            "  P:",
            *(f"    - {row}" for row in design.P.tolist()),
            f"  kappa: {pinned_kappa(design)!r}",
        ]
    )
