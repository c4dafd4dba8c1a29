"""Spec to Design: numbers, a program and guarantees. Mathematics only, no I/O."""

from etmgen.design.build import make_design
from etmgen.design.common.design import Design
from etmgen.design.linear.design import FeedbackDesign, as_linear
from etmgen.design.linear.views import LinearDesign, SampledDesign
from etmgen.design.nonlinear.design import NonlinearDesign, as_nonlinear

__all__ = [
    "Design",
    "FeedbackDesign",
    "LinearDesign",
    "NonlinearDesign",
    "SampledDesign",
    "as_linear",
    "as_nonlinear",
    "make_design",
]
