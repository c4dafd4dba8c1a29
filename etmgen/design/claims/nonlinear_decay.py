"""The bounds on V of the nonlinear rule: G1, G8 and G13."""

from collections.abc import Iterator
from dataclasses import dataclass

from etmgen.design.claims.guarantee import (
    ClaimStatus,
    Condition,
    Figure,
    Guarantee,
    rounded_down,
    rounded_up,
)
from etmgen.design.common.statement import first_level
from etmgen.numeric import Array, at_least, at_most
from etmgen.synthesis.power_law import PowerLaw


@dataclass(frozen=True, kw_only=True)
class PowerEnvelope:
    """What the law leaves of V(0) + eta0, plus a level."""

    law: PowerLaw
    eta0: float
    level: float
    has_tolerance: bool
    """If not, the level is the floor that rounding leaves."""
    highest_start: float
    """Of V(0) + eta0."""

    def after(self, start: Array, time: Array) -> Array:
        """`start` includes eta."""
        return self.law.after(start, time) + self.level

    @property
    def level_text(self) -> str:
        return at_least(self.level, 4 if self.has_tolerance else 2)

    @property
    def text(self) -> str:
        return f"{_phi(self.law, first_level(self.eta0))} + {self.level_text}"

    def figures(self) -> Iterator[Figure]:
        law = self.law
        if law.factor and law.power == 1:
            yield rounded_down("rate", law.factor, "1/s")
        elif law.factor:
            yield rounded_down("factor on t", (law.power - 1) * law.factor, "1/s")
        if self.eta0:
            yield rounded_up("eta0", self.eta0)
        yield Figure("final V", float(self.level_text))


@dataclass(frozen=True, eq=False, kw_only=True)
class NonlinearDecay(Guarantee):
    number = "G1"
    name = "decay"

    status: ClaimStatus = "checked numerically"
    conditions: tuple[Condition, ...] = (Condition.START_IN_LEVEL_SET,)
    envelope: PowerEnvelope
    formula: str
    """What V is."""

    @property
    def statement(self) -> str:
        envelope = self.envelope
        start = f"V(0) + {at_least(envelope.eta0)}" if envelope.eta0 else "V(0)"
        return (
            f"From a state of the region with {start} <= {at_most(envelope.highest_start)}, at "
            f"every tick V <= {envelope.text}. Here {self.formula}."
        )

    def figures(self) -> Iterator[Figure]:
        yield rounded_down("highest start", self.envelope.highest_start)
        yield from self.envelope.figures()


@dataclass(frozen=True, eq=False, kw_only=True)
class NonlinearTolerance(Guarantee):
    number = "G8"
    name = "tolerance"

    status: ClaimStatus = "checked numerically"
    conditions: tuple[Condition, ...] = (Condition.START_IN_LEVEL_SET,)
    level: float

    @property
    def statement(self) -> str:
        end = at_least(self.level)
        return f"G1's bound ends at V = {end}, where every state is within its tolerance."

    def figures(self) -> Iterator[Figure]:
        yield rounded_up("final V", self.level)


@dataclass(frozen=True, eq=False, kw_only=True)
class ContinuousDecay(Guarantee):
    number = "G13"
    name = "decay under the continuous rule"
    subject = "continuous rule"

    status: ClaimStatus = "checked numerically"
    conditions: tuple[Condition, ...] = (Condition.START_IN_LEVEL_SET,)
    envelope: PowerEnvelope
    least_decrease: PowerLaw
    sigma: float
    is_from_alpha: bool
    needed_slope: float | None
    """Of beta, for a rule that has one."""

    @property
    def statement(self) -> str:
        envelope = self.envelope
        least = self.least_decrease
        bound = f"V <= {envelope.text}"
        if not least.factor:
            return f"{bound}. No rate of decay was found."
        if envelope.law.factor < (1 - self.sigma) * least.factor * (1 - 1e-9):
            return f"{bound}: beta is too small for the paper's phi."
        source = "alpha(|x|)" if self.is_from_alpha else "-dV/dt under continuous feedback"
        rate = f"{at_most(least.factor)} V"
        if least.power != 1:
            rate += f"^{least.power:g}"
        text = (
            f"Between V = {envelope.level_text} and {at_most(envelope.highest_start)}, {source} is "
            f"{rate} or more. The rule keeps the share 1 - sigma of that rate, so {bound}."
        )
        if self.needed_slope is not None:
            slope = at_least(self.needed_slope)
            text += f" Its beta meets the paper's condition, as does {slope} r or more."
        return text

    def figures(self) -> Iterator[Figure]:
        return self.envelope.figures()


def _phi(law: PowerLaw, start: str) -> str:
    if not law.factor:
        return start
    if law.power == 1:
        return f"{start} exp(-{at_most(law.factor)} t)"
    excess = law.power - 1
    inner, outer = ("" if excess == 1 else f"^{power:.4g}" for power in (excess, 1 / excess))
    outer = outer if (1 / excess).is_integer() else f"^(1/{excess:g})"
    return f"{start} / (1 + {at_most(excess * law.factor)} {start}{inner} t){outer}"
