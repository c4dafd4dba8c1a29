"""What the template of a fitted spec is given. Every text from the log stays text."""

import json
import re

import numpy as np

from etmgen.errors import InputError
from etmgen.identification.fit import Fit, first_move
from etmgen.identification.starting_loop import starting_loop
from etmgen.logs.log import Column, Role
from etmgen.numeric import at_least, at_most
from etmgen.spec.names import YAML_WORDS, check_name
from etmgen.spec.signals import MAX_NAME_LENGTH, MAX_UNIT_LENGTH

# A longer scenario makes `verify` slow.
_MOST_TICKS = 20_000
_DENOMINATORS = {
    (False, 1): "lag, 1",
    (False, 2): "lag*lag2, lag + lag2, 1",
    (True, 0): "1, 0",
    (True, 1): "lag, 1, 0",
}


def spec_values(fit: Fit, stem: str, file: str, given_step: float | None) -> dict[str, object]:
    """`file` is the log's path from the spec's folder."""
    log = fit.log
    dynamics = fit.dynamics
    loop = starting_loop(fit)
    names = ["gain", "lag", "lag2"][: 1 + len(dynamics.lags)]
    *figures, dead_time = written_figures(fit)
    *ranges, dead_times = (
        f"[{_number(least)}, {_number(most)}]" for least, most in written_ranges(fit)
    )
    u, y = fit.operating_point
    source = {"file": file} | {role: _column_key(fit, role) for role in log.columns}
    duration = min(float(log.time[-1]), _MOST_TICKS * loop.step)
    input_name = _signal_name(log.columns["input"], "u")
    output_name = _signal_name(log.columns["output"], "y")
    if input_name.upper() == output_name.upper():
        input_name, output_name = "u", "y"
    return {
        "name": _spec_name(stem),
        "parameters": _mapping(dict(zip(names, map(_number, figures), strict=True))),
        "den": _DENOMINATORS[dynamics.integrates, len(dynamics.lags)],
        "dead_time": _number(dead_time),
        "inputs": _signal(input_name, log.columns["input"]),
        "outputs": _signal(output_name, log.columns["output"]),
        "operating_point": _mapping({"u": f"{u:.6g}", "y": _level(fit, y)}),
        "ranges": _mapping(dict(zip(names, ranges, strict=True))),
        "dead_times": dead_times,
        "loop": {key: _number(value) for key, value in loop._asdict().items()},
        "is_logs_step": loop.step <= 1.01 * fit.interval,
        "log": _mapping(
            {key: _quoted(text) for key, text in source.items()}
            | ({"step": f"{given_step:.12g}"} if given_step else {})
        ),
        "duration": _number(duration) if duration < log.time[-1] else None,
        "move": None if log.setpoint is not None else _move(fit, duration),
    }


def written_figures(fit: Fit) -> list[float]:
    """The gain, the lags and the dead time, with the digits that mean something."""
    *others, dead_time = (float(f"{each:.4g}") for each in fit.solution.figures)
    return [*others, dead_time if dead_time > fit.interval / 100 else 0.0]


def written_ranges(fit: Fit) -> list[list[float]]:
    """Of those figures, rounded outwards."""
    return [[_rounded_down(least), 0.0 - _rounded_down(-most)] for least, most in fit.ranges]


def _move(fit: Fit, duration: float) -> str:
    """Of the setpoint, to the farthest that the model's output went."""
    modelled = fit.solution.problem.samples.output - fit.solution.residual
    farthest = modelled[np.argmax(abs(modelled - fit.operating_point[1]))]
    time = min(first_move(fit.log), duration / 10)
    return _mapping({"time": f"{time:.3g}", "value": _level(fit, farthest)})


def _level(fit: Fit, value: float) -> str:
    """Of the output, to about a thousandth of how far that moved."""
    places = 3 - int(np.floor(np.log10(np.ptp(fit.solution.problem.samples.output))))
    return _number(round(value, places))


def _number(value: float) -> str:
    return f"{value + 0.0:.12g}"


def _rounded_down(value: float) -> float:
    if value < 0:
        return -float(at_least(-value, 3))
    return float(at_most(value, 3)) if value else 0.0


def _mapping(entries: dict[str, str]) -> str:
    return "{" + ", ".join(f"{key}: {value}" for key, value in entries.items()) + "}"


def _quoted(text: str) -> str:
    is_plain = re.fullmatch(r"[A-Za-z][\w./]*|[1-9]\d*", text, re.ASCII)
    if is_plain and text.lower() not in YAML_WORDS.split():
        return text
    return json.dumps(text, ensure_ascii=not text.isprintable())


def _column_key(fit: Fit, role: Role) -> str:
    column = fit.log.columns[role]
    return column.key or str(column.number)


def _identifier(text: str) -> str:
    return (
        "_".join(re.findall("[A-Za-z0-9]+", text))
        .lstrip("0123456789_")[:MAX_NAME_LENGTH]
        .rstrip("_")
    )


def _signal_name(column: Column, otherwise: str) -> str:
    name = _identifier(column.name)
    return name if name and name.lower() not in YAML_WORDS.split() else otherwise


def _signal(name: str, column: Column) -> str:
    has_unit = column.unit and column.unit.isprintable() and len(column.unit) <= MAX_UNIT_LENGTH
    return _mapping({name: _quoted(column.unit)}) if has_unit else f"[{name}]"


def _spec_name(stem: str) -> str:
    try:
        return check_name(_identifier(stem).lower())
    except InputError:
        return "plant"
