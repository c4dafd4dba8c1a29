"""G18: the compiled ends over a link that loses, repeats, reorders and corrupts messages."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from etmgen.numeric import Array
from etmgen.reference.interface import Marks, Status
from etmgen.verify.link_cases import Broken, check_cases, require, wandering_samples
from etmgen.verify.link_ends import HEALTHY, SILENT, WAITING, CompiledEnds
from etmgen.verify.verdict import Check

# Each run loses this share of its messages for a while. The first never does, the last loses all.
_LOSS_SHARES = np.array([0.0, 0.05, 0.2, 0.5, 0.5, 0.9, 0.9, 1.0])
_TICKS = 750
_LOSSES_FROM = 170
_LOSSES_UNTIL = 610
_SENDERS_RESTART = 130
_RECEIVER_RESTARTS = 650
_FORCED_SHARE = 0.5
_NUMBERS = 254


def check_link(ends: CompiledEnds) -> Check:
    trial = _Trial(ends)
    for tick in range(_TICKS):
        try:
            trial.tick(tick)
        except Broken as broken:
            return Check("link", False, f"{broken}, first at tick {tick}")
    try:
        check_cases(ends)
    except Broken as broken:
        return Check("link", False, str(broken))
    detail = f"the ends agree after {trial.messages:,} messages, {trial.lost:,} of them lost; "
    return Check("link", True, detail + f"{trial.refused:,} bad ones were refused")


class _Trial:
    """The samples wander about, whatever the input. Half of the runs are also forced to send."""

    def __init__(self, ends: CompiledEnds) -> None:
        self._ends = ends
        self._link = ends.link
        self._random = np.random.default_rng(0)
        runs = len(_LOSS_SHARES)
        self._sample_at = wandering_samples(ends.design, runs)
        shape = len(self._link.senders), runs
        self._taken = np.zeros((2, *shape, self._link.message_bytes), dtype=np.uint8)
        """The last message that each sender got through, and the one before."""
        self._before_restart = self._taken[0].copy()
        self._silence, self._older_age, self._gap = np.zeros((3, *shape), dtype=int)
        self._missed = np.zeros(runs, dtype=int)
        self.messages = self.lost = self.refused = 0
        ends.reset(runs)

    def tick(self, tick: int) -> None:
        ends = self._ends
        link = self._link
        if tick == _RECEIVER_RESTARTS:
            ends.receiver.call("init")
            self._taken[:] = 0
            self._silence[:] = 0
            self._missed[:] = 0
        if tick == _SENDERS_RESTART:
            for end in ends.senders:
                end.call("init")
            self._gap[:] = 0
            self._before_restart = self._taken[0].copy()
        sample = self._sample_at(tick)
        given = [self._send(index, sample, tick) for index in range(len(link.senders))]
        state, u = ends.receiver.call("step")

        is_heard = self._taken[0, ..., 0] > 0
        is_late = (self._silence >= (link.timeout_ticks or np.inf)).any(axis=0)
        expected = np.where(is_late, SILENT, np.where(is_heard.all(axis=0), HEALTHY, WAITING))
        require(state == expected, "the receiver reports the wrong state of the link")
        require(ends.receiver.field("missed") == self._missed, "it miscounts the lost messages")
        self._silence += 1
        self._older_age += 1
        if link.safe_input is not None:
            is_safe = (u == link.safe_input.astype(u.dtype)).all(axis=-1)
            require(is_safe | (state == HEALTHY), "it does not apply the safe input")
        for sender, own, in_step in zip(
            link.senders, given, is_heard & (self._gap == 0), strict=True
        ):
            has = ends.receiver.field("received")[:, [*sender.rows]] if sender.rows else u
            applies = in_step & (state == HEALTHY)
            require((has == own).all(axis=-1) | ~applies, "the ends differ though nothing is lost")

    def _send(self, index: int, sample: Array, tick: int) -> NDArray[Any]:
        ends = self._ends
        runs = len(_LOSS_SHARES)
        is_forced = (self._random.random(runs) < _FORCED_SHARE) & (np.arange(runs) % 2 == 0)
        ends.senders[index].force_update(is_forced)
        status, given, message = ends.send(index, sample)
        sends = status == Status.UPDATE
        last = self._taken[0, index].copy()
        require(
            (message == self._packed(index, message)).all(axis=-1), "the bytes are not as stated"
        )
        is_lost = self._random.random(runs) < _LOSS_SHARES * (_LOSSES_FROM <= tick < _LOSSES_UNTIL)
        # G18 makes an exception of these bytes.
        is_lost |= (message == self._before_restart[index]).all(axis=-1)
        arrives = sends & ~is_lost
        gap = self._gap[index]

        self._refuse(last, last[:, 0] > 0, "a repeated message")
        older = self._taken[1, index]
        is_recent = self._older_age[index] < self._link.stale_ticks
        self._refuse(older, is_recent & (older[:, 0] > 0), "an old message")
        if not ends.design.counts:
            broken = message.copy()
            broken[:, self._link.head_bytes : self._link.head_bytes + self._link.value_bytes] = 0xFF
            self._refuse(broken, arrives, "a NaN")
        is_new = arrives & (message != last).any(axis=-1)
        require(ends.deliver(message, arrives) == is_new, "a new message is refused")

        number = message[:, 0].astype(int)
        looks_like_restart = (number <= 4) & (gap % _NUMBERS >= 16)
        missed = np.where(looks_like_restart, number - 1, gap % _NUMBERS)
        self._missed += np.where(is_new & (last[:, 0] > 0), missed, 0)
        self._gap[index] = np.where(arrives, 0, gap + sends)
        self._older_age[index, is_new] = self._silence[index, is_new]
        self._silence[index, is_new] = 0
        self._taken[:, index, is_new] = message[is_new], last[is_new]
        self.messages = self.messages + sends.sum()
        self.lost = self.lost + (sends & is_lost).sum()
        return given

    def _refuse(self, message: NDArray[np.uint8], runs: Marks, what: str) -> None:
        require(~self._ends.deliver(message, runs), f"{what} is accepted")
        self.refused += int(runs.sum())

    def _packed(self, index: int, like: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """From the sender's fields, by numpy."""
        end = self._ends.senders[index]
        packed = np.zeros_like(like)
        packed[:, 0] = end.field("sequence")
        packed[:, 1] = index
        for field, start in self._link.layout(self._link.senders[index]):
            values = end.field(field.name)
            little = values.astype(values.dtype.newbyteorder("<")).view(np.uint8)
            packed[:, start : start + little.shape[1]] = little
        return packed
