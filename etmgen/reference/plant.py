"""The linear plant, sampled exactly."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from etmgen.design import Design
from etmgen.model.wiring import lag_within_tick
from etmgen.numeric import Array
from etmgen.reference.sampling import hold_transition


class LinearPlant:
    """dx/dt = A(x - x_op) + B(u - u_op) under a zero-order hold.

    Calling it gives the state one step later. `u_before` acts for the first `delay` seconds.
    """

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike,
        step: float,
        *,
        delay: float = 0.0,
        x_op: ArrayLike = 0.0,
        u_op: ArrayLike = 0.0,
        _is_discrete: bool = False,
    ) -> None:
        A = np.atleast_2d(np.asarray(A, dtype=float))
        n = len(A)
        B = np.asarray(B, dtype=float).reshape(n, -1)
        transition = hold_transition(A, B, step, _is_discrete)
        self._from_state = transition[:n, :n].T.copy()
        self._from_input = transition[:n, n:].T.copy()
        self._from_after = hold_transition(A, B, step - delay, _is_discrete)[:n, n:].T
        self._from_before = self._from_input - self._from_after
        self._x_op = np.asarray(x_op, dtype=float)
        self._u_op = np.asarray(u_op, dtype=float)

    @classmethod
    def of(cls, design: Design, A: ArrayLike | None = None, B: ArrayLike | None = None) -> Self:
        """The design's model, with its step, delay and operating point, or other matrices."""
        return cls.lagging(design, design.wiring.lag, A, B)

    @classmethod
    def lagging(cls, design: Design, lag: float, A: ArrayLike | None, B: ArrayLike | None) -> Self:
        """It takes only the last part of the lag. The whole ticks before that are the loop's."""
        A = design.A if A is None else A
        B = design.B if B is None else B
        wiring = design.wiring
        delay = lag_within_tick(lag, design.step)
        point = {"x_op": wiring.x_op, "u_op": wiring.u_op}
        return cls(A, B, design.step, delay=delay, _is_discrete=design.is_discrete, **point)

    def __call__(self, x: Array, u: Array, u_before: Array | None = None) -> Array:
        x = x - self._x_op
        u = u - self._u_op
        if u_before is None:
            driven = u @ self._from_input
        else:
            driven = (u_before - self._u_op) @ self._from_before + u @ self._from_after
        return np.asarray(x @ self._from_state + driven + self._x_op)
