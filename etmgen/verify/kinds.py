"""What differs between the checks of one kind of design and another."""

from typing import Protocol

from etmgen.design import Design, as_linear, as_nonlinear
from etmgen.reference.interface import Marks
from etmgen.verify.compensator_checks import CompensatorChecks
from etmgen.verify.deadband_checks import DeadbandChecks
from etmgen.verify.linear_checks import LinearChecks
from etmgen.verify.node_checks import SharedChecks
from etmgen.verify.replay import Checker, Judge, Ticks, Trial
from etmgen.verify.sampled_checks import SampledChecks


class Checks(Judge, Protocol):
    def envelope(self) -> Checker: ...

    def disturbed(self) -> list[Checker]:
        """For a scenario on the model."""
        ...

    def trials(self) -> list[Trial]: ...

    def in_region(self, ticks: Ticks) -> Marks:
        """Where G10 says that no input is clamped."""
        ...

    def coverage(self, duration: float) -> list[str]: ...


def checks_of(design: Design) -> Checks:
    if design.spec.has_nonlinear_rule:
        from etmgen.verify.nonlinear_checks import NonlinearChecks  # imports sympy

        return NonlinearChecks(as_nonlinear(design))
    linear = as_linear(design)
    if design.traits.has_width:
        return DeadbandChecks(linear)
    of_kind = {"paper": LinearChecks, "sampled": SampledChecks}[design.kind]
    if design.spec.sends == "measurement":
        return SharedChecks(of_kind(linear))
    return CompensatorChecks(linear) if linear.loop.compensator else of_kind(linear)
