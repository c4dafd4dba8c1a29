"""The outcome of `etmgen verify`, for the terminal and as JSON."""

import json
from dataclasses import asdict

from etmgen.report.text import paragraph
from etmgen.verify.unbounded import DIVERGES
from etmgen.verify.verdict import CallFootprint, EndFootprint, Footprint, Verdict


def verification_summary(subject: str, verdict: Verdict) -> str:
    lines = [paragraph("  ", line) for line in verdict.coverage]
    lines += [paragraph(f"  {check.heading}", check.detail) for check in verdict.checks]
    for end in verdict.ends:
        lines += _end(end)
    if verdict.footprint and not verdict.ends:
        lines += _footprint(verdict.footprint)
    closing = "PASS (checked numerically, on these runs)" if verdict else "FAIL"
    if verdict and any(check.detail.startswith(DIVERGES) for check in verdict.checks):
        closing = f"{DIVERGES} in the scenario. The checks pass, but no guarantee covers that run."
    return "\n".join([subject, *lines, closing])


def verification_json(verdict: Verdict) -> str:
    return json.dumps({"passed": verdict.passed, **asdict(verdict)}, indent=2)


def _footprint(cost: Footprint) -> list[str]:
    caution = " These are not cycles."
    cycles = []
    if cost.worst_cycles is not None:
        line = f"  cycles        worst {cost.worst_cycles:,}, mean {cost.mean_cycles:,.1f} a step"
        cycles = [line]
        caution = ""
    return [
        f"On an emulated {cost.target}, from {cost.counted_steps:,} counted steps",
        *cycles,
        f"  instructions  worst {cost.worst_instructions:,}, mean {cost.mean_instructions:,.1f} a "
        f"step, for {cost.multiply_adds:,} multiply-adds.{caution}",
        *_sizes(cost),
    ]


def _end(end: EndFootprint) -> list[str]:
    return [f"{end.name}.c on an emulated {end.target}", *map(_call, end.calls), *_sizes(end)]


def _call(call: CallFootprint) -> str:
    cost = f"worst {call.worst_instructions:,}, mean {call.mean_instructions:,.1f} instructions"
    if call.worst_cycles is None:
        cost += " (not cycles)"
    else:
        cost = f"worst {call.worst_cycles:,}, mean {call.mean_cycles:,.1f} cycles; {cost}"
    return f"  {call.function:<14}{cost}"


def _sizes(cost: Footprint | EndFootprint) -> list[str]:
    library, library_ram = (
        (f", and {size:,} of the compiler's libraries" if size else "")
        for size in (cost.library_bytes, cost.library_ram_bytes)
    )
    return [
        f"  flash         {cost.flash_bytes:,} bytes{library}",
        f"  RAM           {cost.ram_bytes:,} bytes{library_ram}",
        f"  stack         {cost.stack_bytes:,} bytes",
    ]
