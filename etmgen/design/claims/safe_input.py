"""G19: the safe input."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from etmgen.design.claims.guarantee import Figure, Guarantee
from etmgen.design.common.design import Design
from etmgen.design.common.statement import listed
from etmgen.numeric import Array, counted
from etmgen.spec.sections import Sends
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
    sends: Sends | None

    @property
    def statement(self) -> str:
        when = (
            f"After {counted(self.ticks, 'bad sample')} in a row, "
            f"{self.ticks * self.longest_tick:.6g} s from the last good one"
        )
        safe = listed(self.inputs, [f"{value:.7g}" for value in self.values])
        recovery = "the controller starts as after init"
        if self.takes_over:
            recovery = "the loop takes over from that input"
        if self.sends is None:
            return (
                f"{when}, the step returns UPDATE with the safe input, {safe}, as the one "
                "exception to G3. It holds that, and force_update sends it again. With the next "
                f"good sample {recovery}."
            )
        sender = "a node" if self.sends == "measurement" else "the sender"
        text = (
            f"{when}, {sender} says so in a message, as the one exception to G3, and again at each "
            "heartbeat and force_update."
        )
        if not self.inputs:
            return f"{text} The receiver then reports LINK_FAULT, until it hears of a good sample."
        return (
            f"{text} The receiver then reports LINK_FAULT and applies the safe input, {safe}, "
            f"until it hears of a good sample. Then {recovery}."
        )

    def figures(self) -> Iterator[Figure]:
        yield Figure("bad samples before the safe input", self.ticks, "ticks")
        for signal, value in zip(self.inputs, self.values, strict=True):
            yield Figure(f"safe {signal.name}", float(f"{value:.7g}"), signal.unit)


def safe_on_fault(design: Design) -> Iterator[Guarantee]:
    wiring = design.wiring
    senders = [each.program for each in design.link.senders] if design.link else [design.program]
    if wiring.fault_ticks and any(each.faults for each in senders):
        yield SafeOnFault(
            inputs=design.spec.inputs if wiring.safe else (),
            values=wiring.safe.input if wiring.safe else np.zeros(0),
            ticks=wiring.fault_ticks,
            longest_tick=design.spec.longest_tick,
            takes_over=design.program.take_over is not None,
            sends=design.spec.sends,
        )
