"""Values along runs that come in chunks. Each array has the ticks first, and then the runs."""

import numpy as np

from etmgen.numeric import Array
from etmgen.reference.interface import Marks


class RunningValues:
    """Each method keeps, under `name`, what it needs of one chunk for the next."""

    def __init__(self) -> None:
        self._carried: dict[str, Array] = {}

    def begin(self, name: str, value: Array) -> None:
        """Gives the value before the first tick, where that is not the method's default."""
        self._carried[name] = value

    def largest(self, name: str, values: Array) -> Array:
        """So far, and at least zero."""
        found = np.fmax(np.fmax.accumulate(values), self._carried.get(name, 0.0))
        self._carried[name] = found[-1]
        return np.asarray(found)

    def previous(self, name: str, values: Array) -> Array:
        """Those of the tick before. The first tick has its own."""
        first = self._carried.get(name, values[0])
        self._carried[name] = values[-1]
        return np.concatenate([first[None], values[:-1]])

    def changes(self, name: str, values: Array) -> Array:
        """The size of each entry's change since the tick before."""
        return np.asarray(abs(values - self.previous(name, values)))

    def latest(self, name: str, marks: Marks, values: Array) -> Array:
        """The value at the latest marked tick, and zero before the first."""
        first = self._carried.get(name, np.zeros(marks.shape[1]))
        counts = np.arange(1, len(marks) + 1)[:, None]
        rows = np.maximum.accumulate(np.where(marks, counts, 0))
        choices = np.concatenate([first[None], np.broadcast_to(values, marks.shape)])
        found = np.take_along_axis(choices, rows, axis=0)
        self._carried[name] = found[-1]
        return found

    def total(self, name: str, added: Array, shrink: float, forgets: Marks | None = None) -> Array:
        """A sum that shrinks at each tick, and drops all earlier terms where `forgets`."""
        sums = np.empty_like(added)
        total = self._carried.get(name, np.zeros_like(added[0]))
        for tick, value in enumerate(added):
            if forgets is not None:
                total = np.where(forgets[tick], 0.0, total)
            total = shrink * total + value
            sums[tick] = total
        self._carried[name] = total
        return sums
