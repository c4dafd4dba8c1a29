"""A link's compiled ends as one controller, over a channel that holds updates back."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from etmgen.model.run_time_signals import RunTimeSignal
from etmgen.numeric import Array
from etmgen.reference.interface import Marks, SignalSetters, Status, Statuses, set_signal
from etmgen.verify.harnessed import from_c
from etmgen.verify.link_ends import CompiledEnds, JoinedNodes

# Which updates a run holds back. Gaps of one sign add up, and a large one alone leaves least room.
_EVERY, _RISING, _FALLING, _LARGEST = range(4)


class LateChannel:
    """For one sender. From an update that it picks, nothing gets through for `ticks` ticks."""

    def __init__(self, ends: CompiledEnds, index: int, ticks: int, runs: int) -> None:
        self._ends = ends
        self._index = index
        self._ticks = ticks
        # Neighbouring runs share a plant, but not their start.
        self._picks = np.arange(runs) // 2 % 4
        self._silence = np.full(runs, np.inf)
        self._largest = np.zeros(runs)
        self.waited = np.zeros(runs)
        """The late ticks of this wait so far."""

    def carry(self, message: NDArray[np.uint8], sends: Marks, change: Array) -> None:
        """`change` is by how much the message would move the receiver's values."""
        link = self._ends.design.spec.link
        assert link
        is_waiting = self.waited > 0
        begins = sends & ~is_waiting & self._is_picked(change) & self._stays_healthy()
        is_late = begins | (is_waiting & (self.waited < self._ticks))
        arrives = (sends | is_waiting) & ~is_late
        self._ends.deliver(message, arrives)
        if link.acknowledged:
            self._ends.senders[self._index].force_update(sends & is_late)
        self.waited = np.where(is_late, self.waited + 1, 0)
        self._silence = np.where(arrives, 1, self._silence + 1)

    def _is_picked(self, change: Array) -> Marks:
        size = np.where(np.isfinite(self._silence), abs(change).max(axis=-1), 0.0)
        self._largest = np.maximum(self._largest, size)
        picked = {
            _EVERY: size > 0,
            _RISING: change[:, 0] > 0,
            _FALLING: change[:, 0] < 0,
            _LARGEST: size > self._largest / 2,
        }
        return np.select([self._picks == pick for pick in picked], [*picked.values()], False)

    def _stays_healthy(self) -> Marks:
        """Until a first message has arrived, the link is not healthy."""
        return np.asarray(self._silence + self._ticks < (self._ends.link.timeout_ticks or np.inf))


class LateInputs(SignalSetters):
    """It shows the sender's step. The receiver's input is `applied`."""

    def __init__(self, ends: CompiledEnds, ticks: int) -> None:
        self.design = ends.design
        self._ends = ends
        self._sender = ends.senders[0]
        self._ticks = ticks
        self.link: dict[str, Array] = {}

    @property
    def memory(self) -> Array:
        return self._sender.memory

    @property
    def estimator(self) -> Array:
        return self._sender.estimator

    @property
    def averages(self) -> Array:
        return self._sender.averages

    @property
    def faults(self) -> Array:
        return self._sender.faults

    def reset(self, runs: int | None = None) -> None:
        assert runs
        self._ends.reset(runs)
        self._channel = LateChannel(self._ends, 0, self._ticks, runs)
        self.applied = np.tile(self.design.wiring.first_input, (runs, 1))

    def force_update(self, runs: ArrayLike = True) -> None:
        self._sender.force_update(runs)

    def _set_signal(self, signal: RunTimeSignal, values: ArrayLike) -> bool:
        return set_signal(self._sender, signal, values)

    def step(self, x: ArrayLike) -> tuple[Statuses, Array]:
        status, u = self._sender.step(x)
        message = self._sender.call("pack")[0]
        self._channel.carry(message, status == Status.UPDATE, u - self.applied)
        self.applied = from_c(self._ends.receiver.call("step")[1], self.design.program.command)
        gap = self.applied - u
        waited = self._channel.waited[:, None] + np.zeros(gap.shape)
        self.link = {**self._sender.link, "gap": gap, "waited": waited}
        return status, u


class LateNodes(JoinedNodes):
    """Sensor nodes, each with a channel of its own, and their receiver."""

    def __init__(self, ends: CompiledEnds, ticks: int) -> None:
        self._ticks = ticks
        self._join(ends)

    def reset(self, runs: int | None = None) -> None:
        assert runs
        super().reset(runs)
        senders = range(len(self.ends.senders))
        self._channels = [LateChannel(self.ends, index, self._ticks, runs) for index in senders]
        self._received = np.zeros((runs, self.design.n_outputs))
        self._waited = np.zeros((runs, self.design.n_outputs))

    def _carry(self, index: int, message: NDArray[np.uint8], sends: Marks, sent: Array) -> None:
        rows = [*self.ends.link.senders[index].rows]
        channel = self._channels[index]
        channel.carry(message, sends, sent - self._received[:, rows])
        self._waited[:, rows] = channel.waited[:, None]

    def step(self, x: ArrayLike) -> tuple[Statuses, Array]:
        status, u = super().step(x)
        self._received = from_c(self.ends.receiver.field("received"), self.design.program.sample)
        self.link["gap"] = self._received - self.link["sent"]
        self.link["waited"] = self._waited.copy()
        return status, u
