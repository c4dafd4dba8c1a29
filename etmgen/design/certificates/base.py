"""What every certificate has, and what the search for one gives back."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from etmgen.design.bounds.settling import Settling
from etmgen.design.common.design import Design
from etmgen.design.loop.feedback_loop import FeedbackLoop
from etmgen.numeric import Array
from etmgen.step.linear import LinearStep
from etmgen.synthesis.lead import LeadGains
from etmgen.synthesis.power_law import PowerLaw


class SetCoverage(NamedTuple):
    pieces: int
    """Into which the proof cut the set of plants. 0 if the set was only searched."""
    plants_tried: int
    worst_plant: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Certificate(ABC):
    """Its methods are given the design, whose limits and tolerance may be those of int16."""

    method: ClassVar[str]
    cost_name: ClassVar[str] = "x'Qx + u'Ru"

    loop: FeedbackLoop
    source: str
    """How V was found."""
    state_root: Array
    """V = |state_root x|^2 for a deviation x that the controller knows."""
    coverage: SetCoverage
    a: float
    """The loop's speed, in 1/s."""
    tau_exact: float | None = None
    max_step: float | None = None
    worst_direction: Array | None = None

    @property
    def cost_weight(self) -> Array:
        return self.loop.weights.Q

    @property
    def effort_weight(self) -> Array | None:
        return self.loop.weights.R

    def usual_rate(self, design: Design) -> float:
        return design.lambda_

    @abstractmethod
    def settling(self, design: Design) -> Settling:
        """For each watched signal."""

    @abstractmethod
    def offset_per_setpoint(self, design: Design) -> float:
        """What the bound on a set signal grows by, as a share of the largest setpoint."""

    @abstractmethod
    def record_entries(self, design: Design) -> dict[str, object]: ...

    @property
    def unclamped_level(self) -> float:
        """The V up to which the bound applies, as no input is clamped."""
        return math.inf

    def hardest_starts(self) -> Array:
        """The slowest mode of the plant that does worst."""
        closed = self.loop.closed
        n = len(closed.state)
        change = closed.change_at(self.coverage.worst_plant)[:, : closed.size]
        roots, vectors = np.linalg.eig(change)
        slowest = vectors[:n, np.argmax(abs(1 + roots))].real
        return np.asarray(slowest[None] if slowest.any() else np.eye(1, n))

    def highest_start(self, design: Design, states: Array) -> Array | float:
        """The V up to which a start in each of these directions makes a good test.

        It is an estimate: the first ticks ask for half of the room that the limits leave.
        """
        if design.wiring.limits is None:
            return math.inf
        closed = self.loop.closed
        least, most = design.wiring.limits
        u_op = design.wiring.u_op
        room = np.minimum(u_op - least, most - u_op)
        room = np.where(room > 0, room, (most - least) / 2)
        onward = np.eye(closed.size) + closed.change_at(closed.plants.nominal)[:, : closed.size]
        s = self.loop.initial_maps.first @ states.T
        peaks = np.zeros(len(states))
        for count in range(40):
            shares = abs(closed.input[:, : closed.size] @ s / room[:, None])
            peaks = np.maximum(peaks, shares.max(axis=0))
            s = onward @ s
            if count % 2:
                onward = onward @ onward
        return np.asarray(design.V(states) / (2 * peaks + 1e-100) ** 2)

    def set_entries(self) -> dict[str, object]:
        """Of the record."""
        weights = self.loop.weights
        entries: dict[str, object] = {"cost_Q": weights.Q, "cost_R": weights.R}
        if axes := self.loop.plants.axes:
            ranges = [{"name": a.name, "least": a.least, "most": a.most} for a in axes]
            entries |= {"uncertain": ranges, "proof_pieces": self.coverage.pieces or None}
        return entries


@dataclass(frozen=True, eq=False, kw_only=True)
class Certified:
    """A certificate, with the rule's constants and the step in floats that it is about.

    The fields from `sigma` on are those of a Design.
    """

    certificate: Certificate
    parts: LinearStep
    sigma: float
    lambda_: float
    theta: float = 0.0
    eta0: float = 0.0
    memory_share: float = 1.0
    lead: LeadGains | None
    bound: PowerLaw | None
    floor: float
    tolerance_level: float
    sample_limit: float
    advised_tolerance: Array | None = None
    notes: tuple[str, ...]
