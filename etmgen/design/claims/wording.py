"""A design's guarantees, assumptions and figures."""

from collections.abc import Callable
from typing import Any

from etmgen.design.claims.deadband import deadband_wording
from etmgen.design.claims.guarantee import Wording
from etmgen.design.claims.link import with_link_wording
from etmgen.design.claims.nonlinear import nonlinear_wording
from etmgen.design.claims.paper import linear_wording
from etmgen.design.claims.sampled import sampled_wording
from etmgen.design.common.design import Design

_BY_METHOD: dict[str, Callable[[Any], Wording]] = {
    "paper": linear_wording,
    "linearised": linear_wording,
    "sampled": sampled_wording,
    "deadband": deadband_wording,
    "nonlinear": nonlinear_wording,
}


def wording_of(design: Design) -> Wording:
    wording = _BY_METHOD[design.method](design)
    return with_link_wording(design, wording) if design.link else wording
