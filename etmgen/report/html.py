"""The report for a reviewer: one HTML file that needs nothing else."""

import base64
import re
from importlib import metadata

from matplotlib.figure import Figure

from etmgen.codegen.render import template_environment
from etmgen.design.claims.wording import wording_of
from etmgen.design.record import GENERATOR, spec_digest
from etmgen.experiments.on_the_log import counted_on_log
from etmgen.experiments.report_runs import ReportRuns
from etmgen.experiments.setting import Setting
from etmgen.report import comparison, run_plots, sweep_plots, verdict
from etmgen.report.cases import fixed_cost_notes
from etmgen.report.figures import image_bytes
from etmgen.report.html_tables import distinct_settings, side_by_side
from etmgen.report.html_verdict import page_rows, warnings_of
from etmgen.report.html_verification import Verification
from etmgen.report.output_plot import OutputPlot
from etmgen.report.statistics import Measured, caveats
from etmgen.report.summary import design_heading, when_bounds_hold


def report_html(runs: ReportRuns, verification: Verification) -> str:
    result = runs.comparison
    simulation = result.simulation
    design = simulation.design
    on_log = counted_on_log(simulation)
    measured = Measured(runs.statistics, result.every_tick, result.over_the_set, on_log)
    warnings = warnings_of(design)
    outputs = OutputPlot.of(design, runs.shown)

    environment = template_environment("report", autoescape=True)
    environment.filters["split_at_code"] = _split_at_code
    return environment.get_template("report.html.j2").render(
        generator=GENERATOR,
        version=_version(),
        digest=spec_digest(design),
        design=design,
        heading=design_heading(design),
        verification=verification,
        rows=page_rows(result, measured),
        warnings=warnings,
        images={name: _data_url(figure) for name, figure in _plots(runs, outputs).items()},
        extent=run_plots.extent(simulation, runs.shown.triggered),
        caption=outputs.caption,
        simulation=simulation,
        caveats=[*caveats(simulation), *fixed_cost_notes(simulation)],
        rivals=side_by_side(result),
        has_curves=any(outcome.setting.traits.has_eta for outcome in runs.outcomes),
        advised=verdict.advised(result),
        keeps_setting=result.winner == "yours",
        settings=distinct_settings(result),
        settings_legend=comparison.legend(result),
        refusals=comparison.refusals(result),
        has_continuous=runs.continuous is not None,
        wording=wording_of(design),
        when_bounds_hold=when_bounds_hold(design),
        design_notes=[note for note in design.notes if note not in warnings],
    )


def _split_at_code(text: str) -> list[str]:
    """Plain text, and what stood between backticks, in turn."""
    return re.split(r"`([^`]+)`", text)


def _version() -> str:
    try:
        return metadata.version("etmgen")
    except metadata.PackageNotFoundError:
        return "(not installed, so of unknown version)"


def _plots(runs: ReportRuns, outputs: OutputPlot) -> dict[str, Figure]:
    simulation = runs.comparison.simulation
    design = simulation.design
    scan = [(item.period, simulation.score(item)) for item in runs.comparison.periodic_scan]
    seconds = len(simulation.runs.initial) * simulation.runs.duration
    deadbands = [(seconds / d.updates, simulation.score(d)) for d in runs.comparison.deadband_scan]
    spreads = {"your setting": runs.statistics}
    if runs.continuous is not None:
        spreads["continuous rule"] = runs.continuous
    own = Setting.of(design)
    best = runs.comparison.recommended.outcome.setting
    theta = f", {sweep_plots.THETA} = {design.theta:.3g} s" if design.traits.has_eta else ""
    marked = {f"yours{theta}": [own]} | ({} if best == own else {"best of the sweep": [best]})
    cost_label = "cost J" if simulation.is_driven else "cost ratio"
    if simulation.fixed:
        cost_label += ", less its fixed part"
    levels = {}
    if run_plots.has_levels(design):
        levels["levels"] = run_plots.levels_figure(design, runs.shown.triggered)
    return levels | {
        "outputs": run_plots.outputs_figure(outputs),
        "signals": run_plots.signals_figure(outputs),
        "intervals": sweep_plots.intervals_figure(design, spreads),
        "trade_off": sweep_plots.trade_off_figure(
            runs.outcomes,
            marked,
            scan,
            cost_label,
            deadbands,
        ),
    }


def _data_url(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(image_bytes(figure, "svg")).decode()
