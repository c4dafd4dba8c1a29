"""What every linear controller does around its rule, whatever the rule is."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

from etmgen.model.run_time_signals import FEEDFORWARD, SETPOINT, RunTimeSignal
from etmgen.model.sampled import SampledModel
from etmgen.model.wiring import Wiring
from etmgen.numeric import Array
from etmgen.step.ports import Ports
from etmgen.step.program import (
    ZERO,
    Assign,
    Constant,
    Operand,
    Statement,
    Variable,
    Whole,
    Wrap,
    block,
    finding,
)

DROPPED = "What rounding has dropped from the {}."


@dataclass(frozen=True)
class StoredSignal:
    """How the controller keeps a signal that firmware sets."""

    field: Variable
    origin: Array
    """What the field counts from."""
    on_set: list[Statement]
    """What the setter does with a good value. With no statements, there is no setter."""


class SameTurn(NamedTuple):
    """Statements that move a prior by whole turns, in their order."""

    keep: Assign
    wrap: Wrap
    find_turns: Assign
    move: Assign


class Feedback(ABC):
    """The wanted input is a gain times `state`, plus `steady_input`.

    With `remainders`, its fields keep what their sums drop.
    """

    model: SampledModel
    """Only state feedback has one."""
    state: Variable
    """What the rule is given."""
    steady_input: Variable | None
    steady_input_varies: bool
    checks_itself = False
    """Whether a check of `state` is also one of the sample and the steady input."""
    prior: Variable
    """The first field as this tick uses it, which the first sample may have set."""
    same_turn: SameTurn | None = None
    """The part of `sense` that brings an angle of the prior near its sample."""

    def __init__(self, ports: Ports, wiring: Wiring, remainders: bool, started: str) -> None:
        self.ports = ports
        self.wiring = wiring
        self.keeps_remainders = remainders
        self.sense: list[Statement] = []
        self.remember: list[Statement] = []
        self.stored = {signal: self._stored_as_given(signal) for signal in ports.arguments}
        self.on_clamp: list[Statement] = []
        self.on_take_over: list[Statement] = []
        meaning = "Clear until the first good sample."
        self.started = Variable(started, Whole.FLAG, meaning=meaning, initial=ZERO)

    @property
    @abstractmethod
    def fields(self) -> tuple[Variable, ...]:
        """Its state, as the loop counts it."""

    @property
    def setpoint(self) -> Variable:
        return self.stored[SETPOINT].field

    @property
    def feedforward(self) -> Variable | None:
        return self.stored[FEEDFORWARD].field if FEEDFORWARD in self.stored else None

    @property
    def setpoint_origin(self) -> Array:
        return self.stored[SETPOINT].origin

    @property
    def on_setpoint(self) -> list[Statement]:
        return self.stored[SETPOINT].on_set

    @property
    def clamps_first(self) -> bool:
        """Whether an input beyond its limits is sent at once, whatever the rule would say."""
        spec = self.ports.spec
        keeps_state = spec.controller.own_state or spec.trigger.memory or spec.trigger.lead
        return bool(self.wiring.rate_limit or (self.wiring.limits and keeps_state))

    @property
    def is_plain(self) -> bool:
        """Whether the rule is given the sample itself."""
        return not self.sense

    def _stored_as_given(self, signal: RunTimeSignal) -> StoredSignal:
        argument = self.ports.arguments[signal]
        first = signal.first(self.wiring)
        field = argument.like(signal.name, f"The {signal.name}.", ZERO + first)
        return StoredSignal(field, 0 * first, [Assign(field, argument)])

    def _find_short_way(self, at_rest: Operand) -> Variable:
        """The sample less that, with each angle within half a turn."""
        sample = self.ports.sample
        assert self.wiring.angles
        deviation = sample.like("deviation")
        body = Assign(deviation, sample - at_rest), wrapped(deviation, self.wiring.angles.periods)
        meaning = "The sample, less its value at the steady state. An angle takes the short way."
        self.sense.append(block("find_deviation", meaning, *body, gives=[deviation]))
        return deviation

    def _find(self, like: Variable, name: str, meaning: str, value: Operand) -> Variable:
        self.sense.append(finding(target := like.like(name, meaning), value))
        return target


def wrapped(target: Variable, periods: Array) -> Wrap:
    return Wrap(target, inline_constant("period", target, periods))


def inline_constant(name: str, like: Variable, values: Array) -> Constant:
    return Constant(name, like.format, like.size, value=values, is_inline=True)


def into_same_turn(prior: Variable, gap: Variable, periods: Array, moves: Array) -> SameTurn:
    """`gap` is a sample less what `prior` expects, and `moves` are of `prior` per unit of it.

    Afterwards the two are in the same turn. They differ by whole turns once an error has passed
    half of one, or the setpoint has passed the angle's end.
    """
    turns = gap.like("turns")
    return SameTurn(
        Assign(turns, ZERO + gap),
        wrapped(gap, periods),
        Assign(turns, turns - gap, "Mostly zero."),
        Assign(prior, prior + moves @ turns),
    )
