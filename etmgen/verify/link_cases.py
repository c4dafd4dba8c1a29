"""The rows of the table of losses and restarts that chance would seldom meet, one script each."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from etmgen.design import Design
from etmgen.design.common.link import FAULT_MARK
from etmgen.model.counts import LEAST
from etmgen.numeric import Array
from etmgen.reference.interface import Marks, Status, Statuses
from etmgen.sim.scenario import undisturbed_runs
from etmgen.verify.link_ends import FAILED, HEALTHY, CompiledEnds

_Messages = list[NDArray[np.uint8]]
"""One from each sender."""

_OUTAGE_TICKS = 150
_NUMBER_BEFORE_RESTART = 200


class Broken(Exception):
    """The ends do not keep G18 or G19."""


def require(holds: Marks | bool, text: str) -> None:
    if not np.all(holds):
        raise Broken(text)


def wandering_samples(design: Design, runs: int) -> Callable[[int], Array]:
    """Gives each run's sample at a tick."""
    starts = undisturbed_runs(design).initial - design.wiring.x_op
    swing = np.resize(starts, (runs, design.n_states)) @ design.wiring.C.T / 2
    middle = design.wiring.C @ design.wiring.x_op
    # A sender says nothing on a bad sample, so the ends would differ after its restart.
    least, most = design.wiring.ranges.samples if design.wiring.ranges else (-np.inf, np.inf)
    return lambda tick: np.clip(middle + swing * np.cos(0.07 * tick), least, most)


class _Script:
    """One run from init, in which every sender is forced to send at every tick."""

    def __init__(self, ends: CompiledEnds) -> None:
        self.ends = ends
        self._sample_at = wandering_samples(ends.design, 1)
        self._tick = 0
        ends.reset(1)

    def send(self) -> _Messages:
        self._tick += 1
        messages = []
        for index, sender in enumerate(self.ends.senders):
            sender.force_update()
            status, _, message = self.ends.send(index, self._sample_at(self._tick))
            require(status == Status.UPDATE, "a forced sender does not send")
            messages.append(message)
        return messages

    def unforced(self, sample: Array, sends: bool, what: str) -> _Messages:
        """A tick on which each sender must send, or must not."""
        messages = []
        for index in range(len(self.ends.senders)):
            status, _, message = self.ends.send(index, sample)
            verb = "not sent" if sends else "sent"
            require((status == Status.UPDATE) == sends, f"{what} is {verb}")
            messages.append(message)
        return messages

    def is_repeated(self, sample: Array, what: str) -> None:
        for _ in range(self.ends.link.repeats):
            self.takes(self.unforced(sample, True, f"a repeat of {what}"), "a repeat")
            self.step()

    @property
    def sample(self) -> Array:
        """The latest."""
        return self._sample_at(self._tick)

    def takes(self, messages: _Messages, what: str) -> None:
        for message in messages:
            require(self.ends.deliver(message, np.array([True])), f"{what} is refused")

    def refuses(self, messages: _Messages, what: str) -> None:
        for message in messages:
            require(~self.ends.deliver(message, np.array([True])), f"{what} is accepted")

    def step(self) -> Statuses:
        return self.ends.receiver.call("step")[0]

    def run(self, ticks: int) -> _Messages:
        """With no loss. Returns the last messages."""
        for _ in range(ticks):
            messages = self.send()
            self.takes(messages, "a new message")
            self.step()
        return messages

    def restart_senders(self) -> None:
        for sender in self.ends.senders:
            sender.call("init")

    def has_missed(self, each: int, when: str) -> None:
        missed = self.ends.receiver.field("missed")
        require(missed == each * len(self.ends.senders), f"it miscounts the lost messages {when}")


