"""The outcome of `etmgen verify`, for the terminal."""

from etmgen.verify.verdict import Verdict


def verification_summary(subject: str, verdict: Verdict) -> str:
    closing = "PASS (checked numerically, on these runs)" if verdict else "FAIL"
    details = (*verdict.coverage, *map(str, verdict.checks))
    return "\n".join([subject, *(f"  {line}" for line in details), closing])
