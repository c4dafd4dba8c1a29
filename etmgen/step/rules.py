"""The rules that decide on an update, each from the increments `held` and `fresh`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from etmgen.numeric import Array
from etmgen.step.deliveries import NO_CREDIT
from etmgen.step.ports import Ports
from etmgen.step.program import (
    HOLD,
    UPDATE,
    ZERO,
    Assign,
    Call,
    Compare,
    Condition,
    If,
    IsSet,
    Joined,
    Statement,
    Variable,
    block,
)


@dataclass(frozen=True)
class Level:
    """For the envelope rule: |rows x|^2 is at most V, and rho_up times it at least rho V."""

    rows: Array
    rho_up: float
    error: float
    """The relative error of either."""


@dataclass(frozen=True)
class RuleConstants:
    rho: float
    weight: float
    """1 + theta / step."""
    eta0: float = 0.0
    allowance: float = 0.0
    """What the tolerance adds in a tick."""
    level: Level | None = None


class Rule(ABC):
    summary: str
    memory: Variable | None = None

    def __init__(self, ports: Ports, constants: RuleConstants) -> None:
        self._ports = ports
        self._constants = constants
        self.allowance = None
        if constants.allowance:
            self.allowance = ports.constant("allowance", constants.allowance, "for the tolerance")
        self.earned = self.allowance
        """What is added to both increments."""

    def prepare(self, state: Variable) -> Sequence[Statement]:
        return []

    @abstractmethod
    def keeps(self, held: Variable) -> Condition: ...

    def on_hold(self, held: Variable) -> Sequence[Statement]:
        return []

    def on_update(self, fresh: Variable) -> Sequence[Statement]:
        return []

    def on_clamp(self) -> Sequence[Statement]:
        return []

    def on_loss(self) -> Sequence[Statement]:
        return []

    def _holding(
        self, held: Variable
    ) -> tuple[Sequence[Statement], Condition, Sequence[Statement]]:
        """What comes before the test, the test, and what follows if it passes."""
        return [], self.keeps(held), self.on_hold(held)

    def trigger(self, state: Variable, fresh: Variable, held: Variable) -> Call:
        ports = self._ports
        before, keeps, on_hold = self._holding(held)
        decision = If(
            Joined([IsSet(ports.must_update, False), keeps]),
            [*on_hold, Assign(ports.status, HOLD)],
            self.on_update(fresh),
        )
        body = *self.prepare(state), *before, Assign(ports.status, UPDATE), decision
        return block("trigger", self.summary, *body, gives=[ports.status])


class StaticRule(Rule):
    summary = "Keeps the input while its increment is not negative."

    def keeps(self, held: Variable) -> Condition:
        return Compare(held, ">=", ZERO)


class DynamicRule(Rule):
    summary = (
        "Advances eta. Keeps the input if eta + theta * (held per second) >= 0 at the next tick."
    )
    memory: Variable

    def __init__(self, ports: Ports, constants: RuleConstants) -> None:
        super().__init__(ports, constants)
        meaning = "The credit that the rule may spend, in the units of V. Never negative."
        self.memory = ports.scalar("eta").like("eta", meaning, ZERO + np.array([constants.eta0]))
        self.leaked = ports.scalar("leaked")

    def prepare(self, state: Variable) -> Sequence[Statement]:
        rho = self._ports.constant("rho", self._constants.rho, "exp(-lambda step), rounded down")
        return [Assign(self.leaked, rho * self.memory)]

    def keeps(self, held: Variable) -> Condition:
        weight = self._ports.constant("weight", self._constants.weight, "1 + theta / step")
        return Compare(self.leaked, ">=", -(weight * held))

    def on_hold(self, held: Variable) -> Sequence[Statement]:
        return [Assign(self.memory, self.leaked + held)]

    def _holding(
        self, held: Variable
    ) -> tuple[Sequence[Statement], Condition, Sequence[Statement]]:
        if self._constants.weight > 1:
            return super()._holding(held)
        left = self._ports.scalar("left")
        spend = Assign(left, self.leaked + held, "theta is 0, so all of eta may be spent.")
        return [spend], Compare(left, ">=", ZERO), [Assign(self.memory, left)]

    def on_update(self, fresh: Variable) -> Sequence[Statement]:
        return [Assign(self.memory, self.leaked + fresh)]

    def on_clamp(self) -> Sequence[Statement]:
        return [Assign(self.memory, ZERO, "A clamped input has not earned its increment.")]

    def on_loss(self) -> Sequence[Statement]:
        return [Assign(self.memory, ZERO, NO_CREDIT)]


class EnvelopeRule(Rule):
    summary = "Keeps the input if the next V then stays under the envelope of the last update."
    memory: Variable

    def __init__(self, ports: Ports, constants: RuleConstants) -> None:
        super().__init__(ports, constants)
        meaning = "The most that V may be at the next tick: its value at the last update, decayed."
        self.memory = ports.scalar("v").like("v_limit", meaning, ZERO)
        self.earned = None
        self._v = ports.scalar("v")
        self._next_limit = ports.scalar("next_limit")
        self._down = ports.constant("rho_down", constants.rho, "exp(-lambda step), rounded down")

    def prepare(self, state: Variable) -> Sequence[Statement]:
        assert self._constants.level
        rows = Variable("rows", state.format, state.size)
        level = [Assign(rows, self._constants.level.rows @ state), Assign(self._v, rows.dot(rows))]
        return [
            block("level", "V = x'Px, as a sum of squares that errs low.", *level, gives=[self._v]),
            Assign(self._next_limit, self._down * self.memory + self.allowance),
        ]

    def keeps(self, held: Variable) -> Condition:
        assert self._constants.level
        meaning = "the same, raised so that the next V errs high"
        up = self._ports.constant("rho_up", self._constants.level.rho_up, meaning)
        return Compare(up * self._v - held, "<=", self._next_limit)

    def on_hold(self, held: Variable) -> Sequence[Statement]:
        return [Assign(self.memory, self._next_limit)]

    def on_update(self, fresh: Variable) -> Sequence[Statement]:
        return [Assign(self.memory, self._down * self._v + self.allowance)]


FLOAT_RULES: dict[str, type[Rule]] = {
    "dynamic": DynamicRule,
    "static": StaticRule,
    "envelope": EnvelopeRule,
}
