"""The claims that the features of a real loop bring to a gain on the state."""

from collections.abc import Iterator

from etmgen.design.claims.disturbances import disturbance_bound
from etmgen.design.claims.following import following
from etmgen.design.claims.guarantee import Guarantee
from etmgen.design.claims.limits import region_limits
from etmgen.design.claims.settling import integral_settling, tolerance_bound
from etmgen.design.linear.design import FeedbackDesign


def feature_guarantees(design: FeedbackDesign) -> Iterator[Guarantee]:
    yield from region_limits(design)
    yield from tolerance_bound(design)
    yield from integral_settling(design)
    if claim := following(design):
        yield claim
    if design.quadratic.bounds and design.spec.features:
        yield disturbance_bound(design, design.quadratic.bounds)


def unprinted_guarantees(design: FeedbackDesign) -> list[Guarantee]:
    """G7, where only the scenario departs from the paper's loop."""
    if design.quadratic.bounds and not design.spec.features:
        return [disturbance_bound(design, design.quadratic.bounds)]
    return []
