"""The controller's equations for one tick, as the header and the record spell them."""

from collections.abc import Iterator, Sequence

import numpy as np

from etmgen.design.common.design import Design
from etmgen.design.linear.design import FeedbackDesign
from etmgen.numeric import Array
from etmgen.synthesis.compensator import Compensator

_MOST_EQUATION_ENTRIES = 80
_LONGEST_FORMULA = 160


def equations(design: FeedbackDesign) -> list[str]:
    gains = design.loop.compensator
    linear = _compensator(design, gains) if gains else [*_state_feedback(design)]
    return [*linear, *_beyond_linear(design)]


def nonlinear_equations(design: Design) -> list[str]:
    """In the spec's own names."""
    spec = design.spec
    if spec.controller.feedback is None:
        signals = _from_rest("x", design.wiring.x_op)
        return _gain_rows(design.K, signals, design.wiring.u_op)
    laws = [law.text for law in spec.controller.feedback]
    if max(map(len, laws)) > _LONGEST_FORMULA:
        return ["wanted = the spec's feedback, which the design record has under `formulas`"]
    return [f"wanted[{index}] = {' '.join(law.split())}" for index, law in enumerate(laws)]


def _state_feedback(design: FeedbackDesign) -> Iterator[str]:
    spec = design.spec
    wiring = design.wiring
    has_load = bool(spec.controller.integral_time)
    if not (spec.observer or spec.tracked or wiring.delay):
        yield from _gain_rows(design.K, _from_rest("x", wiring.x_op), wiring.u_op)
        return
    state = "x"
    if spec.observer:
        state = "estimate"
        yield "estimate = prediction + L (y - C prediction)"
    if has_load:
        innovation = "y - C prediction" if spec.observer else "x - prediction"
        yield f"load = {innovation}, filtered over {spec.controller.integral_time:g} s"
    rest = "the steady state of the setpoint" if spec.tracked else "the operating point"
    deviation = f"d = {state} - {rest}"
    if has_load:
        deviation += " and the load"
    if wiring.delay:
        deviation += f", as it will be {wiring.delay:.15g} s later"
    yield deviation
    names = _from_rest("d", np.zeros(design.n_states))
    if spec.tracked and not spec.has_reference:
        rows = _gain_rows(design.K, names, np.zeros(design.n_inputs))
        yield from (f"{row} + the steady input" for row in rows)
    else:
        yield from _gain_rows(design.K, names, wiring.u_op)
    if spec.observer or has_load:
        yield f"prediction = the model's next state, from {state} and u"


def _gain_rows(K: Array, signals: Sequence[str], resting_input: Array) -> list[str]:
    if np.count_nonzero(K) > _MOST_EQUATION_ENTRIES / 2:
        return ["wanted = K times the deviation from rest, with K in the design record"]
    return [
        f"wanted[{index}] = {_combination(row, signals, constant)}"
        for index, (row, constant) in enumerate(zip(K, resting_input, strict=True))
    ]


def _from_rest(stem: str, point: Array) -> list[str]:
    plain = [f"{stem}[{index}]" for index in range(len(point))]
    return [
        f"({name} {'-' if value > 0 else '+'} {abs(value):.9g})" if value else name
        for name, value in zip(plain, point, strict=True)
    ]


def _beyond_linear(design: FeedbackDesign) -> Iterator[str]:
    gains = design.loop.compensator
    wiring = design.wiring
    if design.spec.controller.feedforward:
        yield "with the feedforward added to the wanted input"
    for each in gains.integrals if gains else ():
        if np.isfinite(each.least):
            name = "integral[0]" if each.entry is None else f"filter[{each.entry}]"
            yield f"with {name} then kept from {each.least + 0.0:.9g} to {each.most + 0.0:.9g}"
    if wiring.angles:
        period = wiring.angles.periods.min()
        yield f"with an angle's error and differences taken the short way, modulo {period:.9g}"


def _compensator(design: FeedbackDesign, gains: Compensator) -> list[str]:
    """A controller with a state, in the names of its C."""
    if gains.as_written:
        return [*gains.as_written]
    if sum(np.count_nonzero(each) for each in gains.matrices.values()) > _MOST_EQUATION_ENTRIES:
        return ["They are long, so the design record has their matrices, under `controller`."]
    m, views = gains.gain.shape
    size = len(gains.settled)
    wiring = design.wiring
    v, filters, integrals = (
        _from_rest(s, np.zeros(n)) for s, n in (("v", views), ("filter", size), ("integral", m))
    )
    signals = _from_rest(design.program.sample.name, wiring.C @ wiring.x_op)
    signals += _from_rest("setpoint", wiring.first_setpoint) + filters
    sent = _from_rest("u", wiring.u_op)
    whole = np.eye(m)[:, : len(gains.integration)]
    of_w = [] if gains.from_w is None else [gains.from_w]
    changes = np.hstack([gains.from_view, gains.from_signals, gains.from_input, *of_w])
    sent += [f"(u[{index}] - wanted[{index}])" for index in range(m)]
    parts = (
        (v, "=", gains.view, signals, 0.0),
        (
            _from_rest("wanted", np.zeros(m)),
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
