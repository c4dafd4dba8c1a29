"""What the paper's design says in continuous time: G4 to G6, and G14."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from etmgen.design.claims.guarantee import ClaimStatus, Figure, Guarantee, rounded_down, rounded_up
from etmgen.design.common.statement import first_level, listed
from etmgen.design.linear.views import LinearDesign
from etmgen.numeric import Array, at_least, at_most
from etmgen.spec.signals import Signal


@dataclass(frozen=True, eq=False, kw_only=True)
class PaperInterval(Guarantee):
    number = "G4"
    name = "the paper's shortest interval"
    subject = "continuous rule"

    interval: float

    @property
    def statement(self) -> str:
        if math.isinf(self.interval):
            return "No update follows the first."
        return f"Updates are at least {at_most(self.interval)} s apart, by the paper's bound."

    def figures(self) -> Iterator[Figure]:
        if math.isfinite(self.interval):
            yield rounded_down("shortest interval", self.interval, "s")


@dataclass(frozen=True, eq=False, kw_only=True)
class ExactInterval(Guarantee):
    number = "G5"
    name = "the exact shortest interval"
    subject = "continuous rule"

    interval: float

    @property
    def _digits(self) -> int:
        return 3 if self.status == "estimated" else 4

    @property
    def statement(self) -> str:
        interval = at_most(self.interval, self._digits)
        if self.status == "estimated":
            return f"Updates are about {interval} s or more apart (tau_exact)."
        return f"Updates are at least {interval} s apart (tau_exact)."

    def figures(self) -> Iterator[Figure]:
        yield rounded_down("shortest interval", self.interval, "s", self._digits)


@dataclass(frozen=True, eq=False, kw_only=True)
class ContinuousCost(Guarantee):
    number = "G6"
    name = "cost"
    subject = "continuous rule"

    factor: float
    eta0: float

    @property
    def statement(self) -> str:
        return f"The integral of x'Qx is at most {at_least(self.factor)} {first_level(self.eta0)}."

    def figures(self) -> Iterator[Figure]:
        yield rounded_up("factor", self.factor)
        if self.eta0:
            yield rounded_up("eta0", self.eta0)


def of_the_continuous_rule(design: LinearDesign, interval: float) -> Iterator[Guarantee]:
    if math.isinf(design.tau_static):
        yield PaperInterval(interval=math.inf)
    else:
        yield PaperInterval(interval=interval)
        yield ExactInterval(status="checked numerically", interval=design.tau_exact)
    yield ContinuousCost(factor=design.tight_cost_bound or design.cost_bound, eta0=design.eta0)


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearisedRegion(Guarantee):
    number = "G14"
    name = "the nonlinear plant"

    level: float
    """Of V, up to which it was found to decrease. 0 if there is none."""
    states: Sequence[Signal]
    starts: Array

    @property
    def statement(self) -> str:
        lead = "G1 is about the linearised plant. On the nonlinear one"
        if not self.level:
            return f"{lead} V was found to rise even right beside the operating point."
        starts = listed(self.states, [at_most(size, 3) for size in self.starts])
        return (
            f"{lead}, under continuous feedback, V was found to decrease wherever V <= "
            f"{at_most(self.level)}: with one state off, {starts}."
        )

    def figures(self) -> Iterator[Figure]:
        if self.level:
            yield rounded_down("highest V", self.level)
            for state, size in zip(self.states, self.starts, strict=True):
                yield rounded_down(f"start of {state.name}", size, state.unit, 3)


def linearised_region(design: LinearDesign) -> Iterator[Guarantee]:
    level = design.decreasing_level
    if level is None:
        return
    status: ClaimStatus = "checked numerically" if level else "not claimed"
    starts = np.sqrt(level / np.diag(design.P))
    yield LinearisedRegion(status=status, level=level, states=design.spec.states, starts=starts)
