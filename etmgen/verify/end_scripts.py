"""What the self-test puts each end of a link through."""

from collections.abc import Mapping, Sequence

import numpy as np

from etmgen.codegen.link import receiver_stem, stem_of
from etmgen.codegen.recorded_calls import RecordedCall, RecordedValue, entries_of
from etmgen.design import Design
from etmgen.design.common.link import FAULT_MARK, Link, Sender
from etmgen.model.counts import LEAST, MOST
from etmgen.model.wiring import Ends
from etmgen.numeric import Array
from etmgen.reference.interface import Status
from etmgen.sim.scenario import spread_of_states
from etmgen.step.program import Program, Whole
from etmgen.verify.end_recorder import EndRecorder

# Of the way from the operating point to a start of the scenario.
_QUIET_SHARES = (0.3, 0.03, 3e-3, 3e-4, 0.0)
_MOVING_SHARES = (0.5, -0.3, 0.1)
_LAST_NUMBER = 255


def record_end_calls(design: Design) -> dict[str, list[RecordedCall]]:
    """By the stem of each end's source. Empty without a link."""
    if not (link := design.link):
        return {}
    calls = {stem_of(design, each): _of_sender(design, link, each) for each in link.senders}
    return calls | {receiver_stem(design): _of_receiver(design, link)}


class _SenderScript:
    def __init__(self, design: Design, link: Link, sender: Sender) -> None:
        self._design = design
        self._link = link
        self._sender = sender
        self.end = EndRecorder(design, sender.program.fields, sender.program.init)
        self.status: Status | None = None
        """Of the last step, unless rounding could decide it."""

    def _own(self, values: Array) -> Array:
        return values[[*self._sender.rows]] if self._sender.rows else values

    def sample(self, share: float) -> Array:
        design = self._design
        wiring = design.wiring
        away = spread_of_states(design)[-1] - wiring.x_op
        sample = wiring.C @ (wiring.x_op + share * away)
        if wiring.ranges:
            # Off the ends, where rounding would decide whether it faults.
            least, most = wiring.ranges.samples
            room = np.nan_to_num((most - least) / 100, posinf=0.0)
            sample = sample.clip(least + room, most - room)
        if design.counts:
            sample = design.counts.of_sample(sample)
        return self.end.rounded(self._own(sample), self._sender.program.sample)

    def bad_sample(self) -> Array | None:
        counts = self._design.counts
        ends = Ends(*map(self._own, counts.samples)) if counts else None
        return _spoiled(self._design, self.sample(0.0), ends)

    def step(self, comment: str, sample: Array, **fields: float) -> None:
        program = self._sender.program
        call = RecordedCall(comment, "step", (program.sample, program.command))
        call.given += entries_of(program.sample, sample)
        self.end.set_fields(call, fields)
        is_clear = self.end.run(call, program.step, [sample], program.command)
        status = Status(int(self.end.outcome[program.step.outputs[0]][0]))
        self.status = status if is_clear else None
        if is_clear:
            call.result = f"{self._design.name.upper()}_{status.name}"
        if status == Status.UPDATE:
            faults = program.faults and self.end.values[program.faults][0]
            has_failed = bool(faults) and faults == self._design.wiring.fault_ticks
            call.message = _message(
                self._link, self._sender, self.number("sequence"), self.sent, has_failed
            )
        self.end.calls.append(call)

    def number(self, name: str) -> int:
        field = self.end.field(name)
        return int(self.end.values[field][0]) if field else 0

    @property
    def sent(self) -> list[Array]:
        return [self.end.values[field] for field in self._sender.program.message]


