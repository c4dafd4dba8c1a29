"""The variables that every tick has."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from etmgen.formats import FloatFormat
from etmgen.model.run_time_signals import SETPOINT, RunTimeSignal, other_signals_of
from etmgen.model.wiring import Ends, Wiring
from etmgen.numeric import Array
from etmgen.spec import Spec
from etmgen.spec.signals import Signal
from etmgen.step.program import (
    ONE,
    ZERO,
    Assign,
    Clamp,
    Condition,
    Constant,
    Size,
    Statement,
    Usable,
    Variable,
    Whole,
    block,
)


class Ports:
    def __init__(self, spec: Spec, first_input: Array, sample_limit: float, views: int = 0) -> None:
        """`views` is how many signals a controller with a state gives its rule."""
        self.spec = spec
        self.format = FloatFormat(spec.target.precision)
        self.state = self._vector("x", "NX", spec.states)
        self.sample = self._vector("y", "NY", spec.outputs) if spec.plant.C else self.state
        own = Variable("v", self.format, Size("NV", views))
        self.view = own if spec.controller.own_state else self.state
        self.arguments: dict[RunTimeSignal, Variable] = {
            signal: self._vector(signal.name, signal.size_macro, signal.signals(spec))
            for signal in (SETPOINT, *other_signals_of(spec))
        }
        """What the setter of each signal is given."""
        self.command = self._vector("u", "NU", spec.inputs)
        self.wanted = self.command.like("wanted")
        self._limits: dict[tuple[str, Variable], Constant] = {}
        self._reachable = self.wanted.like("lowest"), self.wanted.like("highest")
        self.status = Variable("status", Whole.STATUS)
        self.u_held = self.command.like(
            "u_held", "The input of the last update.", ZERO + first_input
        )
        meaning = "Whether the next good sample updates, whatever the rule says."
        self.must_update = Variable("must_update", Whole.FLAG, meaning=meaning, initial=ONE)
        meaning = "Whether force_update was called since the last step."
        self.was_forced = Variable("was_forced", Whole.FLAG, meaning=meaning, initial=ZERO)
        meaning = "Whether the link is healthy, so that the samples are those of this tick."
        self.has_samples = Variable("has_samples", Whole.FLAG, meaning=meaning, initial=ZERO)

        meaning = f"The time between two calls of {spec.name}_step."
        self.step = self.macro("STEP_SECONDS", spec.target.step, meaning)
        meaning = "Samples must stay under this size (G3). It guards the arithmetic: do not set it."
        self.sample_limit = self.macro("X_LIMIT", sample_limit, meaning)
        self.guards: tuple[Constant, ...] = (self.sample_limit,)

    @property
    def setpoint(self) -> Variable:
        return self.arguments[SETPOINT]

    @cached_property
    def arrived(self) -> Variable:
        """Made on first use, since integers and nodes replace `u_held`."""
        meaning = "What the receiver holds: the last update that was not reported lost."
        return self.u_held.like("arrived", meaning, self.u_held.initial)

    def scalar(self, name: str) -> Variable:
        return Variable(name, self.format)

    def constant(self, name: str, value: float, meaning: str = "") -> Constant:
        return Constant(name, self.format, meaning=meaning, value=value)

    def macro(self, name: str, value: float, meaning: str) -> Constant:
        return replace(self.constant(name, value, meaning), macros=(name,))

    def limits(self, ends: Ends, like: Variable | None = None) -> tuple[Constant, Constant]:
        """For the wanted input, unless they are to be `like` another."""
        like = like or self.wanted
        least, most = (
            self._limits.setdefault((name, like), Constant(name, like.format, like.size, value=end))
            for name, end in ends._asdict().items()
        )
        return least, most

    def limits_now(self, wiring: Wiring, like: Variable | None = None) -> tuple[Variable, Variable]:
        """Of this tick's input. With a rate limit, `find_limits` gives them."""
        if wiring.rate_limit:
            return self._reachable
        assert wiring.limits
        return self.limits(wiring.limits, like)

    def find_limits(self, wiring: Wiring) -> list[Statement]:
        if wiring.rate_limit is None:
            return []
        lowest, highest = self._reachable
        change = wiring.rate_limit.change
        body: list[Statement] = [
            Assign(lowest, self.u_held - change),
            Assign(highest, self.u_held + change),
        ]
        if wiring.limits:
            body += [Clamp(end, *self.limits(wiring.limits)) for end in self._reachable]
        meaning = "The inputs that the rate limit allows on this tick."
        return [block("find_limits", meaning, *body, gives=self._reachable)]

    def limits_of_signal(self, ends: Ends) -> Ends:
        """As a setter checks them."""
        return ends

    def usable(self, value: Variable) -> Condition:
        return Usable(value, self.sample_limit)

    def _vector(self, name: str, macro: str, signals: Sequence[Signal]) -> Variable:
        units = tuple(signal.unit for signal in signals)
        return Variable(name, self.format, Size(macro, len(signals)), units=units)
