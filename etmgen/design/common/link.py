"""The ends of a link, and the bytes between them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from etmgen.numeric import Array
from etmgen.spec import Precision
from etmgen.spec.sections import Sends
from etmgen.step.link.receiver import Receiver
from etmgen.step.program import Program, Variable

CLASSIC_CAN_BYTES = 8
FAULT_MARK = 128
CAN_FD_BYTES = (12, 16, 20, 24, 32, 48, 64)
# The numbers run round from 2 to 255. Half of them count as ahead of the last, and half as behind.
_HALF_THE_NUMBERS = 127
# The rest of that half is for clocks that differ.
_MOST_STALE_TICKS = 120


class Share(NamedTuple):
    """A node's part of the certificate: (y, sent - y)' M (y, sent - y), and of the tolerance."""

    M: Array
    level: float
    eta0: float
    margin: float
    """By which its C errs low, as a share of `yardstick`."""
    yardstick: Array


@dataclass(frozen=True, eq=False)
class Sender:
    node: str
    """Empty for the only one, whose C has the design's name."""
    program: Program
    rows: tuple[int, ...] = ()
    """Which samples it has, if it is a sensor node."""
    share: Share | None = None
    widths: tuple[float, ...] = ()
    """Of a sensor node's deadband, if it has no share."""


@dataclass(frozen=True, eq=False)
class Link:
    sends: Sends
    precision: Precision
    senders: tuple[Sender, ...]
    receiver: Receiver
    timeout_ticks: int | None
    """The most ticks from one message to the next that the receiver takes for healthy."""
    heartbeat_ticks: int | None
    safe_input: Array | None
    """In the program's own units."""
    reports_faults: bool = False
    repeats: int = 0

    @property
    def doubt_ticks(self) -> int:
        """For how long the receiver refuses a message that may be a late one."""
        return min(self.heartbeat_ticks or _HALF_THE_NUMBERS, _HALF_THE_NUMBERS)

    @property
    def stale_ticks(self) -> int:
        """G18 holds while every message is late by less than this."""
        return min(self.doubt_ticks, _MOST_STALE_TICKS)

    @property
    def head_bytes(self) -> int:
        """The sequence number; and if needed, a byte for the node's number and a fault's mark."""
        return 2 if len(self.senders) > 1 or self.reports_faults else 1

    @property
    def value_bytes(self) -> int:
        return np.dtype(self.precision).itemsize

    @property
    def message_bytes(self) -> int:
        values = max(sum(field.length for field in each.program.message) for each in self.senders)
        return self.head_bytes + values * self.value_bytes

    @property
    def frame(self) -> str:
        """What it needs of a CAN bus."""
        if self.message_bytes <= CLASSIC_CAN_BYTES:
            return "fits a classic CAN frame"
        return "needs CAN FD" if self.frame_bytes else "is too long for one CAN FD frame"

    @property
    def frame_bytes(self) -> int | None:
        sizes = (*range(CLASSIC_CAN_BYTES + 1), *CAN_FD_BYTES)
        return next((size for size in sizes if size >= self.message_bytes), None)

    def layout(self, sender: Sender) -> Iterator[tuple[Variable, int]]:
        """Each of the sender's fields that is sent, with its first byte."""
        start = self.head_bytes
        for field in sender.program.message:
            yield field, start
            start += field.length * self.value_bytes
