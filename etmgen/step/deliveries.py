"""With acknowledgements: an update has arrived, unless force_update follows it."""

from collections.abc import Sequence

from etmgen.step.ports import Ports
from etmgen.step.program import (
    ONE,
    ZERO,
    Assign,
    Call,
    If,
    IsSet,
    Statement,
    Variable,
    Whole,
    block,
    nested,
    reads,
)

TRUE_ERROR = "The receiver kept what last arrived, so the filter takes that error."
NO_CREDIT = "The credit was earned on a value that never acted."


class DeliveryWatch:
    """A repeat follows only an update that has arrived, so its loss needs no correction."""

    def __init__(self, ports: Ports, on_loss: Sequence[Statement]) -> None:
        """`on_loss` puts the rule's state right. What arrived is kept only if it reads that."""
        self._ports = ports
        self._on_loss = on_loss
        self._keeps_arrived = any(ports.arrived in reads(each) for each in nested(on_loss))
        meaning = "Whether the last step updated, so that force_update reports a loss."
        self._has_updated = Variable("has_updated", Whole.FLAG, meaning=meaning, initial=ZERO)
        meaning = "False until an update arrives: after init, take_over or a failed sensor."
        self._knows_arrived = Variable("knows_arrived", Whole.FLAG, meaning=meaning, initial=ZERO)

    @property
    def begin_tick(self) -> Statement:
        return If(IsSet(self._has_updated), [self._count_delivery()])

    @property
    def on_update(self) -> Statement:
        return Assign(self._has_updated, ONE)

    @property
    def forget(self) -> list[Statement]:
        """For when the receiver no longer acts on what last arrived."""
        if not self._keeps_arrived:
            return []
        return [Assign(self._has_updated, ZERO), Assign(self._knows_arrived, ZERO)]

    def _count_delivery(self) -> Call:
        ports = self._ports
        if_lost = self._on_loss
        if_arrived: list[Statement] = []
        if self._keeps_arrived:
            if_lost = [If(IsSet(self._knows_arrived), self._on_loss)]
            if_arrived = [Assign(ports.arrived, ports.u_held), Assign(self._knows_arrived, ONE)]
        return block(
            "count_delivery",
            "If the last update was lost, corrects the rule for the tick in which it did not act.",
            If(IsSet(ports.was_forced), if_lost, if_arrived),
            Assign(self._has_updated, ZERO),
        )
