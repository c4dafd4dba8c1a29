"""One run over time: states, inputs, V and W against the envelope, and eta."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from etmgen.design import Design
from etmgen.numeric import Array
from etmgen.report.figures import BLUE, GREEN, GREY, ORANGE, RED, new_figure, tidy
from etmgen.report.signals import courses, has_moved, plotted, regulated
from etmgen.report.statistics import timing
from etmgen.sim.samples import Samples
from etmgen.sim.simulation import Simulation
from etmgen.spec.signals import Signal

MOST_SIGNALS = 24
_ROW_INCHES = 1.55
_LEVELS_INCHES = 3.0
_MOST_VECTOR_MARKS = 300


def run_figure(simulation: Simulation, samples: Samples) -> Figure:
    """Everything about the run on one sheet."""
    design = simulation.design
    heights = [_signals_inches(design)]
    if has_levels(design):
        heights.append(_LEVELS_INCHES)
    figure = new_figure(sum(heights) + 0.4)
    figure.suptitle(
        f"{design.name}: {design.rule} rule, {timing(simulation)}; {extent(simulation, samples)}"
    )
    top, *below = _stacked(figure, heights)
    _draw_signals(top, design, samples)
    for bottom in below:
        _draw_levels_and_eta(bottom, design, samples)
    return figure


def has_levels(design: Design) -> bool:
    """A deadband has no V, and a compensator's is mostly of its own state, which is not drawn."""
    return design.traits.rests_on_v and not design.spec.controller.own_state


def signals_figure(design: Design, samples: Samples) -> Figure:
    figure = new_figure(_signals_inches(design))
    _draw_signals(figure, design, samples)
    return figure


def levels_figure(design: Design, samples: Samples) -> Figure:
    figure = new_figure(_LEVELS_INCHES)
    _draw_levels_and_eta(figure, design, samples)
    return figure


def extent(simulation: Simulation, samples: Samples) -> str:
    """Which part of the scenario the plots show."""
    text = f"run {samples.run[0] + 1} of {len(simulation.runs.initial)}"
    if samples.t[-1] < simulation.runs.duration * (1 - 1e-9):
        text += f", first {samples.t[-1]:.3g} s"
    if len(plotted(simulation.design)) > MOST_SIGNALS:
        text += f", first {MOST_SIGNALS} states"
    return text


def draw_levels(axes: Axes, design: Design, samples: Samples) -> None:
    V = design.V(samples.error)
    level = design.tolerance_level
    if design.bound and _envelope_applies(design, samples):
        envelope = design.bound.after(V[0] + design.eta0, samples.t) + level
        axes.plot(samples.t, envelope, "--", color=GREY, label="envelope")
    if level:
        axes.axhline(level, linestyle=":", color=GREY, label="tolerance")
    if design.traits.has_eta:
        axes.plot(
            samples.t, V + samples.eta, color=ORANGE, label="W = V + \N{GREEK SMALL LETTER ETA}"
        )
    axes.plot(samples.t, V, color=BLUE, label="V")
    _mark_updates(axes, samples, V, "update")
    axes.legend(frameon=False, loc="upper right")
    tidy(axes, "time (s)")


def _envelope_applies(design: Design, samples: Samples) -> bool:
    """Whether G1 is about the very V that is drawn."""
    is_direct = not (
        design.spec.effects or design.wiring.lag or (design.estimator_size and design.spec.features)
    )
    return is_direct and bool(design.covers(samples.x[0], design.eta0))


def _stacked(figure: FigureBase, heights: Sequence[float]) -> list[FigureBase]:
    return list(figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights).flat)


def _grid(count: int) -> tuple[int, int]:
    """Rows and columns."""
    columns = min(count, 2 if count <= 4 else 3)
    return math.ceil(min(count, MOST_SIGNALS) / columns), columns


def _signals_inches(design: Design) -> float:
    return (_ROW_INCHES if has_levels(design) else 2.2) * (
        _grid(len(plotted(design)))[0] + _grid(design.n_inputs)[0]
    ) + 0.8


def _draw_signals(figure: FigureBase, design: Design, samples: Samples) -> None:
    shown = courses(design, samples)
    rows = [_grid(count)[0] + 0.25 for count in (len(shown), design.n_inputs)]
    states, inputs = _stacked(figure, rows)
    values = np.column_stack([course.values for course in shown])
    panels = _draw_panels(states, plotted(design), samples, values, BLUE, "default")
    for axes, course in zip(panels, shown, strict=False):
        is_regulated = course.signal in regulated(design)
        if is_regulated or has_moved(course):
            look: dict[str, Any] = {"color": GREY, "linewidth": 1, "drawstyle": "steps-post"}
            axes.plot(samples.t, course.aim, "--", label="setpoint", **look)
        if is_regulated:
            axes.legend(frameon=False, loc="lower right")
    panels = _draw_panels(inputs, design.spec.inputs, samples, samples.u, GREEN, "steps-post")
    if limits := design.wiring.limits:
        for axes, *bounds in zip(panels, limits.least, limits.most, strict=False):
            low, high = axes.get_ylim()
            for bound in bounds:
                if low <= bound <= high:
                    axes.axhline(bound, linestyle=":", color=GREY)


def _draw_panels(
    figure: FigureBase,
    signals: Sequence[Signal],
    samples: Samples,
    values: Array,
    colour: str,
    style: str,
) -> list[Axes]:
    """Each signal has its own panel, because their units differ."""
    rows, columns = _grid(len(signals))
    shown = signals[:MOST_SIGNALS]
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(len(shown))]
    for index, (axes, signal) in enumerate(zip(panels, shown, strict=True)):
        axes.plot(samples.t, values[:, index], color=colour, drawstyle=style, linewidth=1.3)
        _mark_updates(axes, samples, values[:, index])
        lowest = index + columns >= len(shown)
        tidy(axes, "time (s)" if lowest else "")
        axes.set_ylabel(str(signal).replace(" (", "\n(", 1), parse_math=False)
        axes.tick_params(labelbottom=lowest, labelsize=9)
    figure.align_ylabels()
    return panels


def _draw_levels_and_eta(figure: FigureBase, design: Design, samples: Samples) -> None:
    columns = 2 if design.traits.has_eta else 1
    levels = figure.add_subplot(1, columns, 1)
    draw_levels(levels, design, samples)
    if (highest := float(np.nan_to_num(design.V(samples.error)).max())) > 0:
        levels.set_yscale("log")
        levels.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
        if level := design.tolerance_level:
            levels.set_ylim(bottom=min(level, highest) / 1e4)
    if design.traits.has_eta:
        axes = figure.add_subplot(1, columns, 2)
        axes.plot(samples.t, samples.eta, color=ORANGE)
        _mark_updates(axes, samples, samples.eta)
        tidy(axes, "time (s)", "\N{GREEK SMALL LETTER ETA}")


def _mark_updates(axes: Axes, samples: Samples, values: Array, label: str | None = None) -> None:
    count = int(samples.updated.sum())
    axes.plot(
        samples.t[samples.updated],
        values[samples.updated],
        "o",
        color=RED,
        markersize=min(2.8, max(1.0, 16 / math.sqrt(count))),
        rasterized=count > _MOST_VECTOR_MARKS,
        label=label,
    )
