"""Dates and clock times.

A million stamps have only a few shapes, such as 0000-00-00 00:00:00. Each shape is matched once,
and its digits are then read in all of its rows at once.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from etmgen.logs.numbers import is_missing
from etmgen.logs.remarks import LineNumbers, refusal
from etmgen.numeric import Array
from etmgen.text import excerpt

DAY = 86_400.0

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}"
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?"
    rf"(?P<first>\d{{4}}|\d\d?|{_MONTH})(?:[-/]|\. ?|(?<=[a-z])  ?| (?=[a-z]))"
    rf"(?P<middle>\d\d?|{_MONTH})"
    r"(?:(?:[-/]|[.,] ?| )(?P<last>\d{4}|\d\d?)(?![\d:])|(?= \S+ (?:\w+ )?\d{4}$))"
)
_FRACTION = r"(?:[.,](?P<fraction>\d{1,12}))?"
_CLOCK = rf"(?P<hour>\d{{1,4}}):(?P<minute>\d\d?)(?::(?P<second>\d\d?))?{_FRACTION}"
_ZONE = (
    r"(?: ?(?P<half>[ap])\.?m\.?)?(?: ?(?P<zone>[a-z]{1,5}))?"
    r"(?: ?(?P<sign>[+-])(?P<zone_hour>\d\d)(?::?(?P<zone_minute>\d\d))?)?"
)
_FORMS = [
    re.compile(form, re.IGNORECASE | re.ASCII)
    for form in (
        rf"{_DATE}(?:(?:[T_-]|,? +){_CLOCK}{_ZONE}(?: (?P<year>\d{{4}}))?)?",
        rf"(?:(?P<days>\d{{1,5}}) days?,? )?{_CLOCK}{_ZONE}",
        r"(?P<first>\d{4})(?P<middle>\d\d)(?P<last>\d\d)[T_-]"
        rf"(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d){_FRACTION}{_ZONE}",
    )
]
_SHAPE = str.maketrans("123456789", "0" * 9)
_ORDERS = {"day first": (2, 1, 0), "month first": (2, 0, 1), "year first": (0, 1, 2)}
"""Where the year, the month and the day stand."""
_AS_ISO = "write the times as 2024-01-31 13:45:00"

StampKind = Literal["date", "clock", "date and clock"]


class Stamps(NamedTuple):
    seconds: Array
    """NaN where a cell is empty."""
    period: float | None
    """After which a clock with no date starts again."""


class _Group(NamedTuple):
    """The rows of one shape."""

    rows: LineNumbers
    parts: dict[str, str]
    """As the shape has them."""
    fields: dict[str, Array]


def stamp_kind(cell: str) -> StampKind | None:
    match = _match(cell)
    if not match:
        return None
    if not match.groupdict().get("first"):
        return "clock"
    return "date and clock" if match["hour"] else "date"


def read_stamps(
    cells: Sequence[str], lines: LineNumbers, unit: str, step_key: str, notes: list[str]
) -> Stamps:
    groups = _groups(cells, lines)
    if len({group.parts["zone"] for group in groups if _has_named_zone(group)}) > 1:
        cause = "its times are in several zones that have only names"
        raise refusal(cause, "write each zone as an offset, such as +01:00")
    seconds = np.full(len(cells), np.nan)
    period = DAY
    dated = [group for group in groups if "first" in group.parts]
    for group in groups:
        row = group.rows[0]
        if dated and "first" not in group.parts:
            raise refusal(f"{excerpt(cells[row])} has no date, unlike others", _AS_ISO, lines[row])
        in_minutes = _starts_with_minutes(group, unit)
        if in_minutes is None:
            cause = f"{excerpt(cells[row])} may be hours and minutes, or minutes and seconds"
            fix = f"head its column `time (hh:mm)` or `time (mm:ss)`, or give {step_key}"
            raise refusal(cause, fix, lines[row])
        seconds[group.rows] = _clock(group)
        if in_minutes:
            seconds[group.rows] = _minutes_and_seconds(group)
            period = 3600.0
        wrong = group.rows[np.isnan(seconds[group.rows])]
        if len(wrong):
            raise refusal(f"{excerpt(cells[wrong[0]])} is no time", _AS_ISO, lines[wrong[0]])
    if dated:
        return Stamps(_with_dates(seconds, dated, cells, lines, notes), None)
    return Stamps(seconds, period)


def _match(cell: str) -> re.Match[str] | None:
    if len(cell) > 60:
        return None
    return next(filter(None, (form.fullmatch(cell) for form in _FORMS)), None)


def _has_named_zone(group: _Group) -> bool:
    return "zone" in group.parts and "sign" not in group.parts


def _groups(cells: Sequence[str], lines: LineNumbers) -> list[_Group]:
    rows_of: defaultdict[str, list[int]] = defaultdict(list)
    for row, shape in enumerate("\n".join(cells).translate(_SHAPE).split("\n")):
        rows_of[shape].append(row)
    groups = []
    for shape, rows in rows_of.items():
        if is_missing(shape) or "0" not in shape:
            continue
        match = _match(shape)
        if not match:
            cause = f"{excerpt(cells[rows[0]])} is not a date or a clock time"
            raise refusal(cause, _AS_ISO, lines[rows[0]])
        text = "".join([cells[row] for row in rows]).encode("ascii")
        digits = np.frombuffer(text, np.uint8).reshape(len(rows), -1) - ord("0")
        parts = {name: part.lower() for name, part in match.groupdict().items() if part}
        fields = {}
        for name, part in parts.items():
            if part.isdigit():
                weights = 10.0 ** np.arange(len(part))[::-1]
                fields[name] = digits[:, match.start(name) : match.end(name)] @ weights
            elif part[:3] in _MONTHS:
                fields[name] = np.full(len(rows), _MONTHS.index(part[:3]) + 1.0)
        groups.append(_Group(np.array(rows), parts, fields))
    return groups


def _field(group: _Group, name: str) -> Array:
    return group.fields.get(name, np.zeros(len(group.rows)))


def _fraction(group: _Group) -> Array:
    return _field(group, "fraction") / 10.0 ** len(group.parts.get("fraction", ""))


def _starts_with_minutes(group: _Group, unit: str) -> bool | None:
    """None for a bare 12:30."""
    if group.parts.keys() & {"first", "second", "half"} or unit.lower().startswith("h"):
        return False
    if "fraction" in group.parts or unit.lower().startswith("m"):
        return True
    return None


def _minutes_and_seconds(group: _Group) -> Array:
    seconds = _field(group, "minute") + _fraction(group)
    return np.where(seconds < 60, 60 * _field(group, "hour") + seconds, np.nan)


def _clock(group: _Group) -> Array:
    """In seconds, and NaN where it is none."""
    hour = _field(group, "hour")
    minute = _field(group, "minute")
    second = _field(group, "second")
    if "half" in group.parts:
        hour = hour % 12 + (12 if group.parts["half"] == "p" else 0)
    offset = 3600 * _field(group, "zone_hour") + 60 * _field(group, "zone_minute")
    if group.parts.get("sign") == "-":
        offset = -offset
    whole = DAY * _field(group, "days") + 3600 * hour + 60 * minute + second - offset
    return np.where((minute < 60) & (second <= 60), whole + _fraction(group), np.nan)


def _days(group: _Group, order: str) -> Array:
    """Since 1970, and NaN where there is no such day. A long year or a month's name overrules."""
    if len(group.parts["first"]) == 4 and group.parts["first"].isdigit():
        order = "year first"
    elif group.parts["first"].isalpha():
        order = "month first"
    elif group.parts["middle"].isalpha():
        order = "day first"
    last = "last" if "last" in group.parts else "year"
    names = ("first", "middle", last)
    year, month, day = (_field(group, names[place]) for place in _ORDERS[order])
    year = np.where(year < 100, year + 2000, year)
    months = (12 * (year - 1970) + month - 1).astype(int).astype("datetime64[M]")
    start = months.astype("datetime64[D]").astype(float)
    end = (months + np.timedelta64(1, "M")).astype("datetime64[D]").astype(float)
    days = start + day - 1
    return np.where((month >= 1) & (month <= 12) & (day >= 1) & (days < end), days, np.nan)


