"""The design in the terminal: what a user needs first, then its figures and its guarantees."""

from etmgen.design import Design
from etmgen.design.claims.wording import wording_of
from etmgen.design.summary import summary_rows
from etmgen.numeric import counted
from etmgen.report.text import paragraph


def design_heading(design: Design) -> str:
    return (
        f"{design.name}: {design.rule} rule, {counted(design.n_states, 'state')}, "
        f"{counted(design.n_inputs, 'input')}, {design.precision}"
    )


def design_summary(design: Design) -> str:
    wording = wording_of(design)
    lines = [
        design_heading(design),
        *(paragraph(f"  {label:<10}", text) for label, text in summary_rows(design)),
        "The design",
        *(paragraph(f"  {label:<10}", text) for label, text in wording.figures),
    ]
    for subject, title in (
        ("code", "Guaranteed of the generated C"),
        ("continuous rule", "Of the paper's continuous rule only (the C can update at any tick)"),
    ):
        if subject != "code" and not wording.continuous_rule_applies:
            continue
        lines.append(title)
        lines += [
            paragraph(f"  {item.number} ", f"{item.statement} [{item.status}]")
            for item in wording.guarantees
            if item.subject == subject
        ]
        if subject == "code" and design.is_guaranteed:
            lines.append(paragraph("  The bounds assume: ", "; ".join(wording.assumptions) + "."))
    if design.choice:
        lines.append("`auto` chooses anew with each design. To keep this, write under `trigger`")
        lines += [f"  {line}" for line in design.choice.lines]
    lines += [paragraph("Note: ", note) for note in design.notes if note not in design.warnings]
    return "\n".join(lines + [paragraph("WARNING: ", warning) for warning in design.warnings])
