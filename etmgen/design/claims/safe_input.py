"""G19: the safe input."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from etmgen.design.claims.guarantee import Figure, Guarantee
from etmgen.design.common.design import Design
from etmgen.design.common.statement import listed
from etmgen.numeric import Array, counted
from etmgen.spec.signals import Signal


@dataclass(frozen=True, eq=False, kw_only=True)
class SafeOnFault(Guarantee):
    number = "G19"
    name = "safe input"

    inputs: Sequence[Signal]
    values: Array
    ticks: int
    longest_tick: float
    takes_over: bool

    @property
    def statement(self) -> str:
        safe = listed(self.inputs, [f"{value:.7g}" for value in self.values])
        recovery = "starts the controller as init does"
        if self.takes_over:
            recovery = "sends it again, and the loop takes over from there"
        return (
            f"After {counted(self.ticks, 'bad sample')} in a row, "
            f"{self.ticks * self.longest_tick:.6g} s from the last good one, the step returns "
            f"UPDATE with the safe input, {safe}, as the one exception to G3. It holds that "
            f"until a good sample {recovery}."
        )

    def figures(self) -> Iterator[Figure]:
        yield Figure("bad samples before the safe input", self.ticks, "ticks")
        for signal, value in zip(self.inputs, self.values, strict=True):
            yield Figure(f"safe {signal.name}", float(f"{value:.7g}"), signal.unit)


def safe_on_fault(design: Design) -> Iterator[Guarantee]:
    if safe := design.wiring.safe:
        yield SafeOnFault(
            inputs=design.spec.inputs,
            values=safe.input,
            ticks=safe.ticks,
            longest_tick=design.spec.longest_tick,
            takes_over=design.program.take_over is not None,
        )
