"""Fills the C templates. The mathematics is done by now; this only arranges it."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import NamedTuple

import jinja2

from etmgen.codegen import link
from etmgen.codegen.comments import comment_equation, comment_item, comment_lines, comment_text
from etmgen.codegen.printer import Printer
from etmgen.codegen.signal_table import signal_table
from etmgen.codegen.spelling import REAL_TYPES, fill, initializer, type_name
from etmgen.design import Design
from etmgen.design.claims.wording import wording_of
from etmgen.design.record import GENERATOR, spec_digest
from etmgen.design.summary import header_rows
from etmgen.spec.integers import gives_zeros
from etmgen.spec.signals import Signal
from etmgen.step.program import Constant


def _template_folder() -> Path:
    """A wheel carries the templates inside the package; a checkout has them beside it."""
    package = Path(__file__).resolve().parent.parent
    shipped = package / "templates"
    return shipped if shipped.is_dir() else package.parent / "templates"


def render_c(design: Design) -> dict[str, str]:
    """The headers and the sources, by file name."""
    context = design_context(design)
    name = design.name
    files = {}
    for sender in design.link.senders if design.spec.sends == "measurement" and design.link else ():
        own = context | link.node_context(design, sender)
        stem = link.stem_of(design, sender)
        if sender.node:
            files[f"{stem}.h"] = render("link/node.h.j2", own)
        context["node_api"] = render("link/node_api.h.j2", own)
        files[f"{stem}.c"] = render("source.c.j2", own)
    files = {f"{name}.h": render("header.h.j2", context)} | (
        files or {f"{name}.c": render("source.c.j2", context)}
    )
    if design.link:
        context |= link.receiver_context(design)
        files |= {f"{name}_receiver.{k}": render(f"link/receiver.{k}.j2", context) for k in "hc"}
    return files


def render(template: str, context: dict[str, object]) -> str:
    return _environment().get_template(template).render(context)


def template_environment(folder: str, autoescape: bool) -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(_template_folder() / folder),
        autoescape=autoescape,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        optimized=False,  # each template runs once, so optimising it costs more than it saves
    )


@cache
def _environment() -> jinja2.Environment:
    environment = template_environment("c", autoescape=False)
    environment.filters.update(fill=fill, comment=comment_item, comment_text=comment_text)
    environment.filters.update(comment_lines=comment_lines, initializer=initializer)
    environment.filters.update(comment_equation=comment_equation)
    return environment


def _named_signals(design: Design) -> list[tuple[str, str, Sequence[Signal]]]:
    """The word in their macros, the array that they index, and the signals."""
    spec = design.spec
    groups = [
        ("STATE", "x", spec.plant.states if spec.plant.C is None else None),
        ("OUTPUT", "y", spec.plant.outputs),
        ("INPUT", "u", spec.plant.inputs),
        ("SETPOINT", "the setpoint", spec.tracked if spec.plant.states else None),
    ]
    return [(word, array, signals) for word, array, signals in groups if signals]


class CountedSignal(NamedTuple):
    word: str
    """In its macros."""
    signal: Signal
    size: float
    zero: float


def counted_signals(design: Design) -> list[CountedSignal]:
    if not (counts := design.counts):
        return []
    groups = (
        ("SAMPLE", design.spec.outputs, counts.per_sample, counts.sample_zero),
        ("INPUT", design.spec.inputs, counts.per_input, counts.input_zero),
    )
    return [
        CountedSignal(word, signal, float(size), float(zero))
        for word, signals, sizes, zeros in groups
        for signal, size, zero in zip(signals, sizes, zeros, strict=True)
    ]


def design_context(design: Design) -> dict[str, object]:
    return {
        "design": design,
        "wiring": design.wiring,
        "wording": wording_of(design),
        "opening": header_rows(design),
        "signal_table": signal_table(design),
        "program": design.program,
        "code": Printer(design.program, design.name, design.precision),
        "named": _named_signals(design),
        "name": design.name,
        "NAME": design.name.upper(),
        "generator": GENERATOR,
        "digest": spec_digest(design),
        "real": REAL_TYPES.get(design.precision),
        "number": type_name(design.program.sample.format),
        "counted": counted_signals(design),
        "has_zeros": gives_zeros(design.spec),
        "explanation": design.program.explanation,
        "macros": _macros(design),
        "can_fault": _can_fault(design),
        "step_microseconds": _whole_microseconds(design.step),
    } | link.link_context(design)


def _whole_microseconds(seconds: float) -> int | None:
    """Fifteen digits leave out only what converting a unit such as `ms` has added."""
    microseconds = Fraction(f"{seconds:.15g}") * 10**6
    return microseconds.numerator if microseconds.denominator == 1 else None


def _can_fault(design: Design) -> bool:
    """Whether a step that the firmware calls can return FAULT."""
    if design.link:
        return any(sender.program.can_fault for sender in design.link.senders)
    return design.program.can_fault


def _macros(design: Design) -> list[tuple[Constant, ...]]:
    """The controller's, and those that only a sensor node has."""
    senders = design.link.senders if design.link else ()
    own = (group for each in senders if each.rows for group in each.program.macros)
    of_nodes = "width", "MAX_SILENCE_TICKS", "REPEATS", "MAX_FAULT_TICKS"
    only = {g[0].macros: g for g in own if g[0].name in of_nodes}
    return [*design.program.macros, *only.values()]
