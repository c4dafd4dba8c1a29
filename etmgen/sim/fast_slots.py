"""Where the compiled loop keeps each signal of a run, and its rows over those places."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from etmgen.numeric import Array
from etmgen.sim.fast_library import Library


class Slots:
    def __init__(self, sizes: dict[str, int]) -> None:
        ends = np.cumsum([*sizes.values()]).tolist()
        self.count: int = ends[-1]
        self.at = {
            name: slice(end - size, end)
            for (name, size), end in zip(sizes.items(), ends, strict=True)
        }

    def rows(self, *names: str) -> Array:
        """Those that pick these signals."""
        parts = [self.at[name] for name in names]
        return np.vstack([np.eye(part.stop - part.start, self.count, part.start) for part in parts])

    def indices(self, *names: str) -> NDArray[np.intp]:
        return np.concatenate([np.arange(self.count)[self.at[name]] for name in names])


class Packer:
    """Gives the C its view of arrays, and keeps them alive."""

    def __init__(self, library: Library, slots: Slots) -> None:
        self._ffi = library.ffi
        self._slots = slots
        self._kept: list[object] = []

    def array(self, values: NDArray[Any] | None, kind: str = "double") -> Any:
        if values is None:
            return self._ffi.NULL
        typed = np.ascontiguousarray(values, np.intc if kind == "int" else float)
        self._kept.append(self._ffi.from_buffer(f"{kind}[]", typed))
        return self._kept[-1]

    def structs(self, kind: str, values: list[dict[str, object]]) -> object:
        self._kept.append(self._ffi.new(f"{kind}[]", values))
        return self._kept[-1]

    def map(self, **rows: Array) -> dict[str, object]:
        """Each keyword names the signal that its rows give."""
        return self._sparse(self._slots.indices(*rows), np.vstack([*rows.values()]))

    def form(self, weight: Array, terms: Array) -> dict[str, object]:
        """z' weight z, for the z that `terms` pick. Each pair of them is multiplied once."""
        whole = terms.T @ weight @ terms
        folded = np.triu(whole) + np.tril(whole, -1).T
        used = np.flatnonzero(folded.any(axis=1))
        return self._sparse(used, folded[used])

    def _sparse(self, slots: NDArray[np.intp], rows: Array) -> dict[str, object]:
        return {
            "count": len(rows),
            "slots": self.array(slots, "int"),
            "ends": self.array(np.count_nonzero(rows, axis=1).cumsum(), "int"),
            "columns": self.array(rows.nonzero()[1], "int"),
            "weights": self.array(rows[rows != 0]),
        }
