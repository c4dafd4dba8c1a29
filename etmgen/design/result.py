"""The outcome of a design."""

from dataclasses import dataclass, fields

import numpy as np

from etmgen.design.constants import Constants
from etmgen.design.real_loop import RealLoop
from etmgen.numeric import Array
from etmgen.spec import Precision, Rule, Spec


@dataclass(frozen=True, eq=False, kw_only=True)
class Design:
    """The numbers of one design. docs/design.md defines each of them.

    Times are in seconds and rates in 1/s. A time with no bound is `math.inf`.
    """

    spec: Spec
    A: Array
    B: Array
    K: Array
    """As u = Kx, whichever law the spec used."""
    P: Array
    Q: Array
    gain_source: str
    lyapunov_source: str
    sigma: float
    kappa: float
    chi: float
    lambda_: float
    theta: float
    eta0: float
    a: float
    b: float
    p: float
    q: float
    tau_static: float
    tau_dynamic: float
    tau_exact: float
    max_step: float
    cost_bound: float
    tight_cost_bound: float | None
    decay_rate: float | None
    """The rate that the C guarantees. None if lambda is too large for the proof."""
    worst_direction: Array
    """The state with V = 1 from which the continuous rule fires after tau_exact."""
    notes: tuple[str, ...]
    constants: Constants
    """Internal: what the code generator writes."""
    real_loop: RealLoop
    """Internal: the observer, the limits and the like."""

    def __post_init__(self) -> None:
        for field in fields(self):
            if isinstance(value := getattr(self, field.name), np.ndarray):
                value.flags.writeable = False

    @property
    def name(self) -> str:
        return self.spec.name

    @property
    def rule(self) -> Rule:
        return self.spec.trigger.rule

    @property
    def step(self) -> float:
        return self.spec.target.step

    @property
    def precision(self) -> Precision:
        return self.spec.target.precision

    @property
    def n_states(self) -> int:
        return int(self.B.shape[0])

    @property
    def n_inputs(self) -> int:
        return int(self.B.shape[1])

    @property
    def n_outputs(self) -> int:
        """The length of a sample."""
        return len(self.real_loop.front.C)

    @property
    def multiply_adds(self) -> int:
        """In the longest step of the C. A factor of 1 counts too."""
        increment, level = self.constants.increment, self.constants.level
        tables = [increment.gain, increment.fresh_rows, increment.held_rows]
        products = sum(int(np.count_nonzero(rows)) for rows in tables) + sum(self.B.shape)
        if level is not None:
            products += int(np.count_nonzero(level.rows)) + self.n_states
        products += {"dynamic": 2, "static": 0, "envelope": 3}[self.rule]
        return products + sum(stage.products for stage in self.real_loop.stages.by_name.values())

    def V(self, x: Array) -> Array:
        """x'Px for each deviation from the steady state, along the last axis."""
        return np.asarray(np.sum((x @ np.linalg.cholesky(self.P)) ** 2, axis=-1))
