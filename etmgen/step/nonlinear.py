"""The nonlinear law: the feedback's formula, and the increments by the midpoint method.

For the step h and the supply s, the dynamic rule is

    increment(u) = h s(x + h/2 f(x, u), u)
    leaked       = eta exp(-slope h), or max(eta - h beta(eta), 0) if beta is not linear
    keep if        leaked + (1 + theta/h) increment(u_held) >= 0
    the next eta = max(leaked + increment(the input applied), 0)

A sample faults if the feedback or a fresh input's look-ahead is NaN or huge, as outside a
function's domain. If only the held input's look-ahead is, the step updates.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from etmgen.model.wiring import Wiring
from etmgen.step.assembly import Law, assemble
from etmgen.step.ports import Ports
from etmgen.step.program import (
    FAULT,
    HOLD,
    UPDATE,
    ZERO,
    Assign,
    Call,
    Compare,
    Evaluate,
    If,
    IsSet,
    Joined,
    Program,
    Statement,
    Variable,
    block,
)
from etmgen.step.rules import DynamicRule, Rule

if TYPE_CHECKING:
    from etmgen.model.nonlinear.routine import Routine


class NonlinearStep:
    """`formulas` has the feedback, the dynamics and the supply, and beta unless that is linear."""

    def __init__(self, ports: Ports, formulas: Mapping[str, "Routine"], rule: Rule) -> None:
        self.ports = ports
        self._formulas = formulas
        self._rule = rule
        x = ports.state
        u = ports.command
        wanted = ports.wanted
        self.x_held = x.like("x_held", "The sample of the last update.", ZERO)
        self.keeps_sample = "x_held" in formulas["supply"].inputs
        self.middle = x.like("middle")
        self.increment = ports.scalar("increment")
        rate = x.like("rate")
        supply = ports.scalar("supply")
        sampled = x.like("x_held")

        self.feedback = self._evaluating(
            "feedback", "k(x): the input that an update would send.", wanted, x
        )
        meaning = "s: the decrease of V that the rule may spend, less what the held input costs."
        others = (sampled,) if self.keeps_sample else (u, wanted)
        at_middle = [] if self.keeps_sample else [self.feedback]
        at_middle.append(self._evaluating("supply", meaning, supply, x, *others))
        half = ports.constant("half_step", float(ports.step.values[0]) / 2)
        ahead = block(
            "look_ahead",
            "The supply's integral over the next step with u applied, by the midpoint method.",
            self._evaluating("dynamics", "f(x, u): the plant's rates.", rate, x, u),
            Assign(self.middle, x + half * rate),
            *(Call(each.block, {x: self.middle}) for each in at_middle),
            Assign(self.increment, ports.step * supply + rule.earned),
            gives=[self.increment, self.middle],
        ).block
        self.if_held = Call(ahead, {u: ports.u_held, sampled: self.x_held})
        self.if_fresh = Call(ahead, {u: wanted, sampled: x})
        self.leak_rate = ports.scalar("leak_rate")
        self.leak = self._leak()
        self.memory = rule.memory
        self.trigger = self._decision()

    def program(self, wiring: Wiring, explanation: str) -> Program:
        ports = self.ports
        rule = self._rule
        law = Law(
            explanation=explanation,
            checks_sample=True,
            sense=[self.feedback],
            is_sound=ports.usable(ports.wanted),
            decide=[self.trigger],
            on_update=([Assign(self.x_held, ports.state)] if self.keeps_sample else []),
            on_clamp=rule.on_clamp(),
            on_loss=rule.on_loss(),
            memory=rule.memory,
            estimator=((self.x_held,) if self.keeps_sample else ()),
        )
        return assemble(ports, wiring, law)

    def _decision(self) -> Call:
        ports = self.ports
        rule = self._rule
        increment = self.increment
        status = ports.status
        is_defined = [ports.usable(self.middle), ports.usable(increment)]
        holds = If(Joined([*is_defined, rule.keeps(increment)]), [Assign(status, HOLD)])
        updates = If(Joined(is_defined), [Assign(status, UPDATE)])
        body: list[Statement] = [
            *self.leak,
            Assign(status, FAULT),
            *([Assign(increment, ZERO)] if rule.memory else []),
            If(IsSet(ports.must_update, False), [self.if_held, holds]),
            If(Compare(status, "!=", HOLD), [self.if_fresh, updates]),
        ]
        if rule.memory:
            advance = [*rule.on_update(increment), _not_below_zero(rule.memory)]
            body.append(If(Compare(status, "!=", FAULT), advance))
        meaning = f"{rule.summary} It is a fault if a look-ahead that it needs is not defined."
        return block("trigger", meaning, *body, gives=[status])

    def _evaluating(self, name: str, meaning: str, target: Variable, *arguments: Variable) -> Call:
        return block(
            name, meaning, Evaluate(target, self._formulas[name], arguments), gives=[target]
        )

    def _leak(self) -> list[Statement]:
        rule = self._rule
        ports = self.ports
        if not (isinstance(rule, DynamicRule) and "beta" in self._formulas):
            return [*rule.prepare(ports.state)]
        level = ports.scalar("r")
        rate = self.leak_rate
        beta = self._evaluating("beta", "How fast eta leaks at the level r.", rate, level)
        return [
            Call(beta.block, {level: rule.memory}),
            Assign(rule.leaked, rule.memory - ports.step * rate),
            _not_below_zero(rule.leaked),
        ]


def _not_below_zero(value: Variable) -> If:
    return If(Compare(value, ">", ZERO), [], [Assign(value, ZERO, "also for NaN")])
