"""The report for a reviewer: one HTML file that needs nothing else."""

import base64

from matplotlib.figure import Figure

from etmgen.codegen.render import template_environment
from etmgen.design.claims.wording import wording_of
from etmgen.design.common.statement import formulas
from etmgen.design.record import GENERATOR, spec_digest
from etmgen.design.summary import summary_rows
from etmgen.experiments.on_the_log import counted_on_log
from etmgen.experiments.report_runs import ReportRuns
from etmgen.experiments.setting import Setting
from etmgen.report import advice, comparison, run_plots, verdict
from etmgen.report import sweep_plots as sweep_plots
from etmgen.report.cases import fixed_cost_notes
from etmgen.report.figures import image_bytes
from etmgen.report.output_plot import OutputPlot
from etmgen.report.robustness import GAIN_LEGEND
from etmgen.report.statistics import Measured, caveats, statistics_rows
from etmgen.report.summary import design_heading


def report_html(runs: ReportRuns) -> str:
    environment = template_environment("report", autoescape=True)
    result = runs.comparison
    simulation = result.simulation
    design = simulation.design
    wording = wording_of(design)
    on_log = counted_on_log(simulation)
    measured = Measured(runs.statistics, result.every_tick, result.over_the_set, on_log)
    return environment.get_template("report.html.j2").render(
        generator=GENERATOR,
        digest=spec_digest(design),
        design=design,
        heading=design_heading(design),
        opening=[(label.capitalize(), text) for label, text in summary_rows(design)],
        figures=list(wording.figures),
        guarantees=wording.guarantees,
        assumptions=wording.assumptions,
        matrices=wording.matrices,
        formulas=list(formulas(design.spec).items()),
        statistics=statistics_rows(simulation, measured),
        caveats=caveats(simulation),
        extent=run_plots.extent(simulation, runs.shown.triggered),
        has_continuous=runs.continuous is not None,
        images={name: _data_url(figure) for name, figure in _plots(runs).items()},
        settings=comparison.settings_table(result),
        legend=comparison.legend(result),
        peaks=comparison.peak_table(result),
        gains=comparison.gain_table(result),
        gain_legend=GAIN_LEGEND,
        is_ideal=simulation.is_ideal,
        refusals=comparison.refusals(result),
        periodic=comparison.periodic_table(result),
        periodic_verdict=advice.periodic_verdict(result),
        verdict=verdict.verdict(result),
        rivals=comparison.rivals_table(result),
        rivals_legend=comparison.rivals_legend(result),
        fixed_cost_notes=fixed_cost_notes(simulation),
        advised=verdict.advised(result),
    )


def _plots(runs: ReportRuns) -> dict[str, Figure]:
    simulation = runs.comparison.simulation
    design = simulation.design
    scan = [(item.period, simulation.score(item)) for item in runs.comparison.periodic_scan]
    seconds = len(simulation.runs.initial) * simulation.runs.duration
    deadbands = [(seconds / d.updates, simulation.score(d)) for d in runs.comparison.deadband_scan]
    spreads = {"fixed step": runs.statistics}
    if runs.continuous is not None:
        spreads["continuous rule"] = runs.continuous
    own = Setting.of(design)
    best = runs.comparison.recommended.outcome.setting
    theta = f", {sweep_plots.THETA} = {design.theta:.3g} s" if design.traits.has_eta else ""
    marked = {f"chosen{theta}": [own]} | ({} if best == own else {"best of the sweep": [best]})
    cost_label = "cost J" if simulation.is_driven else "cost ratio"
    if simulation.fixed:
        cost_label += ", less its fixed part"
    outputs = OutputPlot.of(design, runs.shown)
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
