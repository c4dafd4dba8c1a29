"""Makes the one linear design from whichever certificate was found."""

from dataclasses import replace

from etmgen.design.certificates.base import Certified
from etmgen.design.linear.design import FeedbackDesign
from etmgen.design.linear.notes import linear_notes
from etmgen.design.linear.views import LinearDesign, SampledDesign

_VIEWS = {"paper": LinearDesign, "sampled": SampledDesign, "deadband": FeedbackDesign}


def linear_design(certified: Certified) -> FeedbackDesign:
    certificate = certified.certificate
    loop = certificate.loop
    A, B = loop.model.at_rest
    design = _VIEWS[certificate.method](
        **vars(certified),
        spec=loop.spec,
        wiring=loop.wiring,
        A=A,
        B=B,
        K=loop.gain.K,
        gain_source=loop.gain.source,
        lyapunov_source=certificate.source,
        a=certificate.a,
        tau_exact=certificate.tau_exact,
        max_step=certificate.max_step,
        worst_direction=certificate.worst_direction,
        program=certified.parts.program,
    )
    return replace(design, notes=(*loop.gain.notes, *design.notes, *linear_notes(design)))
