"""What a simulation needs to know of a link: who sends, and what the receiver does in silence."""

import math

import numpy as np

from etmgen.design import Design
from etmgen.numeric import Array
from etmgen.reference.interface import Marks


def node_names(design: Design) -> list[str]:
    """Empty unless the link sends measurements. The only node may have the design's name."""
    senders = design.link.senders if design.link else ()
    return [each.node or design.name for each in senders if each.rows]


def sender_count(design: Design) -> int:
    return len(design.link.senders) if design.link else 1


def holds_input(design: Design) -> bool:
    """Whether the input stays as it is from one message to the next."""
    return design.spec.sends in (None, "input")


def safe_input(design: Design) -> Array | None:
    """In the spec's units."""
    if design.link is None or design.link.safe_input is None:
        return None
    safe = design.link.safe_input
    return design.counts.input_at(safe) if design.counts else safe


def timeout_ticks(design: Design, is_periodic: bool) -> float:
    """Periodic control has no heartbeat, so its receiver waits for any length of time."""
    ticks = design.link.timeout_ticks if design.link and not is_periodic else None
    return ticks or math.inf


class Watchdog:
    """The receiver of one sender: it applies the safe input until it hears, and in silence."""

    def __init__(self, safe: Array, timeout: float) -> None:
        self._safe = safe
        self._timeout = timeout
        self._unheard = np.array(math.inf)

    def applied(self, u: Array, arrives: Marks) -> Array:
        self._unheard = np.where(arrives, 0.0, self._unheard + 1)
        return np.where((self._unheard < self._timeout)[..., None], u, self._safe)
