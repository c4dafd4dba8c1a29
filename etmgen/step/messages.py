"""When a tick sends though its rule would not: the heartbeat and the repeats. And their numbers."""

from dataclasses import replace

import numpy as np

from etmgen.step.ports import Ports
from etmgen.step.program import (
    HOLD,
    ONE,
    UPDATE,
    ZERO,
    Assign,
    Compare,
    Condition,
    If,
    Joined,
    Statement,
    Variable,
    Whole,
    block,
)


def _count_message() -> Statement:
    meaning = "Of the last message: 1 for the first after init, and then 2 to 255 over and over."
    number = Variable("sequence", Whole.COUNT, meaning=meaning, initial=ZERO)
    wraps = Compare(number, "==", ZERO + np.array([255.0]))
    choice = If(wraps, [Assign(number, ZERO + np.array([2.0]))], [Assign(number, number + ONE)])
    return block("count_message", "", choice)


COUNT_MESSAGE = _count_message()


class Heartbeat:
    def __init__(self, ports: Ports, ticks: int) -> None:
        meaning = "The most ticks from one update to the next, while samples are good."
        self.most = replace(ports.macro("MAX_SILENCE_TICKS", ticks, meaning), format=Whole.COUNT)
        meaning = "Ticks until the heartbeat is due."
        left = Variable("ticks_left", Whole.COUNT, None, meaning, (), self.most)
        self.is_nearly_due = Compare(left, "==", ONE)
        self.count = block(
            "count_silence",
            "Makes the next tick update if the silence would otherwise grow too long.",
            If(Compare(ports.status, "==", UPDATE), [Assign(left, self.most)]),
            If(
                Compare(left, ">", ONE),
                [Assign(left, left - ONE)],
                [Assign(ports.must_update, ONE)],
            ),
        )


class Repeats:
    """A repeat is a new message with what the sender holds, so the rule knows nothing of it."""

    def __init__(self, ports: Ports, count: int) -> None:
        self._ports = ports
        meaning = "After an update, so many ticks return UPDATE too, in case it was lost."
        self.count = replace(ports.macro("REPEATS", count, meaning), format=Whole.COUNT)
        meaning = "Of the last update's repeats."
        self.left = Variable("repeats_left", Whole.COUNT, meaning=meaning, initial=ZERO)

    def repeat(self, has_failed: Condition | None) -> Statement:
        """A message that tells of a fault is repeated too."""
        status = self._ports.status
        may_send: Condition = Compare(status, "==", HOLD)
        if has_failed:
            may_send = Joined([may_send, has_failed], anywhere=True)
        again = [Assign(self.left, self.left - ONE), Assign(status, UPDATE), COUNT_MESSAGE]
        return If(
            Compare(status, "==", UPDATE),
            [Assign(self.left, self.count)],
            [If(Joined([Compare(self.left, ">", ZERO), may_send]), again)],
        )
