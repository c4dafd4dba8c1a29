"""The plant with its gain."""

from typing import NamedTuple

from etmgen.numeric import Array


class System(NamedTuple):
    """dx/dt = Ax + Bu, with u = Kx."""

    A: Array
    B: Array
    K: Array

    @property
    def closed(self) -> Array:
        return self.A + self.B @ self.K