def _of_sender(design: Design, link: Link, sender: Sender) -> list[RecordedCall]:
    script, quiet = _started_quietly(design, link, sender)
    if link.repeats > 1:
        script.step("The last repeat.", quiet, repeats_left=1)
    if link.repeats:
        script.step("The same sample, after the repeats.", quiet)
    if link.heartbeat_ticks:
        script.step("The heartbeat is nearly due.", quiet, ticks_left=1)
        script.step("The heartbeat.", quiet)
    _set_signals(design, sender.program, script.end)
    for share in _MOVING_SHARES:
        script.step("The sample moves.", script.sample(share))
    script.step("The numbers run round.", quiet, must_update=1, sequence=_LAST_NUMBER)
    if (bad := script.bad_sample()) is not None:
        script.step("A bad sample.", bad)
        if sender.program.faults and (ticks := design.wiring.fault_ticks):
            script.step("The message that tells of a fault.", bad, faults=ticks - 1)
            script.step("The samples stay bad.", bad)
        script.step("A good sample again.", quiet)
    return script.end.calls


def _started_quietly(design: Design, link: Link, sender: Sender) -> tuple[_SenderScript, Array]:
    """With the largest sample that the rule lets rest, since only then does a repeat show."""
    for share in _QUIET_SHARES:
        script = _SenderScript(design, link, sender)
        sample = script.sample(share)
        script.step("The first message.", sample)
        script.step("A repeat." if link.repeats else "The same sample again.", sample)
        is_repeat = script.number("repeats_left") < link.repeats
        if script.status == (Status.UPDATE if is_repeat else Status.HOLD):
            break
    return script, sample


class _ReceiverScript:
    """The protocol is no part of the program, so the script says what must come of each message."""

    def __init__(self, design: Design, link: Link) -> None:
        self._design = design
        self._link = link
        self.end = EndRecorder(design, link.receiver.fields, link.receiver.reset)
        self._rejected = 0
        self.missed = 0

    def accepts(
        self,
        comment: str,
        index: int,
        number: int,
        values: Sequence[Array],
        has_failed: bool = False,
    ) -> None:
        call = self._accept(comment, index, number, values, has_failed, "true")
        if not has_failed:
            take = self._link.receiver.takes[index]
            self.end.run(call, take, values)
            assert self.end.outcome[take.outputs[0]].all(), "a sender's own values are in range"

    def refuses(self, comment: str, index: int, number: int, values: Sequence[Array]) -> None:
        self._rejected += 1
        self._accept(comment, index, number, values, False, "false")

    def _accept(
        self,
        comment: str,
        index: int,
        number: int,
        values: Sequence[Array],
        has_failed: bool,
        result: str,
    ) -> RecordedCall:
        message = _message(self._link, self._link.senders[index], number, values, has_failed)
        call = RecordedCall(comment, "accept", result=result, message=message)
        call.expected.append(RecordedValue("end->missed", Whole.COUNT, self.missed))
        call.expected.append(RecordedValue("end->rejected", Whole.COUNT, self._rejected))
        self.end.calls.append(call)
        return call

    def step(self, comment: str, state: str, silences: Mapping[int, int] | None = None) -> None:
        """`silences` are the ticks since the last message of some of the senders."""
        link = self._link
        receiver = link.receiver
        u = self._design.program.command
        call = RecordedCall(
            comment, "step", (u,), result=f"{self._design.name.upper()}_LINK_{state}"
        )
        for index, ticks in (silences or {}).items():
            call.given.append(RecordedValue(f"end->channels[{index}].silence", Whole.COUNT, ticks))
        is_healthy = state == "HEALTHY"
        is_replaced = not is_healthy and (link.safe_input is not None or bool(receiver.received))
        shown = None if is_replaced else u
        if not receiver.received:
            self.end.run(call, receiver.tick, [], shown)
        elif is_healthy or (self._design.wiring.safe and state != "WAITING"):
            if has_samples := self.end.field("has_samples"):
                self.end.values[has_samples] = np.array([float(is_healthy)])
            self.end.run(call, receiver.tick, [self.end.values[receiver.received]], shown)
        if is_replaced and link.safe_input is not None:
            call.expected += entries_of(u, self.end.rounded(link.safe_input, u))
        elif is_replaced and (held := self.end.field("u_held")):
            call.expected += entries_of(u, self.end.values[held])
        self.end.calls.append(call)


