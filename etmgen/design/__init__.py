"""Spec to Design: numbers and guarantees. Mathematics only, no I/O."""

from etmgen.design.build import make_design
from etmgen.design.result import Design

__all__ = ["Design", "make_design"]
