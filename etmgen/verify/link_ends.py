"""A link's compiled ends, which are joined by their bytes alone."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from etmgen.codegen.link import receiver_stem, stem_of
from etmgen.design import Design
from etmgen.model.run_time_signals import RunTimeSignal
from etmgen.numeric import Array
from etmgen.reference.interface import Marks, SignalSetters, Status, Statuses, as_sample, set_signal
from etmgen.step.program import Size, Variable, Whole
from etmgen.verify.compiled import CompiledController
from etmgen.verify.exact import ExactCheck
from etmgen.verify.harness import End, PublicFunction
from etmgen.verify.harnessed import Folder, HarnessedController, from_c, to_c

HEALTHY, WAITING, SILENT, FAILED = range(4)

Loader = Callable[[End], HarnessedController]
"""Builds one end for a processor other than the host's."""


class CompiledEnds:
    def __init__(
        self,
        design: Design,
        directory: Folder | None,
        flags: Sequence[str],
        load: Loader | None = None,
    ) -> None:
        assert design.link
        self.design = design
        self.link = design.link
        message = Variable("message", Whole.BYTE, Size("MESSAGE_BYTES", self.link.message_bytes))

        def compiled(end: End) -> HarnessedController:
            if load:
                return load(end)
            return CompiledController(design, directory, flags=flags, _end=end)

        self.senders = []
        for sender in self.link.senders:
            functions = [*map(PublicFunction.of, sender.program.entries)]
            functions += [PublicFunction("force_update"), PublicFunction("pack", (), (message,))]
            self.senders.append(
                compiled(End(stem_of(design, sender), sender.program.fields, functions))
            )
        receiver = self.link.receiver
        state = Variable("link", Whole.STATUS)
        functions = [
            PublicFunction("init"),
            PublicFunction("accept", (message,), (Variable("accepted", Whole.FLAG),)),
            PublicFunction("step", (), (state, design.program.command)),
            *map(PublicFunction.of, receiver.public),
        ]
        counts = (Variable(name, Whole.COUNT) for name in ("missed", "rejected"))
        self.receiver = compiled(End(receiver_stem(design), (*counts, *receiver.fields), functions))

    def reset(self, runs: int | None) -> None:
        for end in (*self.senders, self.receiver):
            end.reset(runs)

    def send(self, index: int, sample: Array) -> tuple[Statuses, NDArray[Any], NDArray[np.uint8]]:
        """One sender's tick: its status, what it gives out in its own type, and its message."""
        sender = self.link.senders[index]
        end = self.senders[index]
        own = sample[..., [*sender.rows]] if sender.rows else sample
        status, given = end.call("step", to_c(own, sender.program.sample))
        return status, given, end.call("pack")[0]

    def own_status(self, index: int, status: Statuses) -> Statuses:
        """What a sender's rule made of the tick: without the repeats, and the word of a fault."""
        program = self.link.senders[index].program
        end = self.senders[index]
        if program.repeats_left:
            is_repeat = end.field(program.repeats_left.name) < self.link.repeats
            status = np.where(is_repeat & (status == Status.UPDATE), Status.HOLD, status)
        if program.faults:
            status = np.where(end.field(program.faults.name) > 0, Status.FAULT, status)
        return status

    def deliver(self, message: NDArray[np.uint8], runs: NDArray[np.bool]) -> NDArray[np.bool]:
        """Whether it was accepted, in the marked runs."""
        return np.asarray((self.receiver.call("accept", message, runs=runs)[0] == 1) & runs)


class JoinedNodes(SignalSetters):
    """Sensor nodes and their receiver as one controller, over a link that loses nothing."""

    def __init__(
        self,
        design: Design,
        directory: Folder | None,
        flags: Sequence[str],
        load: Loader | None = None,
    ) -> None:
        self._join(CompiledEnds(design, directory, flags, load))
        self.reset()

    def _join(self, ends: CompiledEnds) -> None:
        self.design = ends.design
        self.ends = ends
        self.command = self.ends.receiver.command
        self._receiver = self.ends.receiver
        self.exact: ExactCheck | None = None
        self.link: dict[str, Array] = {}

    def wrong_macros(self) -> list[str]:
        return self._receiver.wrong_macros()

    @property
    def memory(self) -> Array:
        return np.asarray(self._etas().sum(axis=-1))

    @property
    def estimator(self) -> Array:
        return self._receiver.estimator

    @property
    def faults(self) -> Array:
        return self._receiver.faults

    def _etas(self) -> Array:
        none = np.zeros(self._runs)
        pairs = zip(self.ends.link.senders, self.ends.senders, strict=True)
        return np.stack(
            [end.field("eta") + none if s.program.memory else none for s, end in pairs], -1
        )

    def reset(self, runs: int | None = None) -> None:
        self._runs = () if runs is None else (runs,)
        self.ends.reset(runs)

    def force_update(self, runs: ArrayLike = True) -> None:
        for end in self.ends.senders:
            end.force_update(runs)

    def _set_signal(self, signal: RunTimeSignal, values: ArrayLike) -> bool:
        return set_signal(self._receiver, signal, values)

    def _carry(self, index: int, message: NDArray[np.uint8], sends: Marks, sent: Array) -> None:
        """Takes the message of that node, which holds the samples `sent`, to the receiver."""
        self.ends.deliver(message, sends)

    def step(self, x: ArrayLike) -> tuple[Statuses, Array]:
        program = self.design.program
        receiver = self._receiver
        sample = as_sample(x, (*self._runs, self.design.n_outputs))
        statuses = []
        own_statuses = []
        has_failed = np.full(self._runs, False)
        sent = np.empty_like(sample)
        filtered_w = np.zeros_like(sample)
        for index, sender in enumerate(self.ends.link.senders):
            status, given, message = self.ends.send(index, sample)
            sent[..., [*sender.rows]] = from_c(given, sender.program.command)
            self._carry(index, message, status == Status.UPDATE, sent[..., [*sender.rows]])
            if field := sender.program.filtered_w:
                stored = self.ends.senders[index].field(field.name)
                filtered_w[..., [*sender.rows]] = from_c(stored, field)
            statuses.append(status)
            own_statuses.append(self.ends.own_status(index, status))
            if field := sender.program.faults:
                has_failed |= (
                    self.ends.senders[index].field(field.name) == self.design.wiring.fault_ticks
                )
        before = receiver.structs
        received = receiver.field("received")
        state, applied = receiver.call("step")
        # While the link is not healthy, the controller's own input is not the one applied.
        runs = state == HEALTHY
        u = np.where(runs[..., None], applied, receiver.field("u_held"))
        if self.exact:
            ran = runs.ravel()
            if program.faults:
                before["has_samples"] = True
            values = [each.reshape(len(ran), -1)[ran] for each in (received, u)]
            self.exact.see("step", before[ran], receiver.structs[ran], values)
        by_node = np.stack(statuses, axis=-1)
        own = np.stack(own_statuses, axis=-1)
        is_given = (np.isin(state, (WAITING, SILENT)) | has_failed)[..., None]
        self.link = {
            "sends": by_node == Status.UPDATE,
            "updates": own == Status.UPDATE,
            "faults": own == Status.FAULT,
            "waits": state == WAITING,
            "eta": self._etas(),
            "sent": sent,
            "filtered_w": filtered_w,
            "received": np.where(is_given, np.nan, from_c(received, program.sample)),
            "runs": runs,
        }
        return np.asarray(self.link["sends"].any(axis=-1), dtype=np.int8), from_c(
            u, program.command
        )
