"""The header's table of what the firmware passes: each signal's place, name, unit and range."""

import math
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from etmgen.design import Design
from etmgen.design.claims.terms import with_unit
from etmgen.model.run_time_signals import signals_of
from etmgen.model.wiring import Ends
from etmgen.spec.signals import Signal

# More signals than this that are all alike share a row.
_MOST_ALIKE = 4
_WIDEST_NAME = 24


class _Row(NamedTuple):
    array: str
    place: int
    name: str
    values: str


class _Scale(NamedTuple):
    """Of a signal in int16."""

    size: float
    zero: float


def signal_table(design: Design) -> list[tuple[str, str]]:
    """Each row's aligned columns, and then its values, which may take several lines."""
    rows = [*_samples(design), *_set_by_firmware(design), *_inputs(design)]
    cells = [*_merged(rows)]
    place_width = max(len(place) for place, _, _ in cells)
    name_width = max((len(name) for _, name, _ in cells if len(name) <= _WIDEST_NAME), default=0)
    table = []
    for place, name, values in cells:
        if len(name) > _WIDEST_NAME:
            table.append((f"{place:<{place_width}}  ", f"{name}: {values}"))
        else:
            table.append((f"{place:<{place_width}}  {name:<{name_width}}  ", values))
    return table


def _merged(rows: list[_Row]) -> Iterator[tuple[str, str, str]]:
    for (array, values), group in groupby(rows, lambda row: (row.array, row.values)):
        alike = [*group]
        if len(alike) > _MOST_ALIKE:
            first, *_, last = alike
            yield f"{array}[{first.place}..{last.place}]", f"{first.name} to {last.name}", values
        else:
            yield from ((f"{array}[{row.place}]", row.name, values) for row in alike)


def _samples(design: Design) -> Iterator[_Row]:
    wiring = design.wiring
    counts = design.counts
    ends = counts.samples if counts else wiring.ranges and wiring.ranges.samples
    arrays = [(design.program.sample.name, tuple(range(design.n_outputs)))]
    if design.link and design.link.sends == "measurement":
        arrays = [(f"{each.node} y".strip(), each.rows) for each in design.link.senders]
    for array, rows in arrays:
        for place, row in enumerate(rows):
            signal = design.spec.outputs[row]
            scale = _Scale(counts.per_sample[row], counts.sample_zero[row]) if counts else None
            values = _range(signal, ends, row, scale)
            if wiring.angles and math.isfinite(period := wiring.angles.periods[row]):
                values += f"; an angle that wraps at {_amount(period, signal)}"
            yield _Row(array, place, signal.name, values)


def _set_by_firmware(design: Design) -> Iterator[_Row]:
    counts = design.counts
    for each in signals_of(design.spec):
        ends = each.ends_in_counts(design.wiring, counts) if counts else each.ends(design.wiring)
        for place, signal in enumerate(each.signals(design.spec)):
            scale = (
                _Scale(each.per_count(counts)[place], each.zero(counts)[place]) if counts else None
            )
            yield _Row(each.name, place, signal.name, _range(signal, ends, place, scale))


def _inputs(design: Design) -> Iterator[_Row]:
    wiring = design.wiring
    counts = design.counts
    ends = counts.inputs if counts else wiring.limits
    safe = wiring.safe and wiring.safe.input
    if design.link:
        safe = design.link.safe_input
    elif counts and safe is not None:
        safe = counts.of_input(safe)
    for place, signal in enumerate(design.spec.inputs):
        scale = _Scale(counts.per_input[place], counts.input_zero[place]) if counts else None
        values = _range(signal, ends, place, scale)
        if wiring.rate_limit and math.isfinite(change := wiring.rate_limit.change[place]):
            most = _in_counts(change / scale.size) if scale else _amount(change, signal)
            values += f"; it changes by at most {most} in a tick"
        if safe is not None:
            value = _in_counts(safe[place]) if scale else _amount(safe[place], signal)
            values += f"; the safe input is {value}"
        yield _Row("u", place, signal.name, values)


def _range(signal: Signal, ends: Ends | None, index: int, scale: _Scale | None) -> str:
    """With a scale, the ends are in counts."""
    if ends is None or np.isinf(ends.least[index]):
        return f"in {signal.unit}, with no range" if signal.unit else "no range"
    least = float(ends.least[index]) + 0.0
    most = float(ends.most[index]) + 0.0
    if scale is None:
        return f"{least:.7g} to {_amount(most, signal)}"
    lowest = scale.zero + least * scale.size
    highest = scale.zero + most * scale.size
    return f"{least:.0f} to {most:.0f} counts, for {lowest:.7g} to {_amount(highest, signal)}"


def _amount(value: float, signal: Signal) -> str:
    return with_unit(f"{value + 0.0:.7g}", signal)


def _in_counts(value: float) -> str:
    return "1 count" if round(value) == 1 else f"{round(value)} counts"
