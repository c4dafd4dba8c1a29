"""The states that the searches of a design meet, so that each is held against every claim."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from etmgen.numeric import Array

_BATCH = 8000


@dataclass(eq=False)
class Visits:
    is_open: bool = False
    counterexamples: list[Array] = field(default_factory=list)
    """The states that refuted earlier attempts at this design."""
    held: list[Array] = field(default_factory=list)
    """The sample that was held at each of them."""
    rise_in_core: Array | None = None
    _met: list[tuple[Array, Array]] = field(default_factory=list)

    @property
    def caution(self) -> float:
        """The share of a figure that is claimed. Searches that keep falling short earn less."""
        return 1 - 0.01 * max(len(self.counterexamples) - 1, 0) ** 2

    def add(self, x: Array, held: Array | None = None) -> None:
        if self.is_open and not (held is None and self._met and self._met[-1][0] is x):
            self._met.append((x, x if held is None else held))

    def take(self) -> Iterator[tuple[Array, Array]]:
        """Empties the log, in batches of states and held samples."""
        while self._met:
            batch = []
            size = 0
            while self._met and size < _BATCH:
                batch.append([each.reshape(-1, each.shape[-1]) for each in self._met.pop()])
                size += len(batch[-1][0])
            x, held = map(np.concatenate, zip(*batch, strict=True))
            yield np.asfortranarray(x), held  # by columns, which is faster to evaluate
