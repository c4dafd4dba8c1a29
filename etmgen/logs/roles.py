"""Which column is the time, the input, the output and the setpoint."""

from etmgen.errors import InputError, Problem
from etmgen.logs.headings import is_aside, name_and_unit, suggested_role, words_of
from etmgen.logs.log import Column, LogRequest, Role
from etmgen.logs.sheet import Sheet
from etmgen.text import excerpt

ROLES: tuple[Role, ...] = ("time", "input", "output", "setpoint")
_MEANINGS: dict[Role, str] = {
    "time": "the time",
    "input": "the input, which drives the plant",
    "output": "the output, which is measured",
}
_MOST_LISTED = 40


class ColumnChooser:
    """Columns go by their index from 0 here."""

    def __init__(self, sheet: Sheet, request: LogRequest) -> None:
        self._request = request
        self._headings = sheet.header.headings
        self._kinds = [sheet.body.kind(index) for index in range(sheet.width)]
        self._names = []
        self._units = []
        for heading, unit_below in zip(self._headings, sheet.header.units, strict=True):
            name, unit = name_and_unit(heading)
            self._names.append(name)
            self._units.append(unit or unit_below.strip("-"))
        self._suggested = list(map(suggested_role, self._names, self._units))

    def choose(self, notes: list[str]) -> dict[Role, int]:
        chosen = self._given()
        if "time" not in chosen and len(times := self._times(chosen)) == 1:
            chosen["time"] = times[0]
        guessed: list[Role] = ["output", "input"]
        # A replay that followed a column which the spec does not name would surprise.
        if self._request.key_prefix == "--":
            guessed.append("setpoint")
        for role in guessed:
            if role not in chosen and len(found := self._candidates(role, chosen)) == 1:
                chosen[role] = found[0]
        is_only_input_missing = "input" not in chosen and chosen.keys() >= {"time", "output"}
        if is_only_input_missing and len(left := self._remaining(chosen)) == 1:
            chosen["input"] = left[0]
            notes.append(f"The input was taken to be {self.label(left[0])}, the only column left.")
        missing = [role for role in _MEANINGS if role not in chosen]
        if self._request.step is not None and "time" in missing:
            missing.remove("time")
        if missing:
            raise InputError(self._ask_for(missing))
        return {role: chosen[role] for role in ROLES if role in chosen}

    def column(self, index: int) -> Column:
        keys = (self._names[index], self._headings[index])
        key = next((key for key in keys if key and self._matches(key) == [index]), "")
        return Column(index + 1, self._names[index], self._units[index], key)

    def label(self, index: int) -> str:
        return excerpt(self._headings[index]) if self._headings[index] else f"column {index + 1}"

    def time_parts(self, index: int) -> list[int]:
        """A date and its clock time may be in two columns."""
        dates = [each for each, kind in enumerate(self._kinds) if kind == "date"]
        clocks = [each for each, kind in enumerate(self._kinds) if kind == "clock"]
        if index in clocks and len(dates) == 1:
            parts = [dates[0], index]
        elif index in dates and len(clocks) == 1:
            parts = [index, clocks[0]]
        else:
            parts = [index]
        after = parts[-1] + 1
        # Spaces part AM and PM from their time.
        if parts[-1] in clocks and self._kinds[after : after + 1] == ["half of the day"]:
            parts.append(after)
        return parts

    def _given(self) -> dict[Role, int]:
        chosen: dict[Role, int] = {}
        problems = []
        for role, text in self._request.columns.items():
            key = f"{self._request.key_prefix}{role}"
            found = self._matches(text)
            fix = f"give the name or the number of one of {self._listing()}"
            if len(found) != 1:
                count = f"{len(found)} columns are" if found else "no column is"
                problems.append(Problem(key, f"{count} {excerpt(text)}", fix))
                continue
            for other, index in chosen.items():
                if index == found[0]:
                    cause = f"{self.label(index)} is the {other} too"
                    problems.append(Problem(key, cause, fix))
            chosen[role] = found[0]
        if problems:
            raise InputError(*problems)
        return chosen

    def _matches(self, text: str) -> list[int]:
        text = text.strip()
        if text.isdecimal() and len(text) < 10 and 1 <= int(text) <= len(self._names):
            return [int(text) - 1]
        name, unit = name_and_unit(text)
        folded = [each.casefold() for each in self._names]
        for wanted, among in (
            (text, self._headings),
            (text, self._names),
            (text.casefold(), [each.casefold() for each in self._headings]),
            (f"{name} {unit}", list(map("{} {}".format, self._names, self._units))),
            (name.casefold(), folded),
            ("".join(text.casefold().split()), ["".join(each.split()) for each in folded]),
        ):
            if text and (found := [index for index, each in enumerate(among) if each == wanted]):
                return found
        return []

    def _times(self, chosen: dict[Role, int]) -> list[int]:
        free = [index for index in range(len(self._names)) if index not in chosen.values()]
        stamps = [each for each in free if self._kinds[each] in ("date", "clock", "date and clock")]
        named = [
            index
            for index in free
            if self._suggested[index] == "time" and (index in stamps or self._is_numeric(index))
        ]
        found = named or stamps
        if len(found) == 2 and sorted(self.time_parts(found[0])[:2]) == found:
            return [self.time_parts(found[0])[1]]
        return found

    def _is_numeric(self, index: int) -> bool:
        return self._kinds[index] == "number"

    def _free(self, chosen: dict[Role, int]) -> list[int]:
        """A column that is empty in the sample may have a few numbers elsewhere."""
        return [
            index
            for index, kind in enumerate(self._kinds)
            if kind in ("number", "empty") and index not in chosen.values()
        ]

    def _candidates(self, role: Role, chosen: dict[Role, int]) -> list[int]:
        free = self._free(chosen)
        named = [index for index in free if self._suggested[index] == role]
        if role == "setpoint":
            return list(filter(self._is_numeric, named))
        plain = [
            index
            for index in free
            if role in words_of(self._names[index]) and self._suggested[index] is None
        ]
        if named or not plain:
            return named + plain
        # To a controller, as in Arduino's PID library, Input is measured and Output drives.
        if "setpoint" in self._suggested or "setpoint" in self._request.columns:
            return []
        has_input = "input" in chosen or bool(
            role == "output" and self._candidates("input", chosen)
        )
        return plain if role == "input" or has_input else []

    def _remaining(self, chosen: dict[Role, int]) -> list[int]:
        has_header = any(self._names)
        return [
            index
            for index in self._free(chosen)
            if self._is_numeric(index)
            and self._suggested[index] in (None, "input")
            and not is_aside(self._names[index])
            and (self._names[index] or not has_header)
        ]

    def _listing(self) -> str:
        if not any(self._headings):
            return f"its columns, 1 to {len(self._headings)}, which have no names"
        entries = [
            f"{number} {excerpt(heading) if heading else '(no name)'}"
            for number, heading in enumerate(self._headings[:_MOST_LISTED], 1)
        ]
        if len(self._headings) > _MOST_LISTED:
            entries.append(f"and so on to {len(self._headings)}")
        return f"its columns: {', '.join(entries)}"

    def _ask_for(self, missing: list[Role]) -> Problem:
        prefix = self._request.key_prefix
        keys = [f"{prefix}{role}" for role in missing]
        meanings = "; nor which is ".join(_MEANINGS[role] for role in missing)
        fix = f"give {' and '.join(keys)}, by name or number, from {self._listing()}"
        if "time" in missing:
            fix += f". If it has no time, give the time between rows with {prefix}step"
        key = "" if prefix == "--" else prefix.rstrip(".")
        return Problem(key, f"the log does not say which column is {meanings}", fix)
