"""About how wide a deadband can be with each memory: far quicker than its proof, and no bound."""

import math

import numpy as np
from numpy.typing import NDArray

from etmgen.design.certificates.deadband.certify import equal_shares, widest_for_the_rate
from etmgen.design.linear.design import FeedbackDesign
from etmgen.design.linear.short_setups import held_model
from etmgen.numeric import Array

# Each stretch has this many samples of the response, twice as far apart as the one before.
_SAMPLES = 256
_MOST_STRETCHES = 30
_FADED = 1e-5
_MOST_CORNERS = 16
# The proof over a set leaves about this much of the width.
_AFTER_PROOF = 0.98


class WidthEstimate:
    def __init__(self, design: FeedbackDesign) -> None:
        spec = design.spec
        loop = design.loop
        tolerance = np.array(spec.watched_tolerances)
        self._room = tolerance * (_AFTER_PROOF if spec.uncertain else 1.0)
        if design.counts and design.traits.has_width and _has_same_rounding(design):
            self._room -= [terms.constant for terms in design.band.rounding]
            self._room = self._room.clip(1e-3 * tolerance)
        self._widest = widest_for_the_rate(spec)
        self._least = None
        if design.counts and spec.sends != "measurement":
            self._least = design.counts.per_input / 2
        self._dithers = spec.sends != "prediction"
        plants = [loop.slowest[0]]
        if loop.plants.axes:
            corners = loop.plants.corners
            plants += [*corners[:: math.ceil(len(corners) / _MOST_CORNERS)]]
        rows = np.isfinite(tolerance)
        self._room = self._room[rows]
        self._responses = [_response(design, plant, rows) for plant in plants]
        self._known: dict[float, Array] = {}

    def __call__(self, share: float) -> Array:
        """`share` is by which the memory moves in a tick. NaN where whole counts cannot keep it."""
        if share not in self._known:
            sums = [abs(y + (1 / share - 1) * change).sum(axis=-1) for y, change in self._responses]
            with np.errstate(all="ignore"):
                widths = equal_shares(np.max(sums, axis=0) / self._room[:, None])
            widths = np.minimum(widths, self._widest)
            if self._least is not None:
                widths[widths < self._least * (share if self._dithers else 1.0)] = np.nan
            self._known[share] = widths
        return self._known[share]


def _has_same_rounding(design: FeedbackDesign) -> bool:
    """Whether int16 takes about as much of the tolerance from it as from one with a memory."""
    counts_are_noise = design.integers is not None and design.integers.counts_are_noise
    return counts_are_noise or design.spec.sends == "measurement"


def _response(design: FeedbackDesign, plant: Array, rows: NDArray[np.bool]) -> tuple[Array, Array]:
    """To a single w, and its change in the last tick: by output, entry of w and sample.

    Each sample is multiplied by the ticks that it stands for.
    """
    closed = design.loop.closed
    model = held_model(design, plant)
    size = closed.size
    outputs = design.wiring.watched[rows] @ closed.state[:, :size]
    change = model.change[:, :size]
    columns = model.change[:, size : size + len(model.wanted)]
    count = columns.shape[1]
    first = (outputs @ columns)[..., None]
    values = [first]
    changes = [first]
    onward = np.eye(size) + change
    start = abs(columns).max()
    for stretch in range(_MOST_STRETCHES):
        states = columns
        leap = onward
        while states.shape[1] < _SAMPLES * count:
            states = np.hstack([states, leap @ states])
            leap = leap @ leap
        for found, read in ((values, outputs + outputs @ change), (changes, outputs @ change)):
            found.append(2**stretch * (read @ states).reshape(len(read), _SAMPLES, count).mT)
        columns = leap @ columns
        if abs(columns).max() <= _FADED * start:
            break
        onward = onward @ onward
    return np.concatenate(values, axis=-1), np.concatenate(changes, axis=-1)
