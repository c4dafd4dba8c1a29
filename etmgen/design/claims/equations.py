"""A controller with a state, as the header spells it."""

from collections.abc import Iterator, Sequence

import numpy as np

from etmgen.design.linear.design import FeedbackDesign
from etmgen.numeric import Array

_MOST_EQUATION_ENTRIES = 80


def equations(design: FeedbackDesign) -> list[str]:
    return [*_linear(design), *_beyond_linear(design)]


def _beyond_linear(design: FeedbackDesign) -> Iterator[str]:
    if (gains := design.loop.compensator) is None:
        return
    wiring = design.wiring
    if design.spec.controller.feedforward:
        yield "with the feedforward added to the wanted input"
    for each in gains.integrals:
        if np.isfinite(each.least):
            name = "integral[0]" if each.entry is None else f"filter[{each.entry}]"
            yield f"with {name} then kept from {each.least + 0.0:.9g} to {each.most + 0.0:.9g}"
    if wiring.angles:
        period = wiring.angles.periods.min()
        yield f"with an angle's error and differences taken the short way, modulo {period:.9g}"


def _linear(design: FeedbackDesign) -> list[str]:
    """A controller with a state, in the names of its C."""
    if (gains := design.loop.compensator) is None:
        return []
    if gains.as_written:
        return [*gains.as_written]
    if sum(np.count_nonzero(each) for each in gains.matrices.values()) > _MOST_EQUATION_ENTRIES:
        return ["They are long, so the design record has their matrices, under `controller`."]
    m, views = gains.gain.shape
    size = len(gains.settled)
    wiring = design.wiring

    def names(stem: str, point: Array) -> list[str]:
        plain = [f"{stem}[{index}]" for index in range(len(point))]
        return [
            f"({name} {'-' if value > 0 else '+'} {abs(value):.9g})" if value else name
            for name, value in zip(plain, point, strict=True)
        ]

    v, filters, integrals = (
        names(s, np.zeros(n)) for s, n in (("v", views), ("filter", size), ("integral", m))
    )
    signals = names(design.program.sample.name, wiring.C @ wiring.x_op)
    signals += names("setpoint", wiring.first_setpoint) + filters
    sent = names("u", wiring.u_op)
    whole = np.eye(m)[:, : len(gains.integration)]
    of_w = [] if gains.from_w is None else [gains.from_w]
    changes = np.hstack([gains.from_view, gains.from_signals, gains.from_input, *of_w])
    sent += [f"(u[{index}] - wanted[{index}])" for index in range(m)]
    parts = (
        (v, "=", gains.view, signals, 0.0),
        (
            names("wanted", np.zeros(m)),
            "=",
            np.hstack([gains.gain, gains.direct, whole]),
            v + signals + integrals,
            wiring.u_op,
        ),
        (filters, "+=", changes, v + signals + sent, 0.0),
        (integrals, "+=", gains.integration, v, 0.0),
    )
    return [
        f"{target} {sign} {_combination(row, sources, constant)}"
        for targets, sign, rows, sources, constants in parts
        for target, row, constant in zip(
            targets, rows, constants + np.zeros(len(rows)), strict=False
        )
    ]


def _combination(row: Array, sources: Sequence[str], constant: float) -> str:
    pairs = [*zip(row, sources, strict=False), (constant, "")]
    pairs = sorted((pair for pair in pairs if pair[0]), key=lambda pair: "setpoint" not in pair[1])
    text = " ".join(
        f"{'-' if factor < 0 else '+'} "
        + (name if abs(factor) == 1 and name else f"{abs(factor):.9g} {name}".strip())
        for factor, name in pairs
    )
    return (("-" if text.startswith("-") else "") + text[2:]) or "0"
