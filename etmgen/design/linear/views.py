"""The public classes of a linear design. They only show its certificate's figures."""

from etmgen.design.certificates.paper.certificate import PaperCertificate
from etmgen.design.certificates.sampled.certificate import SampledCertificate
from etmgen.design.linear.design import FeedbackDesign
from etmgen.numeric import Array


class LinearDesign(FeedbackDesign):
    """The paper's design."""

    certificate: PaperCertificate
    tau_exact: float
    max_step: float
    worst_direction: Array

    @property
    def P(self) -> Array:
        return self.certificate.P

    @property
    def Q(self) -> Array:
        return self.certificate.Q

    @property
    def kappa(self) -> float:
        return self.certificate.kappa

    @property
    def chi(self) -> float:
        return self.certificate.chi

    @property
    def b(self) -> float:
        return self.certificate.b

    @property
    def p(self) -> float:
        return self.certificate.p

    @property
    def q(self) -> float:
        return self.certificate.q

    @property
    def tau_static(self) -> float:
        return self.certificate.tau_static

    @property
    def tau_dynamic(self) -> float:
        return self.certificate.tau_dynamic

    @property
    def cost_bound(self) -> float:
        return self.certificate.cost_bound

    @property
    def tight_cost_bound(self) -> float | None:
        return self.certificate.tight_cost_bound

    @property
    def decreasing_level(self) -> float | None:
        return self.certificate.decreasing_level


class SampledDesign(FeedbackDesign):
    """The sampled design, with a rule that rests on V."""

    certificate: SampledCertificate

    @property
    def P(self) -> Array:
        return self.certificate.P

    @property
    def M(self) -> Array:
        return self.certificate.searched_form

    @property
    def pieces(self) -> int:
        return self.certificate.coverage.pieces
