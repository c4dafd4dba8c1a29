"""Which signals a reader is shown: the user's own, and never states that etmgen made up."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from etmgen.design import Design
from etmgen.numeric import Array
from etmgen.report.text import figure
from etmgen.sim.samples import Samples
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


def tabulated(design: Design) -> tuple[Signal, ...]:
    return regulated(design) or own_states(design)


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


def has_moved(course: Course) -> bool:
    """Whether its aim is worth a line."""
    return bool(np.ptp(course.aim) > 1e-9 * abs(course.values).max())
