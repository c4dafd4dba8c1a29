"""The paper's V, with its figures for the continuous rule."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from etmgen.design.certificates.quadratic import QuadraticCertificate
from etmgen.design.common.design import Design
from etmgen.numeric import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class PaperCertificate(QuadraticCertificate):
    method = "paper"
    cost_name = "x'Qx"

    Q: Array
    kappa: float
    chi: float
    b: float
    p: float
    q: float
    tau_static: float
    tau_dynamic: float
    tau_exact: float
    max_step: float
    worst_direction: Array
    cost_bound: float
    tight_cost_bound: float | None
    decreasing_level: float | None = None
    """For a linearised plant: the largest level of V in which it was found to decrease."""

    @property
    def searched_form(self) -> None:
        return None

    @property
    def cost_weight(self) -> Array:
        return self.Q

    @property
    def effort_weight(self) -> None:
        return None

    def usual_rate(self, design: Design) -> float:
        return (1 - design.sigma) * self.kappa

    def hardest_starts(self) -> Array:
        """The earliest to trigger, and the slowest to decay."""
        return np.vstack([self.worst_direction, scipy.linalg.eigh(self.Q, self.P)[1][:, 0]])

    def highest_start(self, design: Design, states: Array) -> float:
        highest = (self.decreasing_level or math.inf) / 4
        room = self.unclamped_level - design.eta0
        if room <= 0:
            return highest
        share = 0.1 if self.loop.estimator.source else 0.99
        return min(share * room, highest)

    def start_sizes(self, design: Design) -> tuple[Array, Array, Array]:
        seen = np.sqrt(design.V(self.loop.model.delay.transition.T))
        per_unseen = self.bounds.per_unseen if self.bounds else 0.0
        unseen = per_unseen * np.sqrt(design.V(self.loop.estimator.unseen.T))
        return seen, unseen, np.sqrt(np.diag(self.P))

    def record_entries(self, design: Design) -> dict[str, object]:
        entries = super().record_entries(design)
        if self.decreasing_level is not None:
            entries["decreasing_level"] = self.decreasing_level
        return entries
