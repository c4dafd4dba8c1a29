"""G15: the cost of a sampled design, with its effort."""

from collections.abc import Iterator
from dataclasses import dataclass

from etmgen.design.claims import whole_loop
from etmgen.design.claims.decay import FROM_THE_MODELS_REST, FROM_THE_PLANTS_REST, Envelope
from etmgen.design.claims.guarantee import Condition, Figure, Guarantee, rounded_up
from etmgen.design.common.statement import first_level
from etmgen.design.linear.design import FeedbackDesign
from etmgen.numeric import at_least


@dataclass(frozen=True, eq=False, kw_only=True)
class CostBound(Guarantee):
    """V(0) + eta0 + rate t (level + D^2), where D is G1's."""

    number = "G15"
    name = "cost with effort"

    envelope: Envelope
    has_rounding: bool
    first_rounding: float
    """What rounding the first sample and the first input to counts adds to sqrt(V(0))."""
    over_a_set: bool
    has_setpoint: bool

    @property
    def statement(self) -> str:
        envelope = self.envelope
        level = f"({envelope.level_text} + D^2)" if self.has_rounding else envelope.level_text
        start = first_level(envelope.eta0)
        if self.first_rounding:
            start = f"(sqrt({start}) + {at_least(self.first_rounding, 3)})^2"
        text = (
            f"{whole_loop.for_all(self.over_a_set, 'at')} any time t, the cost so far is at most "
            f"{start} + {at_least(envelope.rate)} t * {level}. It is the sum over the ticks of "
            "(x'Qx + u'Ru) times the step, with x and u counted from rest."
        )
        if Condition.NO_MISMATCH in self.conditions:
            same = "the feedforward stays as it is"
            if self.has_setpoint:
                same = "the setpoint and the feedforward stay as they are"
            return f"{text} It holds while {same} at t = 0, and {Condition.NO_MISMATCH.value}."
        if Condition.SAME_FEEDFORWARD in self.conditions:
            same = "the setpoint, the load and the feedforward stay as they are"
            return f"{text} It holds while {same} at t = 0."
        if not self.has_setpoint:
            return text
        if Condition.SAME_REST in self.conditions:
            return f"{text} It holds while {Condition.SAME_REST.value} at t = 0."
        return f"{text} It holds while {Condition.SAME_SETPOINT.value} at t = 0."

    def figures(self) -> Iterator[Figure]:
        if self.envelope.eta0:
            yield rounded_up("eta0", self.envelope.eta0)
        if self.first_rounding:
            yield rounded_up("first rounding", self.first_rounding, digits=3)
        yield rounded_up("rate", self.envelope.rate, "1/s")
        yield Figure("final V", float(self.envelope.level_text))


def cost_bound(design: FeedbackDesign) -> Iterator[Guarantee]:
    if design.decay_rate is None:
        return
    bounds = design.quadratic.bounds
    conditions: tuple[Condition, ...] = FROM_THE_MODELS_REST
    if design.loop.compensator:
        conditions = (*FROM_THE_PLANTS_REST, Condition.SAME_REST)
    if design.spec.controller.feedforward:
        conditions = (*conditions, Condition.SAME_FEEDFORWARD)
    if design.loop.follows_feedforward:
        conditions = (*conditions, Condition.NO_MISMATCH)
    yield CostBound(
        conditions=conditions,
        starts_anew=design.loop.compensator is not None,
        envelope=Envelope.of(design),
        has_rounding=design.has_preprocessing,
        first_rounding=bounds.rounding.constant if design.counts and bounds else 0.0,
        over_a_set=whole_loop.is_over_a_set(design),
        has_setpoint=bool(design.spec.tracked),
    )
