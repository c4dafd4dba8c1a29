"""What `etmgen fit` prints, and its picture."""

import json
from typing import TYPE_CHECKING

import numpy as np

from etmgen.design.transfer_text import fraction_text
from etmgen.identification.fit import Fit
from etmgen.identification.models import LagModel
from etmgen.identification.residual import rms
from etmgen.identification.spec_text import written_figures, written_ranges
from etmgen.logs.log import Column
from etmgen.numeric import Array, counted
from etmgen.report.text import paragraph
from etmgen.spec.signals import Signal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_POINTS = 4000


def _written(fit: Fit) -> tuple[float, LagModel]:
    gain, *lags, dead_time = written_figures(fit)
    return gain, LagModel(fit.dynamics.integrates, tuple(lags), dead_time)


def _named_ranges(fit: Fit) -> dict[str, list[float]]:
    names = [*["gain", "lag", "lag2"][: len(fit.ranges) - 1], "dead_time"]
    return dict(zip(names, written_ranges(fit), strict=True))


def fit_json(fit: Fit, files: dict[str, str]) -> str:
    gain, dynamics = _written(fit)
    u, y = fit.operating_point
    entries = {
        "num": [gain],
        "den": dynamics.den,
        "dead_time": dynamics.dead_time,
        "operating_point": {"u": u, "y": y},
        "noise": fit.noise,
        "quantisation": fit.quantisation,
        "residual": rms(fit.solution.residual),
        "uncertain": _named_ranges(fit),
        "columns": {role: column.number for role, column in fit.log.columns.items()},
        "notes": list(fit.log.notes),
        "warnings": list(fit.warnings),
    }
    return json.dumps(entries | files, indent=2)


def _column(column: Column) -> str:
    name = "".join(each if each.isprintable() else "?" for each in column.name)
    return f"{name} (column {column.number})" if name else f"column {column.number}"


def fit_summary(fit: Fit) -> str:
    log = fit.log
    gain, dynamics = _written(fit)
    u, y = fit.operating_point
    columns = ", ".join(f"{role} is {_column(column)}" for role, column in log.columns.items())
    model = f"{dynamics.name}, {fraction_text([gain], dynamics.den)}"
    if dynamics.dead_time:
        model += f", with a dead time of {dynamics.dead_time:g} s"
    sensor = f"{fit.noise:.2g}"
    if fit.quantisation:
        sensor += f", and counts of {fit.quantisation:.3g}"
    ranges = ", ".join(
        f"{name.replace('_', ' ')} {least:.3g} to {most:.3g}{'' if name == 'gain' else ' s'}"
        for name, (least, most) in _named_ranges(fit).items()
    )
    rows = {
        "read": f"{counted(len(log.time), 'row')} over {log.time[-1]:.6g} s: {columns}.",
        "model": f"{model}. It rests at {y:.4g} with an input of {u:.4g}.",
        "residual": f"{rms(fit.solution.residual):.2g} rms. The sensor has noise of {sensor}.",
        "uncertain": f"{ranges}. This is an estimate, from how well the parts of the log agree. "
        "The design's guarantee is for this set, and your plant may lie outside it.",
    }
    lines = [paragraph(f"  {label:10}", text) for label, text in rows.items()]
    lines += [paragraph("Note: ", note) for note in log.notes]
    return "\n".join(lines + [paragraph("WARNING: ", warning) for warning in fit.warnings])


def fit_figure(fit: Fit) -> "Figure":
    """The log with the model, the input, and the residual."""
    from etmgen.report.figures import BLUE, GREY, ORANGE, label_signal, new_figure, tidy

    log = fit.log
    samples = fit.solution.problem.samples
    left = fit.solution.residual
    figure = new_figure(6.5)
    of_output, of_input, of_residual = figure.subplots(3, sharex=True, height_ratios=[3, 1, 1.3])
    of_output.plot(*_thinned(samples.time, samples.output), color=BLUE, linewidth=1, label="log")
    modelled = _thinned(samples.time, samples.output - left)
    of_output.plot(*modelled, color=ORANGE, linewidth=1.6, label=f"model: {fit.dynamics.name}")
    if log.setpoint is not None:
        style = {"linewidth": 1, "linestyle": "--", "drawstyle": "steps-post"}
        of_output.plot(*_thinned(log.time, log.setpoint), color=GREY, label="setpoint", **style)
    of_output.legend(frameon=False)
    of_input.plot(*_thinned(log.time, log.input), color=GREY, linewidth=1.2, drawstyle="steps-post")
    of_residual.axhline(0.0, color=GREY, linewidth=0.8)
    of_residual.plot(*_thinned(samples.time, left), color=BLUE, linewidth=0.8)
    output = log.columns["output"]
    signals = (
        Signal(output.name or "output", output.unit),
        Signal(log.columns["input"].name or "input", log.columns["input"].unit),
        Signal("log less model", output.unit),
    )
    for axes, signal in zip((of_output, of_input, of_residual), signals, strict=True):
        tidy(axes, "time (s)" if axes is of_residual else "")
        label_signal(axes, signal)
    return figure


def _thinned(time: Array, values: Array) -> tuple[Array, Array]:
    """A long log as the least and the most of each stretch, which draws alike."""
    rows = len(values) // _MOST_POINTS
    if rows < 3:
        return time, values
    starts = np.arange(0, len(values), rows)
    ends = [extreme.reduceat(values, starts) for extreme in (np.minimum, np.maximum)]
    return np.repeat(time[starts], 2), np.column_stack(ends).ravel()
