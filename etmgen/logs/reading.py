"""From a file to a Log.

`text` decodes it, `sheet` finds the table, and `roles` chooses the columns. `numbers` and `stamps`
read their cells, and `timeline` makes the times rise. Whatever is mended, left out or assumed
becomes a note. A number or a clock time that could mean two things is refused.

Where a cell has no number, the input and the setpoint hold their last value, as they would on the
plant. The output stays NaN, since a made-up reading would bias the fit.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from etmgen.errors import InputError
from etmgen.logs.log import Log, LogRequest, Role
from etmgen.logs.numbers import Numbers, read_numbers
from etmgen.logs.remarks import LineNumbers, on_lines, refusal
from etmgen.logs.roles import ColumnChooser
from etmgen.logs.sheet import read_sheet
from etmgen.logs.stamps import read_stamps
from etmgen.logs.text import read_text
from etmgen.logs.timeline import Readings, counter_readings, is_newest_first, timeline
from etmgen.numeric import Array
from etmgen.text import excerpt


def read_log(path: Path, request: LogRequest) -> Log:
    """Raises InputError."""
    try:
        return _LogReader(read_text(path), request).read()
    except InputError as error:
        raise InputError(*(replace(each, source=str(path)) for each in error.problems)) from None


class _LogReader:
    def __init__(self, text: str, request: LogRequest) -> None:
        self._step = request.step
        self._step_key = f"{request.key_prefix}step"
        self._notes: list[str] = []
        sheet = read_sheet(text, self._notes)
        self._body = sheet.body
        self._chooser = ColumnChooser(sheet, request)
        self._chosen = self._chooser.choose(self._notes)
        self._columns = {role: self._chooser.column(each) for role, each in self._chosen.items()}
        self._time_parts = []
        if "time" in self._chosen:
            self._time_parts = self._chooser.time_parts(self._chosen["time"])
        self._rows = sheet.rows([*self._chosen.values(), *self._time_parts], self._notes)

    def read(self) -> Log:
        if len(self._rows.lines) < 2:
            raise refusal("it has fewer than two rows of numbers", "record a longer log")
        time, order = self._time() if self._step is None else self._stepped_time(self._step)
        if order[0] > order[-1]:
            self._notes.append("The newest row is first, so the log was read from its end.")
        u = self._signal("input", order)
        y = self._signal("output", order)
        setpoint = self._signal("setpoint", order) if "setpoint" in self._chosen else None
        return Log(time, u, y, setpoint, self._columns, tuple(self._notes))

    def _time(self) -> tuple[Array, LineNumbers]:
        readings = self._readings(self._notes)
        return timeline(readings, self._rows.lines, self._step_key, self._notes)

    def _stepped_time(self, step: float) -> tuple[Array, LineNumbers]:
        order: LineNumbers = np.arange(len(self._rows.lines))
        time = step * order.astype(np.float64)
        if "time" not in self._chosen:
            return time, order
        if self._runs_backwards():
            order = order[::-1]
        label = self._chooser.label(self._chosen["time"])
        self._notes.append(f"The rows are {step:g} s apart, as given, whatever {label} says.")
        del self._columns["time"]
        return time, order

    def _runs_backwards(self) -> bool:
        """A time that a step overrules needs no unit, and may well be unreadable."""
        try:
            if self._has_stamps():
                return is_newest_first(self._stamps("hh:mm", []).values)
            return is_newest_first(self._numbers("time").values)
        except InputError:
            return False

    def _has_stamps(self) -> bool:
        return self._body.kind(self._chosen["time"]) in ("date", "clock", "date and clock")

    def _readings(self, notes: list[str]) -> Readings:
        if self._has_stamps():
            return self._stamps(self._columns["time"].unit, notes)
        values = self._numbers("time").values
        return counter_readings(values, self._columns["time"], self._step_key, notes)

    def _stamps(self, unit: str, notes: list[str]) -> Readings:
        cells, *others = (self._rows.cells[index] for index in self._time_parts)
        if others:
            cells = [" ".join(row) if all(row) else "" for row in zip(cells, *others, strict=True)]
        seconds, period = read_stamps(cells, self._rows.lines, unit, self._step_key, notes)
        return Readings(seconds, 1.0, () if period is None else (period,))

    def _numbers(self, role: Role) -> Numbers:
        index = self._chosen[role]
        cells = self._rows.cells[index]
        lines = self._rows.lines
        numbers = read_numbers(cells, lines, self._body.decimal_mark, self._body.separator)
        if self._body.kind(index) == "text" or np.isnan(numbers.values).all():
            cause = f"the {role}, {self._chooser.label(index)}, is not a column of numbers"
            raise refusal(cause, "choose another column, or write its values as numbers", lines[0])
        if numbers.grouped:
            cell = excerpt(numbers.grouped)
            self._notes.append(f"{cell} was read in thousands, by the other columns' decimal mark.")
        column = self._columns[role]
        self._columns[role] = column._replace(unit=column.unit or numbers.unit)
        return numbers

    def _signal(self, role: Role, order: LineNumbers) -> Array:
        values: Array = self._numbers(role).values[order]
        is_missing = np.isnan(values)
        if not is_missing.any():
            return values
        lines = self._rows.lines[order][is_missing]
        if is_missing.all():
            raise refusal(f"no row has both a time and the {role}", "log both in a row", lines[0])
        if role == "output":
            self._notes.append(f"The output has no number on {on_lines(lines)}.")
            return values
        self._notes.append(f"The {role} has no number on {on_lines(lines)}, and was held there.")
        first = np.argmin(is_missing)
        return values[np.maximum.accumulate(np.where(is_missing, first, np.arange(len(values))))]
