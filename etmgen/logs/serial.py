"""Lines as firmware prints them, such as `12:00:01.250 -> temp:20.5 pwm:40`, put into columns."""

import re
from collections import Counter
from collections.abc import Sequence

from etmgen.logs.numbers import is_number
from etmgen.logs.stamps import stamp_kind

MONITOR_STAMP = re.compile(r"^(\d\d:\d\d:\d\d\.\d{3}) -> ")
"""What Arduino's serial monitor puts before each line."""

_PAIR = re.compile(
    r"(?<![^\s,;|])([^\W\d]\w{0,40}+(?: ?[(\[][^()\[\]]{1,12}[)\]])?) ?[:=] *+"
    r"((?:[^\s,;|]|,(?=\d))++)"
)


def labelled_names(sample: Sequence[str]) -> list[str]:
    """The names in a log whose lines are mostly `name=value`. A leading time is named ``."""
    found = [pairs for line in sample if len(pairs := _pairs(line)) > 1]
    if len(found) <= len(sample) / 2:
        return []
    counts = Counter(name for pairs in found for name in pairs)
    least = min(2, len(found))
    return [name for name, count in counts.items() if count >= least]


def as_columns(line: str, names: Sequence[str]) -> str:
    """Its values, parted by tabs. A line that has none of the names becomes one cell of text."""
    pairs = _pairs(line)
    if not any(name in pairs for name in names if name):
        return "text" if line else ""
    return "\t".join([pairs.get(name, "") for name in names])


def _pairs(line: str) -> dict[str, str]:
    first = _PAIR.search(line)
    if not first:
        return {}
    pairs = dict(_PAIR.findall(line))
    lead = line[: first.start()].strip(" \t,;|:[]->")
    if not re.search(r"\d", lead):
        return pairs
    if stamp_kind(lead) or ("," not in lead and is_number(lead)):
        return {"": lead} | pairs
    return {}