def _with_dates(
    clock: Array, groups: list[_Group], cells: Sequence[str], lines: LineNumbers, notes: list[str]
) -> Array:
    known = np.flatnonzero(~np.isnan(clock))
    readings: dict[str, Array] = {}
    first_wrong = 0
    for order in _ORDERS:
        days = np.full(len(clock), np.nan)
        for group in groups:
            days[group.rows] = _days(group, order)
        wrong = known[np.isnan(days[known])]
        if len(wrong):
            first_wrong = max(first_wrong, wrong[0])
            continue
        seconds = DAY * (days - days[known[0]]) + clock
        if not any(np.array_equal(seconds[known], other[known]) for other in readings.values()):
            readings[order] = seconds
    if not readings:
        raise refusal(f"{excerpt(cells[first_wrong])} is no date", _AS_ISO, lines[first_wrong])
    first, *others = readings.values()
    if not others:
        return first
    # A log that runs through midnight does not jump by a month there.
    unbroken = [order for order in readings if abs(np.diff(readings[order][known])).max() < DAY]
    if len(unbroken) == 1:
        notes.append(f"Dates were read {unbroken[0]}, since only then is no day left out.")
        return readings[unbroken[0]]
    row = known[np.argmax(first[known] != others[0][known])]
    cause = f"{excerpt(cells[row])} may have its {' or its '.join(readings)}"
    raise refusal(cause, _AS_ISO, lines[row])