def check_cases(ends: CompiledEnds) -> None:
    """Raises Broken."""
    cases = [_long_outage, _first_message_lost, _out_of_range]
    # With a heartbeat of one tick, no message may be late at all.
    if ends.link.stale_ticks > 1:
        cases += [_first_two_swapped, _repeat_after_restart]
    if ends.link.repeats:
        cases.append(_update_is_repeated)
    if ends.link.reports_faults and all(each.program.faults for each in ends.link.senders):
        cases.append(_sensor_fails)
    for case in cases:
        case(_Script(ends))


def _update_is_repeated(script: _Script) -> None:
    script.run(1)
    script.is_repeated(script.sample, "an update")


def _sensor_fails(script: _Script) -> None:
    design = script.ends.design
    assert design.wiring.fault_ticks
    script.run(1)
    bad = np.full_like(script.sample, -np.inf)
    if design.counts:
        bad[..., design.counts.samples.least <= LEAST] = np.inf
    for _ in range(design.wiring.fault_ticks - 1):
        script.unforced(bad, False, "a bad sample")
        script.step()
    messages = script.unforced(bad, True, "word of a failed sensor")
    require(np.array(messages)[..., 1] >= FAULT_MARK, "a failed sensor's message has no mark")
    script.takes(messages, "word of a failed sensor")
    require(script.step() == FAILED, "the receiver does not report a failed sensor")
    script.is_repeated(bad, "word of a failed sensor")
    for sender in script.ends.senders:
        sender.force_update()
    script.takes(script.unforced(bad, True, "a resend after a failure"), "a resend")
    require(script.step() == FAILED, "the receiver forgets a failed sensor")
    script.takes(script.unforced(script.sample, True, "a recovery"), "a recovery")
    require(script.step() == HEALTHY, "the receiver does not recover with the sensor")


def _first_two_swapped(script: _Script) -> None:
    first = script.send()
    script.step()
    script.takes(script.send(), "a second message that comes first")
    script.refuses(first, "a first message that comes after the second")


def _repeat_after_restart(script: _Script) -> None:
    last = script.run(script.ends.link.doubt_ticks + 1)
    script.restart_senders()
    script.takes(script.send(), "the first message after a restart")
    script.refuses(last, "a repeat from before a restart")
    script.step()
    script.run(1)


def _long_outage(script: _Script) -> None:
    """The receiver's clock is 1% slow."""
    script.run(1)
    for tick in range(_OUTAGE_TICKS):
        script.send()
        if tick % 100 != 0:
            script.step()
    script.takes(script.send(), "the first message after a long outage")
    script.has_missed(_OUTAGE_TICKS, "of a long outage")


def _first_message_lost(script: _Script) -> None:
    script.run(_NUMBER_BEFORE_RESTART)
    script.restart_senders()
    script.send()
    script.step()
    script.takes(script.send(), "the second message after a restart")
    script.has_missed(1, "after a restart")


def _out_of_range(script: _Script) -> None:
    messages = script.send()
    for index, message in enumerate(messages):
        script.refuses([*_past_each_end(script.ends, index, message)], "a value out of range")
    script.takes(messages, "a new message")


def _past_each_end(
    ends: CompiledEnds, index: int, message: NDArray[np.uint8]
) -> Iterator[NDArray[np.uint8]]:
    """Copies of one sender's message, each with one value just outside its range."""
    link = ends.link
    number = np.dtype(link.precision).newbyteorder("<")
    layout = link.layout(link.senders[index])
    for (_, start), limits in zip(layout, link.receiver.ranges[index], strict=True):
        if limits is None:
            continue
        for outwards, values in zip((-1, 1), limits, strict=True):
            step = 1 if ends.design.counts else 1e-6 * abs(values) + 1e-30
            past = values + outwards * step
            largest = np.iinfo(number).max if ends.design.counts else np.finfo(number).max
            for entry in np.flatnonzero(abs(past) <= float(largest)):
                place = start + entry * number.itemsize
                changed = message.copy()
                changed[0, place : place + number.itemsize] = (
                    past[[entry]].astype(number).view(np.uint8)
                )
                yield changed
