"""The report's opening: the promise, the messages beside those of the rivals, and any warning."""

from typing import NamedTuple

from etmgen.design import Design
from etmgen.design.claims.wording import wording_of
from etmgen.design.summary.messages import noise_caveats
from etmgen.design.summary.promise import promise_rows
from etmgen.design.summary.rows import as_read_rows, call_row, loss_rows
from etmgen.experiments.comparison import Comparison
from etmgen.numeric import counted
from etmgen.report.cases import deadband_name
from etmgen.report.statistics import Measured, statistics_rows
from etmgen.report.text import figure
from etmgen.report.verdict import conclusion
from etmgen.sim.samples import Figures, Periodic

Rows = list[tuple[str, str]]

# Labels of the statistics.
_IN_THE_COMPARISON = ("scenario", "updates", "cost", "cost ratio", "effort", "peaks")


class PageRows(NamedTuple):
    """The rows of the summary, the statistics and the design's figures, each in one place."""

    verdict: Rows
    as_read: Rows
    measured: Rows
    design: Rows


def page_rows(comparison: Comparison, measured: Measured) -> PageRows:
    simulation = comparison.simulation
    design = simulation.design
    # The report counts the messages, so it has no use for the summary's estimates.
    rows = PageRows(
        verdict=[*promise_rows(design), ("messages", _messages(comparison))],
        as_read=as_read_rows(design),
        measured=[],
        design=[call_row(design), *loss_rows(design), *wording_of(design).figures],
    )
    for label, text in statistics_rows(simulation, measured):
        if label == "log":
            rows.verdict.append((label, text))
        elif label not in _IN_THE_COMPARISON:
            rows.measured.append((label, text))
    return rows


def warnings_of(design: Design) -> list[str]:
    """Where nothing is guaranteed, the notes say why, so they count as warnings."""
    if design.is_guaranteed:
        return list(design.warnings)
    return list(dict.fromkeys([*design.warnings, *design.notes]))


def _messages(comparison: Comparison) -> str:
    simulation = comparison.simulation
    own = comparison.own
    if own.outcome.score is None:
        return "A run diverges under your setting."
    runs = counted(len(simulation.runs.initial), "simulated run")
    sentences = [
        f"{own.outcome.statistics.updates:,} in place of {comparison.every_tick.updates:,}, "
        f"in {runs} of {simulation.runs.duration:.6g} s."
    ]
    sentences += _rivals(comparison)
    sentences += conclusion(comparison)
    sentences += noise_caveats(simulation.design)
    return " ".join(sentences)


class _Best(NamedTuple):
    name: str
    at_same_cost: Periodic | Figures | None
    at_lowest_cost: Periodic | Figures


def _rivals(comparison: Comparison) -> list[str]:
    simulation = comparison.simulation
    rivals = []
    if comparison.cheapest_deadband:
        name = deadband_name(simulation.design.spec.trigger)
        rivals.append(_Best(name, comparison.own.deadband, comparison.cheapest_deadband))
    rivals.append(_Best("period", comparison.own.same_cost, comparison.cheapest_periodic))

    needs = [
        f"the best {rival.name} needs {rival.at_same_cost.updates:,}"
        for rival in rivals
        if rival.at_same_cost
    ]
    sentences = []
    if needs:
        sentences.append(f"At the same control cost, {' and '.join(needs)}.")
    for narrower in comparison.own.options[1:]:
        sentences.append(f"Within your tolerance, a deadband needs {narrower.deadband.updates:,}.")
    return sentences + [
        _falls_short(comparison, rival) for rival in rivals if not rival.at_same_cost
    ]


def _falls_short(comparison: Comparison, rival: _Best) -> str:
    own_cost = comparison.own.outcome.score
    cost = comparison.simulation.score(rival.at_lowest_cost)
    if not (own_cost and cost and cost > own_cost):
        return f"No {rival.name} that was tried reaches your control cost."
    return (
        f"No {rival.name} reaches your control cost: the nearest, at {figure(cost / own_cost)} "
        f"times it, needs {rival.at_lowest_cost.updates:,}."
    )
