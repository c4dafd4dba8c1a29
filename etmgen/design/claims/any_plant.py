"""What holds whatever the plant does: G2 and G9."""

from collections.abc import Iterator
from dataclasses import dataclass

from etmgen.design.claims.guarantee import Condition, Figure, Guarantee
from etmgen.design.claims.safe_input import safe_on_fault
from etmgen.design.common.design import Design


@dataclass(frozen=True, eq=False, kw_only=True)
class NonNegativeEta(Guarantee):
    number = "G2"
    name = "credit"

    @property
    def statement(self) -> str:
        return "eta >= 0 at every tick, whatever the samples."


@dataclass(frozen=True, eq=False, kw_only=True)
class LongestSilence(Guarantee):
    number = "G9"
    name = "heartbeat"

    conditions: tuple[Condition, ...] = (Condition.GOOD_SAMPLES,)
    starts_anew: bool = True
    ticks: int
    longest_tick: float
    of_nodes: bool

    @property
    def _seconds(self) -> str:
        return f"{self.ticks * self.longest_tick:.12g}"

    @property
    def statement(self) -> str:
        what = "A node's messages" if self.of_nodes else "Updates"
        return (
            f"{what} are at most {self.ticks:,} ticks, or {self._seconds} s, apart, unless samples "
            "fault."
        )

    def figures(self) -> Iterator[Figure]:
        yield Figure("most ticks between updates", self.ticks, "ticks")
        yield Figure("longest silence", float(self._seconds), "s")


def on_any_plant(design: Design) -> Iterator[Guarantee]:
    spec = design.spec
    if design.traits.has_eta:
        yield NonNegativeEta()
    yield from safe_on_fault(design)
    if ticks := design.wiring.silent_ticks:
        of_nodes = spec.sends == "measurement"
        yield LongestSilence(ticks=ticks, longest_tick=spec.longest_tick, of_nodes=of_nodes)
