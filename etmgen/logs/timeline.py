"""From a column of times to seconds that start at 0 and never fall."""

from typing import NamedTuple

import numpy as np

from etmgen.logs.headings import seconds_in, time_unit_in, words_of
from etmgen.logs.log import Column
from etmgen.logs.remarks import LineNumbers, on_lines, refusal
from etmgen.logs.stamps import DAY
from etmgen.numeric import Array

_COUNTERS = (2.0**16, 2.0**24, 2.0**31, 2.0**32)
_UNIX_UNITS = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
_UNIX_TIMES = (9e8, 4.2e9)
_SPREADSHEET_DAYS = (36_526, 73_051)
"""Both from about the year 2000 to 2100."""
_GAP = 10
"""In usual steps."""
_COARSE = 0.1
"""The share of repeated times above which the stamp is coarser than the rows."""


class Readings(NamedTuple):
    """Of a clock or a counter, with NaN where there is none."""

    values: Array
    seconds_each: float
    periods: tuple[float, ...]
    """The values at which it may start again from 0."""


def counter_readings(values: Array, column: Column, step_key: str, notes: list[str]) -> Readings:
    label = f"`{column.name}`" if column.name else f"Column {column.number}"
    size = seconds_in(column.unit or time_unit_in(column.name))
    if size is not None:
        return Readings(values, size, _COUNTERS)
    least = float(np.nanmin(values))
    most = float(np.nanmax(values))
    for unit, size in _UNIX_UNITS.items():
        if _UNIX_TIMES[0] < least * size and most * size < _UNIX_TIMES[1]:
            notes.append(f"{label} was read as Unix time in {unit}.")
            return Readings(values, size, ())
    fix = f"put its unit in its heading, as in `time (ms)`, or give {step_key}"
    if column.unit:
        raise refusal(f"the time is in `{column.unit}`, which is no known unit of time", fix)
    if _SPREADSHEET_DAYS[0] < least and most < min(_SPREADSHEET_DAYS[1], least + 30):
        if "date" not in "".join(words_of(column.name)):
            cause = f"the time {least:.12g} may be in seconds, or in days as a spreadsheet counts"
            raise refusal(cause, fix.replace("`time (ms)`", "`time (s)` or `time (days)`"))
        notes.append(f"{label} was read in days, as a spreadsheet counts them.")
        return Readings(values, DAY, ())
    notes.append(f"{label} has no unit, and was read in seconds. If that is wrong, {fix}.")
    return Readings(values, 1.0, _COUNTERS)


def is_newest_first(values: Array) -> bool:
    steps = np.diff(values[~np.isnan(values)])
    return bool(np.sum(steps < 0) > np.sum(steps > 0))


def timeline(
    readings: Readings, lines: LineNumbers, step_key: str, notes: list[str]
) -> tuple[Array, LineNumbers]:
    """The seconds, and the index of the row that each belongs to."""
    is_known = ~np.isnan(readings.values)
    rows = np.flatnonzero(is_known)
    if not is_known.all():
        notes.append(f"Rows with no time were left out: {on_lines(lines[~is_known])}.")
    if is_newest_first(readings.values):
        rows = rows[::-1]
    values = readings.values[rows]
    if not (np.diff(values) > 0).any():
        raise refusal("its time never advances", f"choose another column, or give {step_key}")
    values = _unwrapped(values, readings, lines[rows], notes)
    seconds = (values - values[0]) * readings.seconds_each
    # A large count, such as Unix time, has rounding errors that are no part of the time.
    error = 4 * np.spacing(abs(values).max()) * readings.seconds_each
    seconds = seconds.round(min(12, -int(np.ceil(np.log10(max(error, 1e-12))))))
    if not seconds[-1] > 0:
        raise refusal("its time never advances", f"choose another column, or give {step_key}")
    _note_gaps(seconds, lines[rows], notes)
    return _spread(seconds, notes), rows


def _usual_step(values: Array) -> float:
    steps = np.diff(values)
    return float(np.median(steps[steps > 0]))


def _unwrapped(values: Array, readings: Readings, lines: LineNumbers, notes: list[str]) -> Array:
    steps = np.diff(values)
    falls = np.flatnonzero(steps < 0)
    if not len(falls):
        return values
    longest = _GAP * _usual_step(values)
    if readings.periods == (DAY,):
        longest = max(longest, 3600.0)
    added = np.zeros(len(values))
    for period in readings.periods:
        mended = steps[falls] + period
        added[falls[(mended >= 0) & (mended <= min(longest, period / 2))] + 1] = period
    left = falls[added[falls + 1] == 0]
    if len(left):
        back = -steps[left[0]] * readings.seconds_each
        cause = f"the time goes back by {back:.6g} s here, as after a restart or a change of clock"
        fix = "keep only the rows above this line, or only those from it on; or mend this time"
        raise refusal(cause, fix, lines[left[0] + 1])
    what = "passes midnight" if readings.periods == (DAY,) else "wraps around"
    notes.append(f"The time {what}, and was counted on: {on_lines(lines[falls + 1])}.")
    return values + np.cumsum(added)


def _note_gaps(seconds: Array, lines: LineNumbers, notes: list[str]) -> None:
    steps = np.diff(seconds)
    count = int(np.sum(steps > _GAP * _usual_step(seconds)))
    if count:
        gaps = "a gap" if count == 1 else f"{count:,} gaps, the longest"
        where = f"of {steps.max():.6g} s before line {lines[steps.argmax() + 1]}"
        notes.append(f"The log has {gaps} {where}. The input was taken to hold meanwhile.")


def _spread(seconds: Array, notes: list[str]) -> Array:
    """Rows that share a coarse stamp get even parts of it. A few repeated times stay."""
    stamps, starts, counts = np.unique(seconds, return_index=True, return_counts=True)
    if len(seconds) - len(stamps) < max(3, _COARSE * len(seconds)):
        return seconds
    resolution = _usual_step(stamps)
    spans = np.minimum(np.diff(stamps, append=np.inf), resolution)
    # The log begins and ends partway through a stamp, at the pace of the stamps beside them.
    shares = counts.copy()
    shares[0] = max(counts[:2])
    shares[-1] = max(counts[-2:])
    places = np.arange(len(seconds)) - np.repeat(starts, counts)
    places[: counts[0]] += shares[0] - counts[0]
    spread: Array = seconds + places * np.repeat(spans / shares, counts)
    notes.append(f"The time moves in steps of {resolution:.6g} s. Rows in one were spread evenly.")
    return spread - float(spread[0])
