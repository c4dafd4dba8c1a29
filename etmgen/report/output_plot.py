"""The first picture: the output beside that of every tick, their difference, and the updates."""

import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.ticker import Formatter, FuncFormatter

from etmgen.design import Design
from etmgen.experiments.recorded_run import RecordedRun
from etmgen.model.angles import short_way
from etmgen.numeric import Array, at_least, counted
from etmgen.reference.interface import Marks
from etmgen.report.band import AT_RATE, CAPPED, CLAMPED, Band, band_of
from etmgen.report.figures import BLUE, GREEN, GREY, RED, label_signal, tidy
from etmgen.report.signals import drawn_course, has_moved, own_states, period_of, regulated
from etmgen.sim.restraints import has_failed_sensors
from etmgen.sim.samples import Samples
from etmgen.spec.signals import Signal

EVERY_TICK_LOOK: dict[str, Any] = {"color": "#b4b4b4", "linewidth": 2.8, "zorder": 1.8}
_SHADES = {CLAMPED: "#fbe3b0", AT_RATE: "#f6cdb8", CAPPED: "#e3daf3"}
_FAILED_SENSOR = "#dcdcdc"
_MOST_LEGEND_COLUMNS = 6
_MOST_OUTPUTS = 3
# Past this many updates their marks would merge, so their share of the ticks is drawn.
_MOST_MARKS = 300
_BINS = 150
# A filled area is not simplified as a line is, and would make an SVG large.
_MOST_VECTOR_POINTS = 2000
_CAPTION_COLUMNS = 135
_LINE_INCHES = 0.17
# What fits above a panel, by the number of panels side by side.
_TITLE_COLUMNS = {1: 110, 2: 48, 3: 26}