def _of_receiver(design: Design, link: Link) -> list[RecordedCall]:
    """The last sender has the mishaps."""
    script = _ReceiverScript(design, link)
    first, second, third = zip(
        *(_three_messages(design, link, each) for each in link.senders), strict=True
    )
    last = len(link.senders) - 1
    others_just_heard = dict.fromkeys(range(last), 0)

    script.step("Nothing has been heard.", "WAITING")
    for index, values in enumerate(first):
        script.accepts("A first message.", index, 1, values)
    script.step("Every sender has been heard.", "HEALTHY")
    script.refuses("The same message again.", last, 1, first[last])
    script.accepts("A repeat: the same values, with a new number.", last, 2, first[last])
    if link.receiver.received:
        _set_signals(design, design.program, script.end)
    script.missed = 1
    script.accepts("A message after a lost one.", last, 4, second[last])
    script.refuses("The lost one comes late.", last, 3, third[last])
    bad = _spoiled(design, third[last][0], link.receiver.ranges[last][0])
    if bad is not None:
        script.refuses("A bad value.", last, 5, [bad, *third[last][1:]])
    script.step("A tick on the last good message.", "HEALTHY", others_just_heard)
    timeout = link.timeout_ticks
    if timeout != 1:
        silences = others_just_heard | {last: timeout - 1 if timeout else 1}
        script.step("A silence that is still healthy.", "HEALTHY", silences)
    if timeout:
        script.step("The timeout.", "SILENT", others_just_heard)
    number = 5
    if link.reports_faults:
        script.accepts("The message that tells of a fault.", last, number, second[last], True)
        script.step("A sensor has failed.", "FAULT", others_just_heard)
        number += 1
    script.accepts("A good message again.", last, number, third[last])
    script.step("A healthy tick again.", "HEALTHY", others_just_heard)
    return script.end.calls


def _three_messages(design: Design, link: Link, sender: Sender) -> list[list[Array]]:
    """Their values. Small ones, so that a controller in the receiver is not at its limits."""
    script = _SenderScript(design, link, sender)
    messages = []
    for share in _MOVING_SHARES:
        script.step("", script.sample(share / 10), must_update=1)
        messages.append(script.sent)
    return messages


def _set_signals(design: Design, program: Program, end: EndRecorder) -> None:
    wiring = design.wiring
    state = wiring.x_op + (spread_of_states(design)[1] - wiring.x_op) / 50
    for setter in program.setters:
        signal = setter.signal
        block = setter.block
        values = signal.trial_values(wiring, state)
        if design.counts:
            values = signal.in_counts(values, design.counts)
        [argument] = block.inputs
        values = end.rounded(values, argument)
        call = RecordedCall(f"Another {signal.name}.", block.name, (argument,))
        call.given += entries_of(argument, values)
        if end.run(call, block, [values]):
            call.result = "true" if end.outcome[block.outputs[0]][0] else "false"
        end.calls.append(call)


def _spoiled(design: Design, values: Array, ends: Ends | None) -> Array | None:
    """With one entry that is NaN, or else out of range. None if every int16 is in range."""
    spoiled = values.copy()
    if not design.counts:
        spoiled[-1] = np.nan
        return spoiled
    for past in (ends.most + 1, ends.least - 1) if ends else ():
        for index in np.flatnonzero((past >= LEAST) & (past <= MOST)):
            spoiled[index] = past[index]
            return spoiled
    return None


def _message(
    link: Link, sender: Sender, number: int, values: Sequence[Array], has_failed: bool
) -> bytes:
    head = [number, link.senders.index(sender) + (FAULT_MARK if has_failed else 0)]
    numbers = np.concatenate(values).astype(np.dtype(link.precision).newbyteorder("<"))
    return (bytes(head[: link.head_bytes]) + numbers.tobytes()).ljust(link.message_bytes, b"\0")
