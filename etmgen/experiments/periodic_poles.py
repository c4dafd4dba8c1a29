"""How fast the model's loop decays under periodic updates."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from etmgen.design import Design, as_linear
from etmgen.model.matrices import is_stable
from etmgen.numeric import Array
from etmgen.synthesis.periodic import periodic_rate
from etmgen.synthesis.sampled.holding import held_step

# A period has three digits, so its pattern of whole ticks repeats within this many updates.
_LONGEST_PATTERN = 100


class PeriodicPoles:
    """A sampled design has its whole loop, with the controller's state and the dead time.

    Any other has only A, B and K. Its observer and its delay are compensated on the model.
    `plant` is a point of the uncertain set, to take in place of the model.
    """

    def __init__(self, design: Design, input_gain: float = 1.0, plant: Array | None = None) -> None:
        self._design = design
        self._B = input_gain * design.B
        self._loop = as_linear(design).loop.closed if design.kind == "sampled" else None
        if self._loop:
            factors = np.where(self._loop.loaded.any(axis=1, keepdims=True), input_gain, 1.0)
            self._loop = replace(self._loop, drive=factors * self._loop.drive)
        self._doublings = [held_step(self._loop, plant)] if self._loop else []
        self._rates: dict[float, float] = {}

    @property
    def is_stable(self) -> bool:
        """With the most frequent updates."""
        design = self._design
        return self._loop is not None or is_stable(design.A + self._B @ design.K)

    def rate(self, period: float) -> float:
        """Of a squared norm, in the long run. Not positive if the loop is unstable."""
        design = self._design
        if self._loop is None:
            return periodic_rate(design.A, self._B, design.K, period)
        if period not in self._rates:
            with np.errstate(over="ignore", invalid="ignore"):
                self._rates[period] = self._per_tick(period / design.step) / design.step
        return self._rates[period]

    def _per_tick(self, ticks: float) -> float:
        assert self._loop
        total, count = (
            Fraction(max(ticks, 1)).limit_denominator(_LONGEST_PATTERN).as_integer_ratio()
        )
        size = self._loop.size
        shorter = self._held(total // count)
        choices = shorter[:size, :size], (self._doublings[0] @ shorter)[:size, :size]
        product = np.eye(size)
        growth = 0.0
        for index in range(count):
            is_longer = (index + 1) * total // count - index * total // count - total // count
            product = choices[is_longer] @ product
            scale = float(abs(product).max()) + 1e-300
            if not math.isfinite(scale):
                return -math.inf
            product = product / scale
            growth = growth + math.log(scale)
        radius = float(abs(np.linalg.eigvals(product)).max())
        return -2 * (growth + math.log(max(radius, 1e-300))) / total

    def _held(self, ticks: int) -> Array:
        while len(self._doublings) < ticks.bit_length():
            self._doublings.append(self._doublings[-1] @ self._doublings[-1])
        power = np.eye(len(self._doublings[0]))
        for bit, doubled in enumerate(self._doublings):
            power = doubled @ power if ticks >> bit & 1 else power
        return power
