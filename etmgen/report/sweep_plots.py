"""Many runs at once: the spread of the intervals, and interval against cost."""

import itertools
import math
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter

from etmgen.design import Design
from etmgen.design.claims.wording import wording_of
from etmgen.experiments.outcomes import Outcome
from etmgen.experiments.setting import Setting
from etmgen.report.figures import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, new_figure, tidy
from etmgen.rules import RULES
from etmgen.sim.samples import BINS_PER_DECADE, Statistics

TAU, SIGMA, THETA = (
    unicodedata.lookup(f"GREEK SMALL LETTER {name}") for name in ("TAU", "SIGMA", "THETA")
)
_MOST_EMPTY_DECADES = 4
_RULE_MARKERS = "sxv*P"


def intervals_figure(design: Design, spreads: Mapping[str, Statistics]) -> Figure:
    figure = new_figure(3.2)
    axes = figure.add_subplot()
    styles: tuple[dict[str, Any], ...] = (
        {"fill": True, "color": SKY},
        {"color": "black", "linewidth": 1.3},
    )
    for (label, statistics), look in zip(spreads.items(), styles, strict=False):
        if bins := statistics.histogram:
            indices = np.arange(min(bins), max(bins) + 2)
            shares = [bins.get(int(index), 0) / statistics.intervals for index in indices[:-1]]
            edges = 10 ** (indices / BINS_PER_DECADE)
            axes.stairs(shares, edges, label=label, **look)

    for label, time, colour, style in (
        (f"the paper's {TAU}", wording_of(design).paper_interval, PURPLE, ":"),
        ("tau_exact", design.tau_exact, RED, "--"),
        ("step", design.step, GREY, "-."),
    ):
        if time is None:
            continue
        label += f" = {time:.3g} s"
        if time < min(design.step, design.tau_exact or math.inf) / 10**_MOST_EMPTY_DECADES:
            axes.plot([], [], " ", label=f"{label}, off the scale")
        elif math.isfinite(time):
            axes.axvline(time, color=colour, linestyle=style, label=label)
    _logarithmic(axes)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    tidy(axes, "interval between updates (s)", "share of the intervals")
    figure.legend(frameon=False, loc="outside right upper")
    return figure


def trade_off_figure(
    outcomes: Sequence[Outcome],
    marked: Mapping[str, Sequence[Setting]],
    periodic: Sequence[tuple[float, float | None]] = (),
    cost_label: str = "cost ratio",
    deadbands: Sequence[tuple[float, float | None]] = (),
) -> Figure:
    """One curve per sigma, from theta = 0 to the static rule. `marked` names settings to ring.

    `periodic` holds periods with their costs, and `deadbands` mean intervals with theirs.
    """
    figure = new_figure(4.6)
    axes = figure.add_subplot()
    sigmas = sorted({outcome.setting.sigma for outcome in outcomes})
    ends = _ends(outcomes)
    for sigma, colour in zip(sigmas, itertools.cycle((BLUE, ORANGE, GREEN, PURPLE, SKY))):
        label = f"{SIGMA} = {sigma:g}"
        for curve in _along_theta([each for each in outcomes if each.setting.sigma == sigma]):
            axes.plot(*_points(curve), ".-", color=colour, label=label)
            label = ""  # once in the legend is enough
        for end in ends:
            of_sigma = [each for each in end.outcomes if each.setting.sigma == sigma]
            axes.plot(*_points(of_sigma), end.marker, color=colour)
    for end in ends:
        if end.outcomes:
            axes.plot([], [], end.marker, color=GREY, label=end.label)

    for (label, settings), marker in zip(marked.items(), "oD", strict=False):
        chosen = _points([outcome for outcome in outcomes if outcome.setting in settings])
        axes.plot(*chosen, marker, color=RED, fillstyle="none", markersize=12, label=label)
    if periodic:
        _draw_rivals(axes, periodic, deadbands)
    tidy(axes, "mean interval between updates (s); further right is fewer updates", cost_label)
    figure.legend(frameon=False, loc="outside right upper")
    return figure


def _logarithmic(axes: Axes) -> None:
    """With plain numbers, and few enough of them not to touch."""
    axes.set_xscale("log")
    least, most = axes.get_xlim()
    if most > 4 * least:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if most < 1000 * least else (1,)))
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        axes.xaxis.set_minor_formatter("{x:g}")
    axes.xaxis.set_major_formatter("{x:g}")


def _along_theta(outcomes: Sequence[Outcome]) -> list[list[Outcome]]:
    """For each rule with a theta: by rising theta, and then the limit, which keeps no credit."""
    on_v = [each for each in outcomes if each.setting.traits.rests_on_v]
    limit = [each for each in on_v if not each.setting.traits.keeps_credit][:1]
    by_rule: dict[str, list[Outcome]] = {}
    for outcome in sorted(on_v, key=lambda each: each.theta or 0.0):
        if outcome.setting.traits.has_eta:
            by_rule.setdefault(outcome.setting.rule, []).append(outcome)
    if not by_rule:
        return [limit] if limit else []
    return [curve + limit for curve in by_rule.values()]


class _End(NamedTuple):
    label: str
    marker: str
    outcomes: list[Outcome]


def _ends(outcomes: Sequence[Outcome]) -> list[_End]:
    """The points with a marker of their own: theta = 0, and each rule that has no theta."""
    ends = [_End(f"{THETA} = 0", "^", [each for each in outcomes if each.theta == 0])]
    names = [name for name, rule in RULES.items() if rule.rests_on_v and not rule.has_eta]
    for name, marker in zip(names, itertools.cycle(_RULE_MARKERS)):
        label = name if RULES[name].keeps_credit else f"{name} ({THETA} = \N{INFINITY})"
        ends.append(_End(label, marker, [each for each in outcomes if each.setting.rule == name]))
    return ends


def _points(outcomes: Sequence[Outcome]) -> tuple[list[float], list[float]]:
    return (
        [outcome.statistics.mean_interval or math.nan for outcome in outcomes],
        [outcome.score or math.nan for outcome in outcomes],
    )


def _draw_rivals(
    axes: Axes,
    periodic: Sequence[tuple[float, float | None]],
    deadbands: Sequence[tuple[float, float | None]],
) -> None:
    """Their costs grow without bound, so only the part in play sets the scale."""
    ceiling = max(axes.get_ylim()[1], 1.1 * (periodic[0][1] or 0.0))
    longest = 3 * axes.get_xlim()[1]
    for points, style, label in (
        (periodic, "--", "periodic control"),
        (deadbands, "+", "deadband"),
    ):
        if points:
            intervals, costs = np.array(points, dtype=float).T
            is_shown = (costs <= ceiling) & ((intervals <= longest) | (points is deadbands))
            axes.plot(intervals, np.where(is_shown, costs, np.nan), style, color=GREY, label=label)
    _logarithmic(axes)
    axes.set_xlim(left=max(axes.get_xlim()[0], longest / 300))
