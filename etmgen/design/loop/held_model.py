"""A linear loop as the short simulation takes it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from etmgen.numeric import Array
from etmgen.synthesis.sampled.loop import Loop


@dataclass(frozen=True, eq=False)
class HeldModel:
    """A loop whose receiver holds what it was last sent.

    With s its state, and w the held signal less the wanted one, rows are over (s, w, noise, given).
    What is given is any feedforward, the setpoint, a load on the input, and what a tick adds to
    the plant's state.
    """

    change: Array
    """What a tick adds to s."""
    wanted: Array
    view: Array
    """What the rule is given, besides w."""
    sample: Array
    """Before the noise, as rows over s."""
    input: Array | None = None

    @classmethod
    def of(cls, loop: Loop, plant: Array | None = None) -> Self:
        """The input is sent, to that plant of the set or else to the model."""
        moves = loop.plants.moves((loop.plants.nominal if plant is None else plant)[None])[0]
        n = len(loop.state)
        m = loop.inputs
        parts = zip(
            (loop.fixed, loop.drive, loop.seen), loop.of_noise, loop.of_setpoint, strict=True
        )
        fixed, drive, seen = (np.hstack(each) for each in parts)
        loads = np.hstack([loop.into @ moves @ loop.loaded, loop.into])
        no_loads = (0, 0), (0, m + n)
        input = np.pad(drive[n : n + m], no_loads)
        wanted = input.copy()
        wanted[:, loop.size : loop.size + m] = 0.0
        return cls(
            change=np.hstack([fixed + loop.into @ moves @ drive, loads]),
            wanted=wanted,
            view=np.pad(seen[:-m], no_loads),
            sample=loop.C @ loop.state[:, : loop.size],
            input=input,
        )

    def with_feedforward(self, from_w: Array) -> Self:
        """It acts as w does, but is wanted. `from_w` is what the controller notes of w itself."""
        m = len(self.wanted)
        of_w = slice(self.size, self.size + m)
        first_given = of_w.stop + len(self.sample)

        def widened(rows: Array, columns: Array) -> Array:
            return np.hstack([rows[:, :first_given], columns, rows[:, first_given:]])

        return replace(
            self,
            change=widened(self.change, self.change[:, of_w] - from_w),
            wanted=widened(self.wanted, np.eye(m)),
            view=widened(self.view, np.zeros((len(self.view), m))),
            input=None if self.input is None else widened(self.input, np.eye(m)),
        )

    def behind_nodes(self) -> Self:
        """The sample is sent, so w acts as noise does."""
        assert self.input is not None
        count = len(self.sample)
        size = self.size

        def with_w_as_noise(rows: Array) -> Array:
            of_s, _, rest = np.hsplit(rows, [size, size + len(self.wanted)])
            return np.hstack([of_s, rest[:, :count], rest])

        change = with_w_as_noise(self.change)
        wanted = np.eye(count, change.shape[1], size + count)
        wanted[:, :size] = self.sample
        return type(self)(change, wanted, wanted, self.sample, with_w_as_noise(self.input))

    @property
    def size(self) -> int:
        return len(self.change)

    def over(self, ticks: int) -> Array:
        """The s of so many ticks later, with no update, and with the rest as it is."""
        size = self.size
        one_tick = np.eye(self.change.shape[1])
        one_tick[:size] += self.change
        one_tick[size : size + len(self.wanted)] -= self.wanted[:, :size] @ self.change
        return np.asarray(np.linalg.matrix_power(one_tick, ticks)[:size])
