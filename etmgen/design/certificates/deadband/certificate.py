"""How far a deadband lets the loop stray from the one that updates at every tick."""

from dataclasses import dataclass

from etmgen.design.bounds.settling import Settling
from etmgen.design.bounds.true_state import RoundingTerms
from etmgen.design.certificates.base import Certificate
from etmgen.design.certificates.deadband.analysis import StrayAnalysis
from etmgen.design.common.design import Design
from etmgen.numeric import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class DeadbandCertificate(Certificate):
    """Its guarantee needs no V. That, and lambda, only size its test runs."""

    method = "deadband"

    widths: Array
    per_width: Array
    """How far each watched signal can stray, per unit of each width."""
    rounding: tuple[RoundingTerms, ...]
    """What adds to that, for each watched signal."""
    analysis: StrayAnalysis
    every_tick_rate: float
    """Of a squared error on the slowest plant found, in 1/s."""

    @property
    def strays(self) -> Array:
        return self.per_width @ self.widths

    def settling(self, design: Design) -> Settling:
        return Settling.of_sizes(self.strays, self.rounding, self.loop.closed, design.wiring)

    def offset_per_setpoint(self, design: Design) -> float:
        spec = design.spec
        rows = [row for row, signal in enumerate(spec.watched) if signal in spec.tracked]
        return float(self.settling(design).per_setpoint[rows].sum(axis=1).max(initial=0.0))

    def record_entries(self, design: Design) -> dict[str, object]:
        return {
            **dict.fromkeys(("sigma", "lambda", "theta", "eta0", "tolerance_level")),
            **self.loop.controller_entries(),
            **self.loop.setpoint_entries(),
            **self.set_entries(),
            "deadband": self.widths,
            "strays": self.strays,
            "per_width": self.per_width,
        }
