"""Words that the designs of a whole loop share: its plants and its controller."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from etmgen.design.claims import linear_text
from etmgen.design.claims.guarantee import Condition, Guarantee
from etmgen.design.common import statement
from etmgen.design.linear.design import FeedbackDesign
from etmgen.numeric import Array, at_most, counted

_MOST_PRINTED_WEIGHTS = 4


def is_over_a_set(design: FeedbackDesign) -> bool:
    return bool(design.loop.plants.axes)


def for_all(over_a_set: bool, then: str) -> str:
    return f"For every plant of the set, {then}" if over_a_set else then.capitalize()


def constant_causes(has_feedforward: bool) -> str:
    if has_feedforward:
        return "under any constant setpoint, load and feedforward"
    return "under any constant setpoint and load"


def state_text(design: FeedbackDesign) -> str:
    parts = ["the true state", *(f"the struct's {f.name}" for f in design.program.estimator)]
    depth = design.loop.plants.depth
    if depth == 1:
        parts.append("the input that acts during the delay")
    elif depth > 1:
        parts.append(f"the last {depth} inputs, newest first")
    return ", then ".join(parts)


def as_sure_as_the_set(design: FeedbackDesign, claims: Sequence[Guarantee]) -> list[Guarantee]:
    """What rests on the whole set is only as sure as the search, if there is no proof."""
    if design.certificate.coverage.pieces:
        return list(claims)
    return [
        replace(claim, status="checked numerically") if claim.status == "proved" else claim
        for claim in claims
    ]


def assumptions(design: FeedbackDesign, absent: str | None = None) -> list[str]:
    spec = design.spec
    model = linear_text.model_text(design)
    if spec.uncertain:
        model += f" for some fixed values in {design.loop.ranges_text}"
    found = statement.loop_assumptions(spec, design.wiring, model, absent)
    if spec.uncertain and spec.uncertain.step:
        found.append("only the step may change from tick to tick, and t counts nominal steps")
        if design.wiring.delay == design.step:
            found.append("an update acts at the next tick, however early or late that comes")
    is_offset = design.wiring.x_op.any() or design.wiring.u_op.any()
    if spec.uncertain and is_offset and not design.loop.compensator and design.traits.rests_on_v:
        found.append("all plants of the set rest at one operating point, with the same input")
    return [*found, *_of_angles(design), *linear_text.arithmetic_assumptions(design)]


def _of_angles(design: FeedbackDesign) -> Iterator[str]:
    if not (angles := design.wiring.angles):
        return
    if design.traits.rests_on_v:
        yield f"angles and their setpoints count the short way, and {Condition.SHORT_WAY.value}"
    else:
        yield f"{Condition.TWIN_SHORT_WAY.value}, as they do unless an error is near half a turn"
    ranges = design.wiring.ranges
    if ranges is None or np.isinf(ranges.samples.most[angles.is_angle]).any():
        yield (
            "an angle with no range, and its setpoint, are within a turn of the operating point "
            "(further out, their rounding adds as noise does)"
        )


def loop_figures(design: FeedbackDesign) -> Iterator[tuple[str, str]]:
    if design.loop.plants.axes:
        how = (
            f"proved over the whole set, in {counted(design.certificate.coverage.pieces, 'piece')}"
        )
        if not design.certificate.coverage.pieces:
            tried = design.certificate.coverage.plants_tried
            how = f"checked on {tried:,} plants, as no proof was within reach"
        yield "plants", f"{design.loop.ranges_text}: {how}"
    if design.traits.rests_on_v:
        weights = design.loop.weights
        yield "cost", f"{weights.source}; {_weight('Q', weights.Q)}, {_weight('R', weights.R)}"


def _weight(name: str, matrix: Array) -> str:
    """Rounded down, so that the cost's bound holds for what is printed."""
    diagonal = np.diag(matrix)
    if len(matrix) > _MOST_PRINTED_WEIGHTS or (matrix != np.diag(diagonal)).any():
        return f"{name} is cost_{name} in the design record"
    entries = " ".join(at_most(entry) for entry in diagonal)
    return f"{name} = {entries}" if len(matrix) == 1 else f"{name} = diag({entries})"
