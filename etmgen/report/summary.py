"""The design in the terminal: what a user needs, and on request every figure and guarantee."""

from collections.abc import Iterable, Iterator

from etmgen.design import Design
from etmgen.design.claims.guarantee import Subject, Wording
from etmgen.design.claims.wording import wording_of
from etmgen.design.summary import summary_rows
from etmgen.report.text import paragraph


def design_heading(design: Design) -> str:
    return f"{design.name}: {design.rule} rule, {design.precision}"


def design_summary(design: Design, in_full: bool = False) -> str:
    wording = wording_of(design)
    lines = [design_heading(design), *_rows(summary_rows(design))]
    if in_full:
        lines += ["The design", *_rows(wording.figures), *_guarantees(design, wording)]
    else:
        lines += _rows(row for row in wording.figures if row[0] in wording.main_figures)
    if design.choice:
        lines.append("`auto` chooses anew with each design. To keep this, write under `trigger`")
        lines += [f"  {line}" for line in design.choice.lines]
    lines += [paragraph("Note: ", note) for note in design.notes if note not in design.warnings]
    return "\n".join(lines + [paragraph("WARNING: ", warning) for warning in design.warnings])


def _rows(rows: Iterable[tuple[str, str]]) -> list[str]:
    return [paragraph(f"  {label:<11}", text) for label, text in rows]


def _guarantees(design: Design, wording: Wording) -> Iterator[str]:
    yield "Guaranteed of the generated C"
    yield from _claims(wording, "code")
    if design.is_guaranteed:
        yield paragraph("  The bounds assume: ", "; ".join(wording.assumptions) + ".")
        yield paragraph("  ", when_bounds_hold(design))
    if wording.continuous_rule_applies:
        yield "Of the paper's continuous rule only (the C can update at any tick)"
        yield from _claims(wording, "continuous rule")


def _claims(wording: Wording, subject: Subject) -> Iterator[str]:
    for claim in wording.guarantees:
        if claim.subject == subject:
            text = f"({claim.name}) {claim.statement} [{claim.status}]"
            yield paragraph(f"  {claim.number:<4}", text)


def when_bounds_hold(design: Design) -> str:
    is_after_delay = design.wiring.delay and design.kind == "paper"
    moments = "moments at which updates act" if is_after_delay else "ticks"
    return f"They speak of the {moments}, not of the time between."
