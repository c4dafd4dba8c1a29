"""Lists that mean something else if a comma in them is a decimal comma, such as [0,9]."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping

from etmgen.text import excerpt

_Data = Mapping[str, object]

# Between two whole numbers, so that it could be inside one.
_DECIMAL = re.compile(r"(?<![\w.])(?<![0-9.][eE][+-])([0-9]+),([0-9]+)(?![0-9.])")
_TIGHT = re.compile(r",(?=\S)")
_SPACED = re.compile(r"(?<=[\w.)]),\s")
_LEADING_ZERO = re.compile(r"[^[]*\[+\s*[+-]?0,[0-9]")
_RANGE_KEYS = ("plant.input_limits", "plant.sample_range")
_USUAL_RANGE = re.compile(r"\[\[.*|.*,(?:[0-9]*0|[0-9]{3,})\]")
# Each costs a reading of the whole spec.
_MOST_WEIGHED = 12


def comma_notes(data: _Data, unspaced: Collection[str], fits: Callable[[_Data], bool]) -> list[str]:
    """One for each list that the spec could also hold with decimal points.

    `unspaced` has the keys of the entries that follow their comma with no space.
    """
    lists = dict(_written_lists(data, "", unspaced))
    # Whoever writes [1,-2] or [1,2,3] puts no space after any comma.
    is_habit = any(_TIGHT.search(_with_points(text)) for text in lists.values())
    suspects = [key for key, text in lists.items() if _is_suspect(key, text, is_habit)]
    others = {key: _with_points(lists[key]) for key in suspects[:_MOST_WEIGHED]}
    all_fit = len(others) > 1 and fits(_with_values(data, others))
    return [
        f"{key}: {excerpt(lists[key])} was read with each comma between two entries. If you mean "
        f"a decimal comma, use a point: {excerpt(other)}. If not, put a space after each comma."
        for key, other in others.items()
        if all_fit or fits(_with_values(data, {key: other}))
    ]


def _with_points(text: str) -> str:
    return _DECIMAL.sub(r"\1.\2", text)


def _is_suspect(key: str, text: str, is_habit: bool) -> bool:
    if not _DECIMAL.search(text):
        return False
    if _SPACED.search(text):
        return True
    if key.endswith((".num", ".den")) and _LEADING_ZERO.match(text):
        return True
    if key.startswith(_RANGE_KEYS) and _USUAL_RANGE.fullmatch(text):
        return False
    return not is_habit


def _written_lists(
    data: _Data, prefix: str, unspaced: Collection[str]
) -> Iterator[tuple[str, str]]:
    for name, value in data.items():
        key = f"{prefix}{name}"
        if isinstance(value, Mapping):
            yield from _written_lists(value, f"{key}.", unspaced)
        elif "[" in (text := _written(value, key, unspaced)):
            yield key, text


def _written(value: object, key: str, unspaced: Collection[str]) -> str:
    """Empty for what was not read from text."""
    if not isinstance(value, list):
        return value if isinstance(value, str) else ""
    parts = []
    for index, entry in enumerate(value, 1):
        place = f"{key}[{index}]"
        if index > 1:
            parts.append("," if place in unspaced else ", ")
        parts.append(_written(entry, place, unspaced))
    return f"[{''.join(parts)}]"


def _with_values(data: _Data, values: Mapping[str, str], prefix: str = "") -> _Data:
    changed = dict(data)
    for name, value in data.items():
        key = f"{prefix}{name}"
        if key in values:
            changed[name] = values[key]
        elif isinstance(value, Mapping):
            changed[name] = _with_values(value, values, f"{key}.")
    return changed
