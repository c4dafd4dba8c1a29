"""The outcome of a design, whatever its kind."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from etmgen.design.common.choice import AutoChoice
from etmgen.design.common.link import Link
from etmgen.model.counts import Counts
from etmgen.model.wiring import Wiring
from etmgen.numeric import Array
from etmgen.rules import RuleTraits
from etmgen.spec import Precision, RuleName, Spec
from etmgen.step.program import Program
from etmgen.synthesis.lead import LeadGains
from etmgen.synthesis.power_law import PowerLaw


@dataclass(frozen=True, eq=False, kw_only=True)
class Design(ABC):
    """In docs/reference, json.md defines each number, and python.md says which are public.

    Times are in seconds and rates in 1/s. A time with no bound is `math.inf`.
    """

    spec: Spec
    A: Array
    B: Array
    K: Array
    """As u = Kx, whichever law the spec used. All three are Jacobians for a nonlinear spec."""
    gain_source: str
    lyapunov_source: str
    sigma: float
    a: float
    lambda_: float
    theta: float
    eta0: float
    memory_share: float = 1.0
    """By which a deadband's filtered w moves in a tick. 1 is no memory."""
    lead: LeadGains | None = None
    tau_exact: float | None = None
    max_step: float | None = None
    worst_direction: Array | None = None
    """The continuous rule fires from it after tau_exact. The sampled design lacks these three."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    """Those of the notes which say that the spec may not mean what its author did."""
    wiring: Wiring
    program: Program
    bound: PowerLaw | None
    """What G1 says of V, apart from its floor or tolerance."""
    floor: float
    """What rounding can add to V."""
    tolerance_level: float
    sample_limit: float
    """The C's NAME_X_LIMIT."""
    counts: Counts | None = None
    """For int16."""
    link: Link | None = None
    choice: AutoChoice | None = None
    """If the spec left something to `auto`. `spec` then has the chosen figures."""
    advised_tolerance: Array | None = None
    """Where the scenario's noise is too much for the spec's own."""

    def __post_init__(self) -> None:
        for field in fields(self):
            if isinstance(value := getattr(self, field.name), np.ndarray):
                value.flags.writeable = False

    @property
    def name(self) -> str:
        return self.spec.name

    @property
    def rule(self) -> RuleName:
        return self.spec.trigger.rule

    @property
    def traits(self) -> RuleTraits:
        return self.spec.trigger.traits

    @property
    def step(self) -> float:
        return self.spec.target.step

    @property
    def precision(self) -> Precision:
        return self.spec.target.precision

    @property
    def float_precision(self) -> Precision:
        """The type in which its values in the spec's units are exact."""
        return "float64" if self.counts else self.precision

    @property
    def is_discrete(self) -> bool:
        """A and B are then (Ad - I) / step and Bd / step."""
        return self.spec.plant.Ad is not None

    @property
    def n_states(self) -> int:
        return int(self.B.shape[0])

    @property
    def n_inputs(self) -> int:
        return int(self.B.shape[1])

    @property
    def n_outputs(self) -> int:
        """The length of a sample."""
        return len(self.wiring.C)

    @property
    def estimator_size(self) -> int:
        """How many numbers the controller keeps besides eta and the held input."""
        return sum(field.length for field in self.program.estimator)

    @property
    def decay_rate(self) -> float | None:
        """The exponential rate that the C guarantees, if there is one."""
        return (self.bound.factor or None) if self.bound and self.bound.power == 1 else None

    @property
    def is_guaranteed(self) -> bool:
        """Whether it claims any bound on the plant."""
        return self.bound is not None

    @property
    @abstractmethod
    def method(self) -> str:
        """How it was designed: paper, sampled, deadband, linearised or nonlinear."""

    @property
    def kind(self) -> str:
        """`sampled` if it was designed on the loop from tick to tick, and otherwise `paper`."""
        return "sampled" if self.method in ("sampled", "deadband") else "paper"

    @abstractmethod
    def can_have(self, rule: RuleTraits) -> bool:
        """Whether a design of this kind can have that rule."""

    @property
    def has_preprocessing(self) -> bool:
        """Whether there is any arithmetic between the sample and the rule."""
        return False

    @property
    @abstractmethod
    def cost_name(self) -> str: ...

    @property
    def usual_rate(self) -> float:
        """About the rate at which V falls, to choose the length of a run by."""
        return self.lambda_

    @property
    def cost_weight(self) -> Array | None:
        """Q, if the cost's rate is x'Qx."""
        return None

    @property
    def effort_weight(self) -> Array | None:
        """R, if u'Ru is added to that."""
        return None

    def steady_state(self, setpoint: Array) -> Array:
        """With no load, for each setpoint along the last axis."""
        return self.wiring.x_op + np.zeros((*setpoint.shape[:-1], 1))

    @abstractmethod
    def V(self, x: Array) -> Array:
        """For each deviation from the steady state, along the last axis."""

    @abstractmethod
    def cost_rate(self, x: Array) -> Array:
        """How fast V falls at each deviation under continuous feedback. The cost integrates it."""

    @abstractmethod
    def covers(self, x: Array, eta: float = 0.0) -> NDArray[np.bool]:
        """Whether G1 applies from each state."""

    @abstractmethod
    def deviations(self, directions: Array) -> Array:
        """Of a size that suits this design, one for each unit vector."""

    @abstractmethod
    def starts(self, count: int, random: np.random.Generator) -> Array:
        """States to test from, with the earliest to trigger. G1 applies to them where it can."""

    @abstractmethod
    def own_entries(self) -> dict[str, object]:
        """Of the record, those that depend on the kind of design."""
