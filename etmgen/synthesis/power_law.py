"""The shape of every bound on V."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from etmgen.numeric import Array


@dataclass(frozen=True)
class PowerLaw:
    """dV/dt = -factor V^power."""

    factor: float
    power: float = 1.0

    def scaled(self, share: float) -> "PowerLaw":
        return PowerLaw(share * self.factor, self.power)

    def after(self, start: ArrayLike, time: ArrayLike) -> Array:
        start = np.asarray(start)
        fall = self.factor * np.asarray(time)
        excess = self.power - 1
        if not excess:
            return np.asarray(start * np.exp(-fall))
        return np.asarray(start / (1 + excess * fall * abs(start) ** excess) ** (1 / excess))
