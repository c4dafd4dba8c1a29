"""The outcome of `etmgen verify`, for the terminal."""

from etmgen.report.text import paragraph
from etmgen.verify.verdict import Verdict


def verification_summary(subject: str, verdict: Verdict) -> str:
    closing = "PASS (checked numerically, on these runs)" if verdict else "FAIL"
    lines = [f"  {line}" for line in verdict.coverage]
    lines += [paragraph(f"  {check.heading}", check.detail) for check in verdict.checks]
    return "\n".join([subject, *lines, closing])
