"""Plants of the uncertain set side by side, one for each run."""

import numpy as np

from etmgen.design import FeedbackDesign
from etmgen.numeric import Array
from etmgen.reference.sampling import hold_transition


class ManyPlants:
    """It takes the state, the input, and the `depth` inputs before that, newest first.

    With jitter, each tick of an odd run is as short or as long as can be.
    """

    def __init__(self, design: FeedbackDesign, points: Array) -> None:
        plants = design.loop.plants
        self._wiring = design.wiring
        self._is_discrete = design.is_discrete
        self.depth = plants.depth
        self._random = np.random.default_rng(0)
        jitters = np.outer(np.arange(len(points)) % 2, [a.key == "step" for a in plants.axes]) > 0
        ends = (plants.least, plants.most) if jitters.any() else (points,)
        self._choices = np.array(
            [[*map(self._carrier, *plants.at(np.where(jitters, end, points)))] for end in ends]
        )

    @property
    def carriers(self) -> Array:
        """Without jitter, each plant's next state from the state and the inputs."""
        return np.asarray(self._choices[0])

    def __call__(self, x: Array, *inputs: Array) -> Array:
        x_op = self._wiring.x_op
        chosen = self._choices[0]
        if len(self._choices) > 1:
            chosen = self._choices[self._random.integers(2, size=len(x)), np.arange(len(x))]
        given = np.hstack([x - x_op, np.hstack(inputs) - np.tile(self._wiring.u_op, len(inputs))])
        return np.asarray(np.einsum("rij,rj->ri", chosen, given) + x_op)

    def _carrier(self, A: Array, B: Array, step: float, lag: float) -> Array:
        """Each input acts from its own arrival until that of the next."""
        n = len(A)
        left = np.clip(step * (np.arange(self.depth + 2) - lag / step), 0.0, step)
        left = np.where(np.isclose(left, step), step, left * (left > 1e-9 * step))
        moved = {t: hold_transition(A, B, t, self._is_discrete)[:n] for t in {*left, step}}
        return np.hstack([moved[step][:, :n], *np.diff([moved[t][:, n:] for t in left], axis=0)])
