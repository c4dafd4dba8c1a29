"""The outcome of a nonlinear design. This module loads without sympy."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from etmgen.design.common.design import Design
from etmgen.design.common.statement import formulas
from etmgen.numeric import Array
from etmgen.rules import RuleTraits
from etmgen.synthesis.power_law import PowerLaw

if TYPE_CHECKING:
    from etmgen.model.nonlinear.symbolic import Expr
    from etmgen.step.nonlinear import NonlinearStep
    from etmgen.synthesis.nonlinear.checked_loop import CheckedLoop
    from etmgen.synthesis.nonlinear.claims import Claim


@dataclass(frozen=True, eq=False, kw_only=True)
class NonlinearDesign(Design):
    """`lambda_` is the slope of beta, or of the default beta where the spec's is not linear."""

    bound: PowerLaw
    tau_exact: float
    max_step: float
    worst_direction: Array
    loop: "CheckedLoop"
    claims: tuple["Claim", ...]
    least_decrease: PowerLaw
    """Bounds the paper's alpha(alphabar^-1(V)) from below."""
    continuous_law: PowerLaw
    needed_slope: float
    beta: "Expr | None"
    """None where it is linear."""
    allowance: float
    """What the tolerance adds to each increment."""
    parts: "NonlinearStep"

    @property
    def method(self) -> str:
        return "nonlinear"

    @property
    def cost_name(self) -> str:
        return "-grad V . f(x, k(x))"

    def can_have(self, rule: RuleTraits) -> bool:
        return rule.with_nonlinear_plant

    @property
    def level(self) -> float:
        """The bound holds from any start in the region with V + eta0 at most this."""
        return self.loop.levels.top

    @property
    def keeps_sample(self) -> bool:
        """The paper's form measures the error from the last sample, and the other does not."""
        return self.loop.model.alpha is not None

    def V(self, x: Array) -> Array:
        return self.loop.model.V(x + self.wiring.x_op)

    def cost_rate(self, x: Array) -> Array:
        return self.loop.model.D(x + self.wiring.x_op)

    def covers(self, x: Array, eta: float = 0.0) -> NDArray[np.bool]:
        """V may well be small again outside the region."""
        box = self.loop.region
        inside = ((box.low <= x) & (x <= box.high)).all(axis=-1)
        return np.asarray(inside & (self.loop.model.V(x) + eta <= self.level))

    def deviations(self, directions: Array) -> Array:
        return np.asarray(directions * self.loop.levels.box.size)

    def starts(self, count: int, random: np.random.Generator) -> Array:
        deviations = self.loop.levels.states - self.wiring.x_op
        far = deviations[self.V(deviations) > self.level / 100]
        chosen = self.wiring.within_range(np.vstack([far[: count - 1], self.worst_direction]))
        for _ in range(200):
            chosen[self.V(chosen) + self.eta0 > self.level] *= 0.97
        return self.wiring.x_op + chosen

    def own_entries(self) -> dict[str, object]:
        loop = self.loop
        least = self.least_decrease
        entries: dict[str, object] = {"kappa": least.factor if least.power == 1 else None}
        if loop.P is not None:
            entries |= {"P": loop.P, "decreasing_level": loop.decreasing_level}
        return entries | {
            "form": "iss" if self.keeps_sample else "supply",
            "formulas": formulas(self.spec),
            "claims": [asdict(claim) for claim in self.claims],
            "level": self.level,
            "least_decrease": asdict(least),
            "decay_law": asdict(self.bound),
            "least_beta_slope": self.needed_slope,
            **({"region_level": self.level} if self.wiring.limits else {}),
        }


def as_nonlinear(design: Design) -> NonlinearDesign:
    """For code that only a nonlinear rule reaches."""
    assert isinstance(design, NonlinearDesign)
    return design