@dataclass(frozen=True, eq=False)
class OutputPlot:
    design: Design
    run: RecordedRun
    band: Band

    @classmethod
    def of(cls, design: Design, run: RecordedRun) -> "OutputPlot":
        return cls(design, run, band_of(design, run))

    def difference(self, signal: Signal) -> Array:
        assert self.run.every_tick
        own = drawn_course(self.design, self.run.triggered, signal)
        apart = own.values - drawn_course(self.design, self.run.every_tick, signal).values
        period = period_of(self.design, signal)
        return short_way(apart, np.array(period)) if period else apart

    def largest_difference(self, signal: Signal) -> float:
        return float(abs(self.difference(signal)).max())

    @property
    def signals(self) -> list[Signal]:
        """Those that come nearest to the edge of their band, or else what the user steers."""
        widths = self.band.half_widths
        if widths:
            nearest = sorted(widths, key=lambda s: -self.largest_difference(s) / widths[s])
            return [signal for signal in widths if signal in nearest[:_MOST_OUTPUTS]]
        states = own_states(self.design)
        if len(states) > _MOST_OUTPUTS:
            states = states[:1]
        return list(self.design.spec.tracked[:_MOST_OUTPUTS] or states)

    @property
    def _noun(self) -> str:
        return "message" if self.design.link else "update"

    @property
    def headline(self) -> str:
        made = counted(int(self.run.triggered.messages.sum()), self._noun)
        if self.run.every_tick is None:
            return made
        return f"{made} in place of {int(self.run.every_tick.messages.sum()):,}"

    @property
    def caption(self) -> str:
        if self.run.every_tick is None:
            return ""
        sentences = ["Both loops meet the same noise, setpoints and loads.", self.band.meaning]
        if (count := len(self.band.half_widths)) > _MOST_OUTPUTS:
            sentences.append(
                f"Of {count} signals with a band, these {_MOST_OUTPUTS} come nearest to its edge."
            )
        return " ".join(sentences)

    @property
    def inches(self) -> float:
        return sum(self._row_inches) + 1.1

    @property
    def caption_inches(self) -> float:
        return 0.2 + _LINE_INCHES * len(textwrap.wrap(self.caption, _CAPTION_COLUMNS))

    @property
    def _row_inches(self) -> list[float]:
        updates = 0.3 if self._marks_each_update else 0.65
        return [2.1, updates] if self.run.every_tick is None else [2.1, 1.4, updates]

    @property
    def _marks_each_update(self) -> bool:
        return int(self.run.triggered.updated.sum()) <= _MOST_MARKS

    def draw(self, figure: FigureBase) -> None:
        signals = self.signals
        heights = self._row_inches
        panels = figure.subplots(
            len(heights), len(signals), sharex=True, squeeze=False, height_ratios=heights
        )
        for signal, (output, *differences, updates) in zip(signals, panels.T, strict=True):
            self._draw_output(output, signal)
            for axes in differences:
                self._draw_difference(axes, signal)
            self._draw_updates(updates)
        figure.align_ylabels()
        entries: dict[str, Artist] = {}
        for axes in panels.flat:
            handles, labels = axes.get_legend_handles_labels()
            entries.update(zip(labels, handles, strict=True))
        # A title of the figure would overlap the legend, so the headline is the legend's own.
        figure.legend(
            entries.values(),
            entries.keys(),
            loc="outside upper center",
            ncols=min(len(entries), _MOST_LEGEND_COLUMNS),
            frameon=False,
            fontsize=9,
            title=self.headline,
            title_fontproperties={"size": 13, "weight": "bold"},
        )

    def draw_caption(self, figure: FigureBase) -> None:
        caption = textwrap.fill(self.caption, _CAPTION_COLUMNS)
        figure.supxlabel(caption, fontsize=9, color=GREY, parse_math=False)

    def _draw_output(self, axes: Axes, signal: Signal) -> None:
        samples = self.run.triggered
        course = drawn_course(self.design, samples, signal)
        axes.plot(samples.t, course.values, color=BLUE, linewidth=1.2, label="event-triggered")
        if self.run.every_tick:
            centre = drawn_course(self.design, self.run.every_tick, signal).values
            axes.plot(samples.t, centre, label="updating at every tick", **EVERY_TICK_LOOK)
            self._draw_band(axes, signal, samples.t, centre)
        if signal in regulated(self.design) or has_moved(course):
            draw_aim(axes, samples, course.aim)
        if self.run.every_tick is None:
            self._dot_updates(axes, course.values)
        self._shade_faults(axes)
        tidy(axes)
        label_signal(axes, signal)
        label_turns(axes, self.design, signal)

    def _draw_difference(self, axes: Axes, signal: Signal) -> None:
        t = self.run.triggered.t
        difference = self.difference(signal)
        axes.plot(t[[0, -1]], [0, 0], **EVERY_TICK_LOOK)
        axes.plot(t, difference, color=BLUE, linewidth=1.2)
        self._draw_band(axes, signal, t[[0, -1]], np.zeros(2))
        self._dot_updates(axes, difference)
        for label, ticks in reversed([*self.band.limited.items()]):
            self._shade(axes, ticks, _SHADES[label], label)
        self._shade_faults(axes)
        largest = self.largest_difference(signal)
        title = f"up to {at_least(largest, 2)} {signal.unit}".strip() + " apart"
        if width := self.band.half_widths.get(signal):
            title += f"; {self.band.name} {width:.4g}"
        title = textwrap.fill(title, _TITLE_COLUMNS[len(self.signals)])
        axes.set_title(title, loc="left", fontsize=9.5, parse_math=False)
        axes.margins(y=0.12)
        tidy(axes, y_label="difference")

    def _draw_band(self, axes: Axes, signal: Signal, t: Array, centre: Array) -> None:
        """One that is not guaranteed is only an outline."""
        width = self.band.half_widths.get(signal)
        if width is None:
            return
        edges = np.column_stack([centre - width, centre + width])
        if self.band.is_guaranteed:
            area = axes.fill_between(t, *edges.T, color=GREEN, alpha=0.2, linewidth=0)
            area.set(label=self.band.name, rasterized=len(t) > _MOST_VECTOR_POINTS)
        else:
            lines = axes.plot(t, edges, ":", color=GREEN, linewidth=1.2)
            lines[0].set_label(f"{self.band.name}, for scale")

    def _shade_faults(self, axes: Axes) -> None:
        ticks = has_failed_sensors(self.design, self.run.triggered)
        if ticks.any():
            self._shade(axes, ticks, _FAILED_SENSOR, "sensor failed")

    def _shade(self, axes: Axes, ticks: Marks, colour: str, label: str) -> None:
        changes = np.flatnonzero(np.diff(ticks, prepend=False, append=False))
        starts, ends = changes.reshape(-1, 2).T * self.design.step
        axes.broken_barh(
            list(zip(starts, ends - starts, strict=True)),
            (0, 1),
            transform=axes.get_xaxis_transform(),
            color=colour,
            linewidth=0.6,
            zorder=0.8,
            rasterized=len(starts) > _MOST_MARKS,
            label=label,
        )

    def _dot_updates(self, axes: Axes, values: Array) -> None:
        samples = self.run.triggered
        if self._marks_each_update:
            times = samples.t[samples.updated]
            axes.plot(times, values[samples.updated], "o", color=RED, ms=2.6, label="update")

    def _draw_updates(self, axes: Axes) -> None:
        samples = self.run.triggered
        times = samples.t[samples.updated]
        tidy(axes, "time (s)")
        if self._marks_each_update:
            axes.vlines(times, 0, 1, color=RED, linewidth=0.9)
            axes.set_yticks([0.5], ["updates"])
            axes.tick_params(axis="y", length=0)
            axes.grid(visible=False)
            axes.spines["left"].set_visible(False)
            return
        # Each bin has the same number of rows, so that a steady rate is drawn flat.
        edges = np.unique([*samples.t[:: len(samples) // _BINS], samples.t[-1]])
        counts, _ = np.histogram(samples.t, edges, weights=samples.messages)
        axes.stairs(counts / np.diff(edges), edges, fill=True, color=RED)
        axes.set_ylabel(f"{self._noun}s\na second")


def label_turns(axes: Axes, design: Design, signal: Signal) -> None:
    """An angle is drawn past the end of its turn, but labelled as its sensor reads it."""
    period = period_of(design, signal)
    angles = design.wiring.angles
    if period is None or angles is None:
        return
    least = angles.least[angles.periods == period][0]

    def label(value: float, _: int) -> str:
        return Formatter.fix_minus(f"{round((value - least) % period + least, 9):.6g}")

    axes.yaxis.set_major_formatter(FuncFormatter(label))


def draw_aim(axes: Axes, samples: Samples, aim: Array) -> None:
    axes.plot(
        samples.t, aim, "--", color=GREY, linewidth=1, drawstyle="steps-post", label="setpoint"
    )
