"""The linear law: Kx, and the increments as quadratic forms."""

from collections.abc import Sequence
from dataclasses import dataclass

from etmgen.numeric import Array
from etmgen.step import prediction
from etmgen.step.assembly import Law, assemble
from etmgen.step.errors import Errors, FloatErrors
from etmgen.step.feedback import Feedback
from etmgen.step.lead import Leading, earlier, float_offering, with_lead
from etmgen.step.ports import Ports
from etmgen.step.program import (
    Assign,
    Call,
    Condition,
    Constant,
    Joined,
    Statement,
    Usable,
    Variable,
    block,
    writes,
)
from etmgen.step.rules import Rule
from etmgen.synthesis.lead import LeadGains


@dataclass(frozen=True)
class Forms:
    """fresh = |fresh_rows x|^2 and held = fresh + w' held_rows (x, w), for w = u - gain x."""

    gain: Array
    fresh_rows: Array
    held_rows: Array


@dataclass(frozen=True, kw_only=True)
class Decision:
    """From what the rule is given to the wanted input and the status. The rest is as in Law."""

    feedback: Call
    gain: Array
    covers_feedback: bool
    """Whether the rule's own margin covers the rounding of the gain's products."""
    sense: Sequence[Statement]
    is_sound: Sequence[Condition]
    decide: Sequence[Statement]
    """Once the wanted input is known."""
    on_clamp: Sequence[Statement] = ()
    on_loss: Sequence[Statement] = ()
    macros: tuple[Constant, ...] = ()
    memory: Variable | None = None
    filtered_w: Variable | None = None


def feedback_call(
    ports: Ports, gain: Array, state: Variable, steady_input: Variable | None
) -> Call:
    x = ports.view
    terms = ["K" + ports.view.name] if gain.any() or not steady_input else []
    if steady_input:
        terms.append("the steady input" if x is ports.state else "the rest")
    meaning = f"The input that an update would send: {' + '.join(terms)}."
    body = Assign(ports.wanted, gain @ x + steady_input)
    return Call(block("feedback", meaning, body, gives=[ports.wanted]).block, {x: state})


class Increments:
    def __init__(
        self, ports: Ports, forms: Forms, rule: Rule, state: Variable, steady_input: Variable | None
    ) -> None:
        x = ports.view
        n = state.length
        self._ports = ports
        self._rule = rule
        self.rows = Variable("rows", x.format, x.size)
        self.fresh = ports.scalar("fresh")
        self.w = ports.wanted.like("w")
        self.factors = ports.wanted.like("factors")
        self.held = ports.scalar("held")
        self.x = x
        self._gain = forms.gain
        self.wanted = ports.wanted
        self.u_held = ports.u_held

        def on_state(call: Call) -> Call:
            return Call(call.block, {x: state})

        self.find_fresh = on_state(
            block(
                "fresh_increment",
                f"{x.name}'M{x.name}{x.name} {x.name}: the increment after an update. As a sum of "
                "squares, it cannot round below zero.",
                Assign(self.rows, forms.fresh_rows @ x),
                Assign(self.fresh, self.rows.dot(self.rows) + rule.earned),
                gives=[self.fresh],
            )
        )
        held = block(
            "held_increment",
            f"z'Mz = fresh + w'(2 Mw{x.name} {x.name} + Mww w): the increment if the old input is "
            "kept.",
            Assign(self.w, ports.u_held - ports.wanted),
            Assign(self.factors, forms.held_rows[:, :n] @ x + forms.held_rows[:, n:] @ self.w),
            Assign(effect := ports.scalar("effect"), self.w.dot(self.factors)),
            Assign(self.held, self.fresh + effect),
            gives=[self.held],
        )
        self.feedback = feedback_call(ports, forms.gain, state, steady_input)
        self.find_held = on_state(held)
        self.trigger = on_state(rule.trigger(x, self.fresh, self.held))

    def decision(self, fresh_limit: float) -> Decision:
        meaning = "Every state enters fresh, so one that is NaN or too large fails this."
        limit = self._ports.constant("fresh_limit", fresh_limit, meaning)
        return Decision(
            feedback=self.feedback,
            gain=self._gain,
            covers_feedback=True,
            sense=[self.find_fresh],
            is_sound=[Usable(self.fresh, limit, can_be_negative=False)],
            decide=[self.find_held, self.trigger],
            on_clamp=self._rule.on_clamp(),
            on_loss=self._rule.on_loss(),
            memory=self._rule.memory,
        )


class LinearStep:
    """The program, with the parts of it that the bounds follow."""

    def __init__(
        self,
        feedback: Feedback,
        decision: Decision,
        explanation: str,
        lead: LeadGains | None = None,
    ) -> None:
        self.feedback = feedback
        self.decision = decision
        self.errors: Errors = FloatErrors(feedback)
        ports = feedback.ports
        sound = [*decision.is_sound]
        if feedback.steady_input and feedback.steady_input_varies and not feedback.checks_itself:
            sound.append(ports.usable(feedback.steady_input))
        is_started = any(feedback.started in writes(each) for each in feedback.remember)
        predicts = ports.spec.sends == "prediction"
        if predicts and ports.usable(feedback.state) not in sound:
            # The receiver refuses a larger one, whatever its source.
            sound.append(ports.usable(feedback.state))
        leading = _leading(feedback, decision, lead) if lead else None
        decide = [*(leading or decision).decide]
        if not feedback.clamps_first:
            decide.insert(0, decision.feedback)
        law = Law(
            explanation=explanation,
            checks_sample=not (feedback.is_plain or feedback.checks_itself),
            sense=[*feedback.sense, *decision.sense],
            is_sound=Joined(sound),
            before_limits=([decision.feedback] if feedback.clamps_first else []),
            decide=decide,
            lead=leading,
            on_clamp=[*decision.on_clamp, *feedback.on_clamp],
            on_loss=decision.on_loss,
            remember=feedback.remember,
            on_set={signal: stored.on_set for signal, stored in feedback.stored.items()},
            on_take_over=feedback.on_take_over,
            macros=decision.macros,
            memory=decision.memory,
            filtered_w=decision.filtered_w,
            estimator=feedback.fields,
            started=feedback.started if is_started else None,
            prediction=prediction.in_floats(feedback, decision.gain) if predicts else None,
        )
        self.program = assemble(ports, feedback.wiring, law)


def _leading(feedback: Feedback, decision: Decision, gains: LeadGains) -> Leading:
    copies = {field: earlier(field) for field in (decision.memory, decision.filtered_w) if field}
    earlier_memory = copies[decision.filtered_w] if decision.filtered_w else None
    offering = float_offering(feedback, decision.gain, gains, earlier_memory)
    return with_lead(feedback.ports, feedback.wiring, decision.decide, [*copies.items()], offering)
