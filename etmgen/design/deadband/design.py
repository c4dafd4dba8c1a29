"""The outcome of a deadband's design."""

from dataclasses import dataclass

from etmgen.design.bounds.settling import Settling
from etmgen.design.bounds.true_state import RoundingTerms
from etmgen.design.common.statement import Wording
from etmgen.design.deadband.analysis import StrayAnalysis
from etmgen.design.deadband.wording import deadband_wording
from etmgen.design.sampled.loop_design import LoopDesign
from etmgen.numeric import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class DeadbandDesign(LoopDesign):
    """Its guarantee needs no V. That, and lambda, only size its test runs."""

    deadband: Array
    per_width: Array
    """How far each watched signal can stray, per unit of each input's deadband."""
    rounding: tuple[RoundingTerms, ...]
    """What adds to that, for each watched signal."""
    analysis: StrayAnalysis
    every_tick_rate: float
    """Of a squared error on the slowest plant found, in 1/s."""

    @property
    def strays(self) -> Array:
        return self.per_width @ self.deadband

    @property
    def settling(self) -> Settling:
        return Settling.of_sizes(self.strays, self.rounding, self.loop, self.wiring)

    @property
    def is_guaranteed(self) -> bool:
        return True

    def own_wording(self) -> Wording:
        return deadband_wording(self)

    def own_entries(self) -> dict[str, object]:
        entries = dict.fromkeys(("sigma", "lambda", "theta", "eta0", "tolerance_level"))
        own = {"deadband": self.deadband, "strays": self.strays, "per_width": self.per_width}
        return entries | super().own_entries() | self.setpoint_entries() | self.loop_entries() | own
