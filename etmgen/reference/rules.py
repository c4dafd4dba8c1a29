"""Each rule by its definition, and what the limits then make of its decision."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from etmgen.design import Design
from etmgen.numeric import Array
from etmgen.reference.interface import Marks


class Forecast(NamedTuple):
    """What a law expects of the next tick. The increments include the tolerance's allowance."""

    leaked: Array
    held: Array
    fresh: Array
    allowance: float = 0.0
    decayed: Array | float = 0.0
    """exp(-lambda step) V. The envelope rule's `held` is that less the next V."""


class Options(NamedTuple):
    """The rule keeps the input if `slack` is not negative. The others are its next memory."""

    slack: Array
    if_held: Array
    if_updated: Array
    if_clamped: Array


def _dynamic(design: Design, ahead: Forecast) -> Options:
    slack = ahead.leaked + (1 + design.theta / design.step) * ahead.held
    empty = np.zeros_like(slack)
    return Options(slack, ahead.leaked + ahead.held, ahead.leaked + ahead.fresh, empty)


def _static(design: Design, ahead: Forecast) -> Options:
    none = np.zeros_like(ahead.held)
    return Options(ahead.held, none, none, none)


def _envelope(design: Design, ahead: Forecast) -> Options:
    if design.counts:
        # Integers cannot resolve V against its fall in a tick, so they keep the room that is left.
        room = ahead.leaked + ahead.held
        return Options(room, room, ahead.fresh, np.zeros_like(room))
    restart = np.asarray(ahead.decayed + ahead.allowance)
    slack = ahead.leaked + ahead.held - ahead.decayed
    return Options(slack, ahead.leaked + ahead.allowance, restart, restart)


REFERENCE_RULES: dict[str, Callable[[Design, Forecast], Options]] = {
    "dynamic": _dynamic,
    "static": _static,
    "envelope": _envelope,
}


def settle(
    design: Design, options: Options, wanted: Array, u_held: Array, forced: Marks, asked: Marks
) -> tuple[Marks, Array, Array]:
    """Whether an update is sent, the memory, and the input that an update sends."""
    update = forced | asked
    memory = np.where(update, options.if_updated, options.if_held)
    if (limits := design.wiring.limits_after(u_held)) is None:
        return update, memory, wanted
    command = np.clip(wanted, *limits)
    memory = np.where(update & (command != wanted).any(axis=-1), options.if_clamped, memory)
    if counts := design.counts:
        command = counts.rounded_input(command)
    return update & (forced | (command != u_held).any(axis=-1)), memory, command
