"""One run over time: outputs, other states, inputs, V and W against the envelope, and eta."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from etmgen.design import Design
from etmgen.experiments.recorded_run import RecordedRun
from etmgen.numeric import Array
from etmgen.report.figures import BLUE, GREY, ORANGE, RED, label_signal, new_figure, tidy
from etmgen.report.output_plot import EVERY_TICK_LOOK, OutputPlot, draw_aim, label_turns
from etmgen.report.signals import drawn_course, has_moved, plotted, regulated
from etmgen.report.statistics import timing
from etmgen.sim.samples import Samples
from etmgen.sim.simulation import Simulation
from etmgen.spec.signals import Signal

MOST_SIGNALS = 24
_ROW_INCHES = 1.55
_LEVELS_INCHES = 3.0
_MOST_VECTOR_MARKS = 300


def run_figure(simulation: Simulation, run: RecordedRun) -> Figure:
    """Everything about the run on one sheet."""
    design = simulation.design
    outputs = OutputPlot.of(design, run)
    heights = [outputs.inches + outputs.caption_inches, _signals_inches(outputs)]
    if has_levels(design):
        heights.append(_LEVELS_INCHES)
    figure = new_figure(sum(heights) + 0.4)
    shown = extent(simulation, run.triggered)
    figure.suptitle(f"{design.name}: {design.rule} rule, {timing(simulation)}; {shown}")
    top, middle, *below = _stacked(figure, heights)
    outputs.draw(top)
    outputs.draw_caption(top)
    _draw_signals(middle, outputs)
    for bottom in below:
        _draw_levels_and_eta(bottom, design, run.triggered)
    return figure


def has_levels(design: Design) -> bool:
    """A deadband has no V, and a compensator's is mostly of its own state, which is not drawn."""
    return design.traits.rests_on_v and not design.spec.controller.own_state


def outputs_figure(outputs: OutputPlot) -> Figure:
    """Without the caption, which a page sets as text."""
    figure = new_figure(outputs.inches)
    outputs.draw(figure)
    return figure


def signals_figure(outputs: OutputPlot) -> Figure:
    """The inputs, and the states that are not among those outputs."""
    figure = new_figure(_signals_inches(outputs))
    _draw_signals(figure, outputs)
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
    columns = 2 if count == 4 else min(count, 3)
    return math.ceil(count / columns), columns


def _other_states(outputs: OutputPlot) -> list[Signal]:
    shown = outputs.signals
    return [signal for signal in plotted(outputs.design)[:MOST_SIGNALS] if signal not in shown]


def _inputs(design: Design) -> Sequence[Signal]:
    return design.spec.inputs[:MOST_SIGNALS]


def _signals_inches(outputs: OutputPlot) -> float:
    rows, _ = _grid(len(_other_states(outputs)) + len(_inputs(outputs.design)))
    return _ROW_INCHES * rows + 0.5


def _draw_signals(figure: FigureBase, outputs: OutputPlot) -> None:
    design = outputs.design
    samples, every_tick = outputs.run
    states = _other_states(outputs)
    panels = _panels(figure, [*states, *_inputs(design)])
    behind: dict[str, Any] = EVERY_TICK_LOOK | {"linewidth": 1.4}
    for axes, signal in zip(panels, states, strict=False):
        course = drawn_course(design, samples, signal)
        axes.plot(samples.t, course.values, color=BLUE, linewidth=1.2)
        if every_tick:
            axes.plot(samples.t, drawn_course(design, every_tick, signal).values, **behind)
        if signal in regulated(design) or has_moved(course):
            draw_aim(axes, samples, course.aim)
        label_turns(axes, design, signal)
    for index, axes in enumerate(panels[len(states) :]):
        axes.step(samples.t, samples.u[:, index], where="post", color=BLUE, linewidth=1.2)
        if every_tick:
            axes.step(samples.t, every_tick.u[:, index], where="post", **behind)
        if limits := design.wiring.limits:
            low, high = axes.get_ylim()
            for bound in (limits.least[index], limits.most[index]):
                if low <= bound <= high:
                    axes.axhline(bound, linestyle=":", color=GREY)


def _panels(figure: FigureBase, signals: Sequence[Signal]) -> list[Axes]:
    """Each signal has its own, because their units differ."""
    rows, columns = _grid(len(signals))
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(len(signals))]
    for index, (axes, signal) in enumerate(zip(panels, signals, strict=True)):
        lowest = index + columns >= len(signals)
        tidy(axes, "time (s)" if lowest else "")
        label_signal(axes, signal)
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
