"""What a column's heading says: its name, its unit, and the role that it suggests."""

import re

from etmgen.logs.log import Role

_TIME_UNITS = {
    1e-9: "ns nanos nanoseconds",
    1e-6: "us \N{GREEK SMALL LETTER MU}s usec micros microsecond microseconds",
    1e-3: "ms msec msecs milli millis millisec millisecond milliseconds",
    1.0: "s sec secs second seconds sek sekunden",
    60.0: "min mins minute minutes minuten",
    3600.0: "h hr hrs hour hours stunden",
    86_400.0: "d day days",
}
_SECONDS_IN = {word: size for size, words in _TIME_UNITS.items() for word in words.split()}
_UNIT = re.compile(
    r"[CFKVWA%]|[°º].?|(?i:deg ?[cf]?|celsius|fahrenheit|pct|percent|rpm|volts?|watts?|m?bar|psi)"
    r"|m[VAWm]|k?Pa|kW|cm|Hz|[hm]{1,2}:[ms:.]+"
)
_BRACKETED = re.compile(r"(.*?)[ _]?[(\[{]([^()\[\]{}]*)[)\]}]")
_SUFFIXED = re.compile(r"(.+?)(?: in |_in_| ?/ ?|, ?|[ _.-]|(?<=[a-z])(?=[A-Z]))([^ _./-]+)")
_LONGEST = 200

_TIME = re.compile(
    "t|time|timestamp|stamp|datetime|date|elapsed|clock|epoch|unix|unixtime|uptime|runtime|utc"
    "|zeit|uhrzeit|datum|zeitstempel|temps|tiempo"
)
_SETPOINT = re.compile("sp|setpoint|set|target|ref|reference|desired|soll|sollwert")
_OUTPUT = re.compile("pv|temp|temperature|temperatur|measured|measurement|istwert")
_INPUT = re.compile("cv|op|pwm|power|heater|duty|valve|drive|throttle|stellwert")
_ASIDE = re.compile(
    "ambient|amb|outside|outdoor|cpu|error|err|min|max|limit|mode|index|unnamed|id|row|sample"
)
_LETTERS: dict[str, Role] = {"u": "input", "q": "input", "y": "output", "r": "setpoint"}


def seconds_in(unit: str) -> float | None:
    return _SECONDS_IN.get(unit.casefold().rstrip("."))


def words_of(name: str) -> list[str]:
    """Without digits, so that T1 is T."""
    return re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def is_unit(cell: str) -> bool:
    is_bracketed = cell.startswith(("(", "[")) and cell.endswith((")", "]"))
    return is_bracketed or bool(seconds_in(cell) or _UNIT.fullmatch(cell))


def name_and_unit(heading: str) -> tuple[str, str]:
    heading = " ".join(heading[:_LONGEST].split())
    if match := _BRACKETED.fullmatch(heading):
        return (match[1], match[2].strip()) if match[1] else (match[2], "")
    if match := _SUFFIXED.fullmatch(heading):
        name, unit = match.groups()
        # T_min and T_s are temperatures, but T/s is a time.
        is_time = suggested_role(name, "") == "time" or "/" in heading or " in " in heading
        if _UNIT.fullmatch(unit) or (is_time and seconds_in(unit)):
            return name, unit
    return heading, ""


def time_unit_in(name: str) -> str:
    """As in `millis` or `elapsed_ms_total`."""
    return next((word for word in words_of(name) if word != "d" and seconds_in(word)), "")


def is_aside(name: str) -> bool:
    """Whether it names something that is logged beside a loop, and is no part of it."""
    return any(map(_ASIDE.fullmatch, words_of(name)))


def suggested_role(name: str, unit: str) -> Role | None:
    """The words `input` and `output` suggest none: they depend on whose input it is."""
    words = words_of(name)
    if words == ["t"]:
        if seconds_in(unit) or (name == "t" and not _UNIT.fullmatch(unit)):
            return "time"
        return "output"
    is_letter = len(words) == 1 and len(words[0]) == 1
    if words and all(_TIME.fullmatch(word) or seconds_in(word) for word in words):
        is_short = all(len(word) < 2 or word == "min" for word in words)
        return None if is_short else "time"
    if is_letter:
        return _LETTERS.get(words[0])
    if is_aside(name):
        return None
    patterns: dict[Role, re.Pattern[str]]
    patterns = {"setpoint": _SETPOINT, "output": _OUTPUT, "input": _INPUT}
    for role, pattern in patterns.items():
        if any(map(pattern.fullmatch, words)):
            return role
    return None
