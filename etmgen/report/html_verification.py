"""What `etmgen verify` finds, for the report. The report is written whatever that is."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from etmgen.design import Design
from etmgen.errors import InputError
from etmgen.numeric import counted
from etmgen.verify.run import verify_design
from etmgen.verify.sources import ChosenSource, choose_source
from etmgen.verify.unbounded import DIVERGES
from etmgen.verify.verdict import Verdict


class Banner(NamedTuple):
    """The result in a line, which the page and the terminal both show."""

    level: Literal["pass", "doubt", "fail"]
    title: str
    text: str


@dataclass(frozen=True)
class Verification:
    source: ChosenSource
    verdict: Verdict | None
    """None if the checks could not be run."""
    banner: Banner


def verify_for_report(design: Design) -> Verification:
    source = choose_source(design)
    try:
        verdict = verify_design(design, source.directory)
    except InputError as error:
        problem = error.problems[0]
        cause = ": ".join(part for part in (problem.source, problem.key, problem.cause) if part)
        text = f"No check ran on {source.description}: {cause}. Fix: {problem.fix}."
        return Verification(source, None, Banner("doubt", "The C was NOT VERIFIED.", text))
    return Verification(source, verdict, _banner(source, verdict))


def _banner(source: ChosenSource, verdict: Verdict) -> Banner:
    if not verdict.passed:
        names = ", ".join(check.name for check in verdict.checks if check.passed is False)
        text = f"These checks fail on {source.description}: {names}. Do not rely on this C."
        return Banner("fail", "Verification FAILED.", text)
    passed = counted(sum(check.passed is True for check in verdict.checks), "check")
    text = f"{passed} on {source.description} (checked numerically)."
    if any(check.detail.startswith(DIVERGES) for check in verdict.checks):
        text += " No guarantee covers that run."
        return Banner("doubt", f"{DIVERGES} in the scenario.", text)
    return Banner("pass", "Verification passed.", text)
