"""The labelled rows that open the summary, the header and the report."""

from etmgen.design.common.design import Design
from etmgen.design.link.timeout import losses_text
from etmgen.design.summary.as_read import controller_text, plant_text
from etmgen.design.summary.messages import estimate_rows
from etmgen.design.summary.promise import promise_rows


def summary_rows(design: Design) -> list[tuple[str, str]]:
    return [
        *as_read_rows(design),
        call_row(design),
        *estimate_rows(design),
        *loss_rows(design),
        *promise_rows(design),
    ]


def header_rows(design: Design) -> list[tuple[str, str]]:
    """Nothing here rests on the scenario, so the C does not change with that."""
    return [
        call_row(design),
        *promise_rows(design),
        ("plant", plant_text(design)),
        ("control", controller_text(design)),
    ]


def as_read_rows(design: Design) -> list[tuple[str, str]]:
    return [("plant", plant_text(design)), ("controller", controller_text(design))]


def call_row(design: Design) -> tuple[str, str]:
    return "call", _call(design)


def loss_rows(design: Design) -> list[tuple[str, str]]:
    if design.link and design.spec.link and design.spec.link.loss:
        return [("losses", losses_text(design, design.link))]
    return []


def _call(design: Design) -> str:
    name = design.name
    link = design.link
    when = f"every {design.step:.15g} s"
    update = f"{name.upper()}_UPDATE"
    if link is None:
        return f"{name}_step {when}, and send u when it returns {update}."
    is_named = bool(link.senders[0].node)
    step, pack = ("each node's step", "its pack") if is_named else (f"{name}_step", f"{name}_pack")
    return (
        f"{step} {when}, and on {update} send the {link.message_bytes} bytes of {pack}. The other "
        f"end gives each message to {name}_receiver_accept, and calls {name}_receiver_step as "
        "often."
    )
