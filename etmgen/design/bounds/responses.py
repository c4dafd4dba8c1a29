"""Bounds on a decaying linear response, summed over all ticks or at its peak."""

import math

import numpy as np

from etmgen.numeric import Array

_BLOCKS_PER_DOUBLING = 4
_MOST_DOUBLINGS = 64
_NEGLIGIBLE = 1e-60


class Response:
    """Bounds the sum over j of |rows E^j q|, or with `peak` its largest term.

    Ticks are taken in blocks that double in length, each bounded by Cauchy and Schwarz. So a
    million ticks cost no more than a hundred, and a fast mode beside a slow one loses little.
    """

    def __init__(self, E: Array, rows: Array, peak: bool = False) -> None:
        if peak:
            # A term is at most the first plus the steps before it, and at most the steps after it.
            self._blocks = [rows / 2, *_blocks(E, rows @ (E - np.eye(len(E))) / 2)]
        else:
            self._blocks = _blocks(E, rows)

    def each(self, columns: Array) -> Array:
        """For each column as q."""
        return np.asarray(sum(np.linalg.norm(block @ columns, axis=0) for block in self._blocks))

    def worst(self, columns: Array) -> float:
        """For q = columns v, over all v of length 1."""
        return sum(float(np.linalg.norm(block @ columns, 2)) for block in self._blocks)


def _blocks(E: Array, rows: Array) -> list[Array]:
    blocks: list[Array] = []
    factor = rows
    stride = E
    start = np.eye(len(E))
    for doubling in range(_MOST_DOUBLINGS):
        for _ in range(_BLOCKS_PER_DOUBLING):
            blocks.append(math.sqrt(2**doubling) * factor @ start)
            start = stride @ start
        if abs(start).max() < _NEGLIGIBLE:
            return blocks
        factor = np.asarray(np.linalg.qr(np.vstack([factor, factor @ stride]), mode="r"))
        stride = stride @ stride
    raise ArithmeticError("the estimator's error does not die away")
