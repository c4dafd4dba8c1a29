"""The comparison as the report's tables, in which each case and each setting appears once."""

from collections.abc import Sequence
from typing import NamedTuple

from etmgen.experiments.comparison import Comparison, GainRanges
from etmgen.experiments.outcomes import Outcome
from etmgen.report import signals
from etmgen.report.cases import Case, cases_table
from etmgen.report.comparison import rival_cases, rivals_legend, settings_table
from etmgen.report.robustness import GAIN_LEGEND, gain_text
from etmgen.report.text import Listing, figure
from etmgen.sim.samples import Periodic

_MOST_PEAK_ROWS = 5
_PEAK_LEGEND = "peak: the largest error after the first disturbance, as a mean over the runs."
_DECAY_LEGEND = "decay of V: a trigger's is what G1 guarantees, and a period's is on the model."


class SideBySide(NamedTuple):
    table: Listing
    """A column for each case, the user's first, and a row for each measure."""
    legends: list[str]


def side_by_side(comparison: Comparison) -> SideBySide:
    cases = _merged(rival_cases(comparison))
    table = cases_table(comparison.simulation, cases, comparison.every_tick)
    labels, _, *measures = map(list, zip(table.headers, *table.rows, strict=True))
    rows = [["setting", *(_setting(comparison, case) for case in cases)], *measures]
    legends = [rivals_legend(comparison)]
    if peaks := _peak_rows(comparison, cases):
        rows += peaks
        legends.append(_PEAK_LEGEND)
    if ranges := comparison.gain_ranges:
        rows.append(["input gain survived", *(_gains(comparison, ranges, case) for case in cases)])
        legends.append(f"input gain survived: {GAIN_LEGEND}")
    decays = [_decay(comparison, case) for case in cases]
    if decays[0]:
        rows.append(["decay of V (1/s)", *decays])
        legends.append(_DECAY_LEGEND)
    return SideBySide(Listing(labels, rows), legends)


def distinct_settings(comparison: Comparison) -> Listing:
    """`auto` may choose a theta that was also tried by its value. The marked row then stays."""
    table = settings_table(comparison)
    rows: dict[tuple[str, ...], list[str]] = {}
    for row in table.rows:
        *cells, mark = row
        key = tuple(cell.removesuffix(" auto") for cell in cells)
        if key not in rows or mark:
            rows[key] = row
    return Listing(table.headers, list(rows.values()))


def _merged(cases: Sequence[Case]) -> list[Case]:
    """One period can play several parts, such as every tick and the lowest cost."""
    merged: list[Case] = []
    for case in cases:
        for index, earlier in enumerate(merged):
            if (earlier.setting, earlier.figures) == (case.setting, case.figures):
                label = f"{earlier.label} and {case.label.removeprefix('periodic, ')}"
                gives_up = earlier.gives_up or case.gives_up
                merged[index] = earlier._replace(label=label, gives_up=gives_up)
                break
        else:
            merged.append(case)
    return merged


def _peak_rows(comparison: Comparison, cases: Sequence[Case]) -> list[list[str]]:
    """The largest errors after the first disturbance, as means over the runs."""
    if comparison.own.outcome.statistics.peak_error is None:
        return []
    design = comparison.simulation.design
    columns = [
        signals.errors(design, case.figures.peak_error, case.figures.peak_setpoint_error)
        for case in cases
    ]
    rows = []
    for index, signal in enumerate(signals.tabulated(design)[:_MOST_PEAK_ROWS]):
        cells = [figure(peaks[index]) if peaks else "unstable" for peaks in columns]
        rows.append([f"peak: {signal}", *cells])
    return rows


def _outcome_of(comparison: Comparison, case: Case) -> Outcome | None:
    """None for a rival, which is no setting of the sweep."""
    for outcome in (comparison.own.outcome, comparison.recommended.outcome):
        if case.figures is outcome.statistics:
            return outcome
    return None


def _setting(comparison: Comparison, case: Case) -> str:
    outcome = _outcome_of(comparison, case)
    if outcome is None:
        return case.setting
    return ", ".join(part for part in (outcome.setting.rule, case.setting) if part)


def _gains(comparison: Comparison, ranges: GainRanges, case: Case) -> str:
    found = None
    if case.figures is comparison.own.outcome.statistics:
        found = ranges.trigger
    elif isinstance(case.figures, Periodic):
        found = ranges.by_period.get(case.figures.period)
    return f"{gain_text(found)} ({found.method})" if found else ""


def _decay(comparison: Comparison, case: Case) -> str:
    bound = comparison.simulation.design.bound
    if bound is None or bound.power != 1:
        return ""
    outcome = _outcome_of(comparison, case)
    if outcome and outcome.shown_rate:
        return f"{figure(outcome.shown_rate)} (G1)"
    if isinstance(case.figures, Periodic) and case.figures.decay_rate is not None:
        return figure(case.figures.decay_rate)
    return ""
