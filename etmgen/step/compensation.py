"""A controller with a state of its own: from the sample to what its rule is given, and on."""

import numpy as np

from etmgen.model.matrices import EPS
from etmgen.model.wiring import Wiring
from etmgen.numeric import Array
from etmgen.step.feedback import DROPPED, Feedback
from etmgen.step.ports import Ports
from etmgen.step.program import (
    ONE,
    ZERO,
    Accumulate,
    Assign,
    Gate,
    If,
    IsSet,
    Operand,
    Size,
    Statement,
    Sum,
    Variable,
    block,
)
from etmgen.synthesis.compensator import Compensator


class Compensation(Feedback):
    def __init__(self, ports: Ports, wiring: Wiring, gains: Compensator, remainders: bool) -> None:
        super().__init__(ports, wiring, remainders, "has_started")
        self._gains = gains
        meaning = "The state of the controller's filter."
        self.filter = Variable(
            "filter", ports.format, Size("NF", len(gains.settled)), meaning, (), ZERO
        )
        meaning = "The integral term"
        if wiring.u_op.any():
            meaning += ", less the operating point's input"
        self.integral = ports.wanted.like("integral", f"{meaning}.", ZERO)

        self.prior = self.filter if gains.first is None else self._read_filter(gains.first)
        self.state = ports.view
        meaning = ". ".join(f"v[{i}] is {text}" for i, text in enumerate(gains.meanings))
        value = self._of_signals(gains.view)
        self.sense.append(
            block("find_v", f"{meaning}.", Assign(self.state, value), gives=[self.state])
        )
        self.steady_input = self._steady_input()
        self.steady_input_varies = True
        if self.filter.length:
            self._advance_filter()
        if gains.integrates:
            self._integrate()
            self._take_over()

    @property
    def fields(self) -> tuple[Variable, ...]:
        return ((self.filter,) if self.filter.length else ()) + (
            (self.integral,) if self._gains.integrates else ()
        )

    def _of_signals(self, rows: Array, offset: Array | float = 0.0) -> Sum:
        """Rows over the sample, the setpoint and the filter, or over the first of those."""
        wiring = self.wiring
        signals = [self.ports.sample, self.setpoint]
        point = np.append(wiring.resting_sample, wiring.first_setpoint)[: rows.shape[1]]
        near = rows[:, : len(point)]
        # Where the terms cancel, only the doubles' rounding is left of them.
        constant = offset - near @ point
        constant *= abs(constant) > 4 * EPS * abs(near) @ abs(point)
        parts = np.hsplit(rows, np.cumsum([each.length for each in signals]))
        terms = [part @ each for part, each in zip(parts, signals, strict=False) if part.size]
        terms += [parts[2] @ self.prior] if parts[2].size else []
        # With the setpoint first, an error reads as setpoint - y.
        return sum([*terms[1:2], *terms[:1], *terms[2:]], ZERO) + constant

    def _read_filter(self, first: Array) -> Variable:
        prior = self.filter.like("prior")
        start = Assign(prior, self._of_signals(first))
        choice = If(IsSet(self.started), [Assign(prior, self.filter)], [start])
        meaning = "The filter's state. The first sample sets it, so that the start has no kick."
        self.sense.append(block("read_filter", meaning, choice, gives=[prior]))
        return prior

    def _steady_input(self) -> Variable | None:
        rest = self._of_signals(self._gains.direct, self.wiring.u_op)
        integral = self.integral if self._gains.integrates else None
        if not rest.terms:
            return integral
        meaning = "The part of the input that does not come from v."
        return self._find(self.ports.wanted, "steady_input", meaning, rest + integral)

    def _advance_filter(self) -> None:
        gains = self._gains
        u_op = self.wiring.u_op
        change = gains.from_view @ self.state + gains.from_input @ self.ports.u_held
        change += self._of_signals(gains.from_signals, -gains.from_input @ u_op)
        body: list[Statement] = []
        if gains.from_w is not None:
            body.append(
                Assign(w := self.ports.wanted.like("w"), self.ports.u_held - self.ports.wanted)
            )
            change += gains.from_w @ w
        body += self._added(self.filter, self.prior, change)
        self.remember.append(block("advance_filter", "The filter at the next tick.", *body))
        if gains.first is not None:
            self.remember.append(Assign(self.started, ONE))

    def _integrate(self) -> None:
        integral = self.integral
        limits = self.wiring.limits
        change: Operand = self._gains.integration @ self.state
        if limits:
            change = self._find(
                integral, "addition", "What this tick adds to the integral.", change
            )
            self.on_clamp.append(Gate(change, self.ports.wanted, *self.ports.limits(limits)))
            # The error is in v, and the limits bound the integral.
            self.checks_itself = self.ports.sample.length == 1 and not self._gains.K.size
        body = self._added(integral, integral, change)
        self.remember.append(block("integrate", "The integral at the next tick.", *body))

    def _added(self, field: Variable, base: Variable, change: Operand) -> list[Statement]:
        if not self.keeps_remainders:
            return [Assign(field, base + change)]
        remainder = field.like(f"{field.name}_remainder", DROPPED.format(field.name), ZERO)
        if self._gains.integrates:
            self.on_take_over.append(Assign(remainder, ZERO))
        if isinstance(change, Variable):
            return [Accumulate(field, base, change, remainder)]
        named = field.like("change")
        return [Assign(named, change), Accumulate(field, base, named, remainder)]

    def _take_over(self) -> None:
        gains = self._gains
        given = self._gains.settled.shape[1]
        if self.filter.length:
            self.on_take_over.append(Assign(self.filter, self._of_signals(gains.settled)))
            if gains.first is not None:
                self.on_take_over.append(Assign(self.started, ONE))
        rows = gains.feedback[:, :given] + gains.feedback[:, given:] @ gains.settled
        why = "What the other terms leave of u."
        rest = self._of_signals(-rows, -self.wiring.u_op)
        self.on_take_over.append(Assign(self.integral, self.ports.command + rest, why))
