"""Which signals a reader is shown: the user's own, and never states that etmgen made up."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from etmgen.design import Design
from etmgen.numeric import Array
from etmgen.report.text import figure
from etmgen.sim.samples import Samples
from etmgen.spec import Spec
from etmgen.spec.signals import Signal

_MOST_LISTED = 8


class Course(NamedTuple):
    signal: Signal
    values: Array
    aim: Array
    """Its setpoint, or where the model rests under the setpoint."""


def own_states(design: Design) -> tuple[Signal, ...]:
    """Of a transfer function's states, only the first means something: it is the output."""
    return design.spec.states[: 1 if design.spec.plant.num else None]


def regulated(design: Design) -> tuple[Signal, ...]:
    """What a PID or a compensator holds at its setpoint."""
    return design.spec.tracked if design.spec.controller.acts_on_error else ()


def plotted(design: Design) -> tuple[Signal, ...]:
    return tuple(dict.fromkeys((*regulated(design), *own_states(design))))


def course_of(design: Design, samples: Samples, signal: Signal) -> Course:
    """Of a state, or of a signal that has a setpoint or a tolerance."""
    spec = design.spec
    rests = samples.x - samples.error
    if signal in spec.tracked:
        index = spec.tracked.index(signal)
        values = samples.x @ design.wiring.tracked[index]
        return Course(signal, values, samples.setpoint[:, index])
    if signal in own_states(design):
        index = spec.states.index(signal)
        return Course(signal, samples.x[:, index], rests[:, index])
    row = design.wiring.watched[spec.watched.index(signal)]
    return Course(signal, samples.x @ row, rests @ row)


def period_of(design: Design, signal: Signal) -> float | None:
    """If it is an angle that has a setpoint, or that a sensor reads as it is."""
    spec = design.spec
    wiring = design.wiring
    if not wiring.angles:
        return None
    if signal in spec.tracked:
        row = wiring.tracked[spec.tracked.index(signal)]
    elif signal in own_states(design):
        row = np.eye(design.n_states)[spec.states.index(signal)]
    else:
        row = wiring.watched[spec.watched.index(signal)]
    is_its_sensor = (row == wiring.C).all(axis=1) & wiring.angles.turns_freely
    return float(wiring.angles.periods[is_its_sensor][0]) if is_its_sensor.any() else None


def tabulated(design: Design) -> tuple[Signal, ...]:
    return regulated(design) or own_states(design)


def drawn_course(design: Design, samples: Samples, signal: Signal) -> Course:
    """Of one run. An angle goes on past the end of its turn, and so does not jump."""
    course = course_of(design, samples, signal)
    period = period_of(design, signal)
    if period is None:
        return course
    values = np.unwrap(course.values, period=period)
    return Course(signal, values, course.aim + period * np.rint((values - course.values) / period))


def errors(
    design: Design, of_states: Sequence[float] | None, from_setpoint: Sequence[float] | None
) -> Sequence[float] | None:
    """Those of the tabulated signals. None if a run diverged."""
    chosen = from_setpoint if regulated(design) else of_states
    return chosen and chosen[: len(tabulated(design))]


def errors_text(
    design: Design, of_states: Sequence[float] | None, from_setpoint: Sequence[float] | None
) -> str:
    if (values := errors(design, of_states, from_setpoint)) is None:
        return "unbounded: a run diverged"
    pairs = list(zip(tabulated(design), values, strict=True))
    listed = ", ".join(f"{s.name} {figure(value, s.unit)}" for s, value in pairs[:_MOST_LISTED])
    more = ", ..." if len(pairs) > _MOST_LISTED else ""
    return listed + more + (" from the setpoint" if regulated(design) else "")


def limits_condition(spec: Spec) -> str:
    """Under which a band is guaranteed. Empty if nothing has a limit."""
    limited = []
    if spec.plant.input_limits:
        limited.append("input")
    if spec.plant.rate_limit:
        limited.append("input's rate")
    if spec.controller.caps_integral:
        limited.append("integral")
    return f"while no {' or '.join(limited)} is at a limit" if limited else ""


def has_moved(course: Course) -> bool:
    """Whether its aim is worth a line."""
    return bool(np.ptp(course.aim) > 1e-9 * abs(course.values).max())
