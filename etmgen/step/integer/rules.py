"""The rules in integers, on increments that err low."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from etmgen.model.wiring import Ends
from etmgen.numeric import Array
from etmgen.rules import RuleTraits
from etmgen.step.deliveries import NO_CREDIT
from etmgen.step.integer.feedback import IntegerFeedback
from etmgen.step.integer.increments import HeldError, IntegerIncrements
from etmgen.step.integer.ports import fixed
from etmgen.step.program import (
    HOLD,
    UPDATE,
    ZERO,
    Assign,
    Compare,
    Condition,
    Constant,
    If,
    IsSet,
    Joined,
    Operand,
    Scale,
    Statement,
    Variable,
    block,
)

# The other half of 31 bits is for the increments.
MOST_ETA = 2**30 - 1
_MOST_EARNED = 2**24
_MOST_KEPT_BITS = 6


@dataclass(frozen=True)
class IntegerDecision:
    decide: Sequence[Statement]
    on_clamp: Sequence[Statement] = ()
    on_loss: Sequence[Statement] = ()
    macros: tuple[Constant, ...] = ()
    memory: Variable | None = None
    filtered_w: Variable | None = None
    on_fresh_input: Sequence[Statement] = ()
    """If an update sends the wanted input, and that is within its limits."""
    dither: Variable | None = None
    """What those statements take off the nearest count."""


def deadband(feedback: IntegerFeedback, held: HeldError, widths: Array) -> IntegerDecision:
    """`widths` are in counts of w."""
    ports = feedback.ports
    size = held.w.like("distance")
    width = Constant("width", size.format, size.size, value=widths)
    inside = Joined([IsSet(ports.must_update, False), Compare(size, "<=", width)])
    trigger = block(
        "trigger",
        "Keeps the input while it is within the deadband of the wanted one.",
        replace(held.statement, target=size, takes_size=True),
        Assign(ports.status, UPDATE),
        If(inside, [Assign(ports.status, HOLD)]),
        gives=[ports.status],
    )
    return IntegerDecision([trigger])


class IntegerRule:
    """`allowance` is what the tolerance adds in a tick, and `leak` the share of eta that goes."""

    def __init__(
        self, increments: IntegerIncrements, traits: RuleTraits, allowance: float, leak: float
    ) -> None:
        self.increments = increments
        self._traits = traits
        unit = increments.unit
        self._allowance = allowance
        self._leak = _Share(leak, math.ceil)
        lost = self._leak.most_lost if traits.keeps_credit else 0
        crossed = float(increments.w_errors @ increments.factor_errors)
        self.earned = math.floor((allowance - crossed) / unit) - lost
        """What a tick adds in the C if it holds, and then if it updates."""
        bits = range(_MOST_KEPT_BITS, 0, -1)
        self._kept_bits = next((k for k in bits if increments.price(2.0**-k) < allowance / 2), 0)
        self.given_up = 2.0**-self._kept_bits
        """The share of `fresh` that an update gives up, for its input's rounding."""
        self.earned_anew = (
            math.floor((allowance - increments.price(self.given_up)) / unit) - lost - 1
        )
        self._extra_leak = self._leak.value - leak

    def shortfall(self, x: Array, w: Array, eta: Array, exact: Array) -> Array:
        """How far the next eta can be under the exact one."""
        increments = self.increments
        unit = self.increments.unit
        constant = self._allowance - (min(self.earned, self.earned_anew, _MOST_EARNED) - 3) * unit
        of_fresh = self.given_up * increments.fresh(x)
        saturated = np.maximum(exact - MOST_ETA * unit, 0.0)
        return increments.shortfall(x, w) + constant + of_fresh + self._extra_leak * eta + saturated

    def unspent(self, eta: Array, weight: float) -> Array:
        """How much of eta the share that theta allows can miss."""
        share = _Share(1 / weight, math.floor)
        lost = weight * share.most_lost * self.increments.unit
        return np.asarray((1 - share.value * weight) * eta + lost)

    def decision(self, feedback: IntegerFeedback, weight: float, eta0: float) -> IntegerDecision:
        ports = feedback.ports
        unit = np.array([self.increments.unit])
        fresh, effect, held, leaked, left = (
            fixed(ports.scalar(name), 32, unit)
            for name in ("fresh", "effect", "held", "leaked", "left")
        )
        earned = np.array([min(self.earned, _MOST_EARNED)], dtype=float)
        body: list[Statement] = [
            *self.increments.blocks(fresh, effect),
            Scale(held, fresh + effect + earned, (0,), "The constant is for the tolerance."),
        ]
        status = ports.status
        is_free = IsSet(ports.must_update, False)
        if not self._traits.keeps_credit:
            keeps: Condition = Joined([is_free, Compare(held, ">=", ZERO)])
            decide: list[Statement] = [Assign(status, UPDATE), If(keeps, [Assign(status, HOLD)])]
            meaning = "Keeps the input while its increment is not negative."
            return IntegerDecision([*body, block("trigger", meaning, *decide, gives=[status])])

        meaning = f"The credit that the rule may spend, in units of {unit[0]:.6g} of V."
        eta = fixed(ports.scalar("eta"), 32, unit, Ends(np.zeros(1), np.full(1, MOST_ETA)))
        eta = eta.like("eta", meaning, ZERO + np.minimum(eta0 // unit, MOST_ETA))
        lost, spendable, given_up = (held.like(name) for name in ("lost", "spendable", "given_up"))
        decide = [
            *self._leak.of(eta, lost, "eta leaks at the rate lambda."),
            Scale(leaked, eta - lost, (0,)),
        ]
        if weight > 1:
            decide += _Share(1 / weight, math.floor).of(
                leaked, spendable, "theta limits a tick's share."
            )
        keeps = Joined([is_free, Compare(held, ">=", -(spendable if weight > 1 else leaked))])
        anew: Operand = ZERO + np.minimum(self.earned_anew, earned)
        on_update: list[Statement] = []
        if self._kept_bits:
            why = "A fresh input is rounded, so it earns a little less."
            on_update = [Scale(given_up, ZERO + fresh, (self._kept_bits,), why)]
            anew = fresh - given_up + anew
        # The envelope rule starts anew from each update, and so carries no credit over.
        on_update.append(Scale(left, anew + ZERO if self._traits.restarts else leaked + anew, (0,)))
        on_hold: list[Statement] = [Scale(left, leaked + held, (0,)), Assign(status, HOLD)]
        decide += [Assign(status, UPDATE), If(keeps, on_hold, on_update)]
        decide.append(Scale(eta, ZERO + left, (0,), clamps=True))
        meaning = "Advances eta. Keeps the input if eta can pay for that."
        trigger = block("trigger", meaning, *decide, gives=[status])
        emptied = Assign(eta, ZERO, "A clamped input has not earned its increment.")
        on_loss = [] if self._traits.restarts else [Assign(eta, ZERO, NO_CREDIT)]
        return IntegerDecision([*body, trigger], [emptied], on_loss, memory=eta)


class _Share:
    """A share of up to 1 of a 31-bit value, by two shifts and a product with 8 bits."""

    def __init__(self, share: float, rounded: Callable[[float], int]) -> None:
        total = min(8 - math.ceil(math.log2(share)), 37)
        self._first = min(max(total - 7, 8), total)
        self._factor = rounded(share * 2**total)
        self._second = total - self._first
        self.value: float = self._factor / 2**total
        self.most_lost = math.ceil(self._factor / 2**self._second) + 1
        """By which the shifts can leave the result under that share."""

    def of(self, value: Variable, target: Variable, why: str) -> list[Statement]:
        if not self._factor:
            return [Assign(target, ZERO, why)]
        coarse = target.like(f"{value.name}_coarse")
        product = np.array([[float(self._factor)]]) @ coarse
        return [
            Scale(coarse, ZERO + value, (self._first,)),
            Scale(target, product, (self._second,), why),
        ]
