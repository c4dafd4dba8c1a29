"""A linear plant as the controller meets it: from tick to tick, under a held input."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy.linalg

from etmgen.model.matrices import balancing_scale
from etmgen.numeric import Array
from etmgen.spec import Spec


class Hold(NamedTuple):
    """What a stretch of time with a constant input does to the state."""

    transition: Array
    from_input: Array


@dataclass(frozen=True, eq=False)
class SampledModel:
    """The step and its bounds know the plant only through this."""

    step: float
    whole: Hold
    delay: Hold
    after_delay: Hold
    from_rate: Array
    """What a constant load on dx/dt adds in a step."""
    at_rest: tuple[Array, Array]
    """The plant rests where the first times x plus the second times u is zero."""

    @classmethod
    def of(cls, A: Array, B: Array, step: float, delay: float) -> Self:
        whole, before, after = (sampled(A, B, time) for time in (step, delay, step - delay))
        return cls(step, whole, before, after, sampled(A, np.eye(len(A)), step).from_input, (A, B))

    @classmethod
    def of_spec(cls, spec: Spec, delay: float) -> Self:
        A = np.array(spec.plant.A)
        B = np.array(spec.plant.B)
        step = spec.target.step
        if not spec.plant.Ad:
            return cls.of(A, B, step, delay)
        same = np.eye(len(A))
        whole = Hold(np.array(spec.plant.Ad), step * B)
        none = Hold(same, 0 * B)
        return cls(step, whole, *((whole, none) if delay else (none, whole)), step * same, (A, B))

    @property
    def per_second(self) -> tuple[Array, Array]:
        """The change in a tick, over the step. Unlike the transition, it stays apart from I."""
        A, B = self.at_rest
        return A @ self.from_rate / self.step, self.from_rate @ B / self.step


def sampled(A: Array, B: Array, duration: float) -> Hold:
    """With exact zeros where one signal cannot reach another."""
    n, m = B.shape
    generator = np.block([[A, B], [np.zeros((m, n + m))]]) * duration
    scale = balancing_scale(generator)
    balanced = scipy.linalg.expm(generator * scale / scale[:, None])
    moved = np.asarray(balanced / scale * scale[:, None], dtype=float)[:n]
    reaches = (A != 0) | np.eye(n, dtype=bool)
    for _ in range(n.bit_length()):
        reaches = reaches @ reaches
    return Hold(moved[:, :n] * reaches + 0.0, moved[:, n:] * (reaches @ (B != 0)) + 0.0)
