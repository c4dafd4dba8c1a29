"""A controller with a state of its own: from the sample to what its rule is given, and on."""

import numpy as np

from etmgen.model.matrices import EPS
from etmgen.model.wiring import Wiring
from etmgen.numeric import Array
from etmgen.step.feedback import DROPPED, Feedback, inline_constant, into_same_turn
from etmgen.step.ports import Ports
from etmgen.step.program import (
    ONE,
    ZERO,
    Accumulate,
    Assign,
    Clamp,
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
        for entry, outer in gains.outer_integrals.items():
            meaning += f" filter[{entry}] is the integral term of the loop on {outer.name}."
        self.filter = Variable(
            "filter", ports.format, Size("NF", len(gains.settled)), meaning, (), ZERO
        )
        meaning = "The integral term"
        if wiring.u_op.any():
            meaning += ", less the operating point's input"
        self.integral = ports.wanted.like("integral", f"{meaning}.", ZERO)

        self._deviation: Variable | None = None
        if wiring.angles:
            self._deviation = self._find_short_way(self._angle_rows @ self.setpoint)
        self.prior = self.filter
        if gains.first is not None:
            self._read_filter(gains.first)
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

    @property
    def _angle_rows(self) -> Array:
        """The part of a sample that is an angle, per unit of its setpoint."""
        assert self.wiring.angles
        return np.asarray(self.wiring.C @ self.wiring.angles.directions.sum(axis=1, keepdims=True))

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
        if self._deviation:
            # An angle is its setpoint plus the short way from there.
            signals[0] = self._deviation
            given = parts[1] if parts[1].size else 0.0
            parts[1] = given + parts[0] @ self._angle_rows
            parts[1] *= abs(parts[1]) > 4 * EPS * np.abs(given)
        terms = [part @ each for part, each in zip(parts, signals, strict=False) if part.size]
        terms += [parts[2] @ self.prior] if parts[2].size else []
        # With the setpoint first, an error reads as setpoint - y.
        return sum([*terms[1:2], *terms[:1], *terms[2:]], ZERO) + constant

    def _read_filter(self, first: Array) -> None:
        self.prior = prior = self.filter.like("prior")
        start = Assign(prior, self._of_signals(first))
        body: list[Statement] = [If(IsSet(self.started), [Assign(prior, self.filter)], [start])]
        entry = self._gains.outer_derivative
        if self.wiring.angles and entry is not None:
            gap = self.setpoint.like("gap")
            period = self.wiring.angles.periods.min(keepdims=True)
            body.append(Assign(gap, self._of_signals(self._gains.view[[entry]])))
            self.same_turn = into_same_turn(prior, gap, period, np.eye(prior.length, 1))
            body += self.same_turn
        meaning = "The filter's state. The first sample sets it, so that the start has no kick."
        self.sense.append(block("read_filter", meaning, *body, gives=[prior]))

    def _steady_input(self) -> Variable | None:
        rest = self._of_signals(self._gains.direct, self.wiring.u_op) + self.feedforward
        integral = self.integral if self._gains.integrates else None
        if not rest.terms:
            return integral
        meaning = "The part of the input that does not come from v."
        return self._find(self.ports.wanted, "steady_input", meaning, rest + integral)

    def _advance_filter(self) -> None:
        gains = self._gains
        u_op = self.wiring.u_op
        change = self._filter_change_from_view() + gains.from_input @ self.ports.u_held
        change += self._of_signals(gains.from_signals, -gains.from_input @ u_op)
        body: list[Statement] = []
        if gains.from_w is not None:
            body.append(
                Assign(w := self.ports.wanted.like("w"), self.ports.u_held - self.ports.wanted)
            )
            change += gains.from_w @ w
        body += self._added(self.filter, self.prior, change)
        body += self._capped(self.filter)
        self.remember.append(block("advance_filter", "The filter at the next tick.", *body))
        if gains.first is not None:
            self.remember.append(Assign(self.started, ONE))

    def _filter_change_from_view(self) -> Sum:
        from_view = self._gains.from_view.copy()
        additions = ZERO
        for entry, outer in self._gains.outer_integrals.items() if self.wiring.is_limited else ():
            meaning = f"What this tick adds to filter[{entry}], with the sign of its effect on u."
            value = (outer.sign * from_view[[entry]]) @ self.state
            addition = self._gated(f"addition_{entry}", meaning, value)
            additions += (outer.sign * np.eye(self.filter.length, 1, -entry)) @ addition
            from_view[entry] = 0.0
        return from_view @ self.state + additions

    def _integrate(self) -> None:
        integral = self.integral
        change: Operand = self._gains.integration @ self.state
        if self.wiring.is_limited:
            change = self._gated("addition", "What this tick adds to the integral.", change)
        if self.wiring.limits and not (self.wiring.angles or self.feedforward):
            # The error is in v, and the limits bound the integral.
            self.checks_itself = self.ports.sample.length == 1 and not self._gains.K.size
        body = [*self._added(integral, integral, change), *self._capped(integral)]
        self.remember.append(block("integrate", "The integral at the next tick.", *body))

    def _gated(self, name: str, meaning: str, change: Operand) -> Variable:
        """Zero on a tick on which it would push the wanted input further beyond a limit."""
        addition = self._find(self.integral, name, meaning, change)
        limits = self.ports.limits_now(self.wiring)
        self.on_clamp.append(Gate(addition, self.ports.wanted, *limits))
        return addition

    def _capped(self, field: Variable) -> list[Statement]:
        if (caps := self._gains.caps(self.wiring)) is None:
            return []
        least, most = np.hsplit(np.array(caps), [self.filter.length])[field is self.integral]
        if not np.isfinite(least).any():
            return []
        return [
            Clamp(
                field, inline_constant("least", field, least), inline_constant("most", field, most)
            )
        ]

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
        if self._deviation:
            self.on_take_over.insert(0, self.sense[0])
        if self.filter.length:
            self.on_take_over.append(Assign(self.filter, self._of_signals(gains.settled)))
            if gains.first is not None:
                self.on_take_over.append(Assign(self.started, ONE))
        of_given, of_filter = np.hsplit(gains.feedback, [given])
        if gains.outer_integrals:
            # From the filter as it is stored, so that neither a cap nor rounding gives a bump.
            self.on_take_over += self._capped(self.filter)
            rest = self._of_signals(-of_given, -self.wiring.u_op) - of_filter @ self.filter
        else:
            rest = self._of_signals(-(of_given + of_filter @ gains.settled), -self.wiring.u_op)
        if self.feedforward:
            rest -= self.feedforward
        why = "What the other terms leave of u."
        self.on_take_over.append(Assign(self.integral, self.ports.command + rest, why))
        self.on_take_over += self._capped(self.integral)
