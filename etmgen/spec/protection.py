"""Rules that span fields, for what protects the plant: the rate limit and the safe input."""

import math
from collections.abc import Iterator
from itertools import cycle

from etmgen.errors import Problem
from etmgen.spec.model import Spec
from etmgen.spec.signals import Amounts, misfits, spread

MAX_FAULT_TICKS = 100_000
_LARGEST_INPUT = 1e30


def protection_problems(spec: Spec) -> Iterator[Problem]:
    yield from _rate_limit(spec)
    yield from _safe_input(spec)


def _rate_limit(spec: Spec) -> Iterator[Problem]:
    key = "plant.rate_limit"
    rates = spec.plant.rate_limit
    if rates is None:
        return
    if problems := [*misfits(key, rates, spec.inputs)]:
        yield from problems
    elif not all(spread(rates, spec.inputs)):
        yield Problem(key, "some input has none", "give one for every input")
    if spec.sends == "prediction":
        cause = "a receiver that predicts moves the input by itself, and has no rate limit"
        yield Problem(key, cause, "send the input or the measurement")


def _safe_input(spec: Spec) -> Iterator[Problem]:
    trigger = spec.trigger
    if spec.plant.safe_input is not None:
        yield from safe_value_problems(spec, "plant.safe_input", spec.plant.safe_input)
    elif trigger.max_fault_time and not spec.reports_faults:
        cause = "it is the wait before the safe input, and there is none"
        yield Problem("trigger.max_fault_time", cause, "add plant.safe_input, or remove it")
    if trigger.max_fault_time:
        ticks = trigger.max_fault_time / spec.longest_tick
        if not 1 - 1e-9 <= ticks <= MAX_FAULT_TICKS:
            cause = f"it is {ticks:.3g} steps, not from 1 to {MAX_FAULT_TICKS:,}"
            yield Problem("trigger.max_fault_time", cause, "give it in seconds")


def safe_value_problems(spec: Spec, key: str, given: Amounts) -> Iterator[Problem]:
    if problems := [*misfits(key, given, spec.inputs)]:
        yield from problems
        return
    limits = spec.plant.input_limits or ((_LARGEST_INPUT,),)
    for signal, value, ends in zip(
        spec.inputs, spread(given, spec.inputs, math.nan), cycle(limits)
    ):
        least = ends[0] if len(ends) > 1 else -ends[0]
        if not (least <= value <= ends[-1] and abs(value) <= _LARGEST_INPUT):
            cause = f"{signal.name} is missing, or outside its limits"
            if abs(value) > _LARGEST_INPUT:
                cause = f"that of {signal.name} is over {_LARGEST_INPUT:g} in size"
            yield Problem(key, cause, "give every input a value that it can take")
