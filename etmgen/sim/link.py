"""What a simulation needs to know of a link: who sends, and what the receiver does in silence."""

import math
from dataclasses import replace

import numpy as np

from etmgen.design import Design
from etmgen.design.link.timeout import timeout_ticks as designed_timeout
from etmgen.numeric import Array
from etmgen.reference.controller import ReferenceController
from etmgen.reference.interface import Marks, Status, Statuses
from etmgen.spec.losses import heartbeat_ticks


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


def timeout_ticks(design: Design) -> float:
    ticks = design.link.timeout_ticks if design.link else None
    return ticks or math.inf


def with_repeats(design: Design, repeats: int) -> Design:
    """With the heartbeat and the timeout that a spec with that `link.repeats` gets."""
    if design.link is None or repeats == design.wiring.repeats:
        return design
    spec = design.spec.changed("link", repeats=repeats)
    heartbeat = heartbeat_ticks(spec)
    wiring = replace(design.wiring, repeats=repeats, silent_ticks=heartbeat)
    changed = replace(design, spec=spec, wiring=wiring)
    timeout = designed_timeout(changed)
    link = replace(design.link, repeats=repeats, heartbeat_ticks=heartbeat, timeout_ticks=timeout)
    return replace(changed, link=link)


class Watchdog:
    """A link's receiver applies the safe input until it hears, in silence, and on word of a fault.

    Periodic control has no heartbeat. Its receiver is spared every false alarm: only ticks with a
    bad sample count towards the timeout.
    """

    def __init__(self, controller: ReferenceController, is_periodic: bool) -> None:
        self._controller = controller
        self._is_periodic = is_periodic
        self._has_nodes = bool(node_names(controller.design))
        self._safe = safe_input(controller.design)
        self._timeout = timeout_ticks(controller.design)
        self._unheard = np.array(math.inf)
        self._hears_of_failure = np.array(False)
        self._traffic: list[Array] = []

    @property
    def has_failed(self) -> Marks:
        """Where a message only tells of a failed sensor."""
        return self._controller.messenger.has_failed

    def applied(self, tick: int, u: Array, status: Statuses, dropped: Marks) -> Array:
        messenger = self._controller.messenger
        if self._has_nodes:
            sends = self._controller.link["sends"] > 0
            is_bad = self._controller.link["faults"] > 0
        else:
            sends = status == Status.UPDATE
            is_bad = (status == Status.FAULT) | self.has_failed
        arrives = sends & ~dropped
        waited = self._unheard + (is_bad if self._is_periodic else 1)
        self._unheard = np.where(arrives, 0.0, waited)
        self._hears_of_failure = np.where(arrives, self.has_failed, self._hears_of_failure)
        is_late = np.minimum(self._unheard, tick) >= self._timeout
        is_repeat = sends & (messenger.repeats_left < self._controller.design.wiring.repeats)
        is_false_alarm = (self._by_run(is_late) > 0) & (self._by_run(is_bad) == 0)
        is_false_alarm &= self._safe is not None
        counts = self._by_run(is_repeat), self._by_run(sends & dropped), is_false_alarm
        self._traffic.append(np.stack(counts, axis=-1))
        if self._safe is None or self._has_nodes:
            # The controller behind nodes goes safe by itself.
            return u
        is_unhealthy = is_late | self._hears_of_failure | np.isinf(self._unheard)
        return np.where(is_unhealthy[..., None], self._safe, u)

    def take_traffic(self) -> Array:
        """The counts of `Traffic` since the last call, a row for each tick and run."""
        traffic = np.concatenate(self._traffic)
        self._traffic = []
        return traffic

    def _by_run(self, marks: Marks) -> Array:
        return np.asarray(marks.sum(axis=-1) if self._has_nodes else marks, dtype=float)
