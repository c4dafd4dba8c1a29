"""The report for a reviewer: one HTML file that needs nothing else."""

import base64

from matplotlib.figure import Figure

from etmgen.codegen.render import template_environment
from etmgen.design import Design, LinearDesign
from etmgen.design.guarantees import assumptions, guarantees
from etmgen.design.record import GENERATOR, formulas, spec_digest
from etmgen.report import advice, comparison, run_plots, study_plots
from etmgen.report.figures import image_bytes
from etmgen.report.statistics import caveats, statistics_rows
from etmgen.report.summary import design_figures, design_heading
from etmgen.sim.study import Study
from etmgen.sim.sweep import Setting


def report_html(study: Study) -> str:
    environment = template_environment("report", autoescape=True)
    result = study.comparison
    simulation, design = result.simulation, result.simulation.design
    return environment.get_template("report.html.j2").render(
        generator=GENERATOR,
        digest=spec_digest(design),
        design=design,
        heading=design_heading(design),
        figures=design_figures(design),
        guarantees=guarantees(design),
        assumptions=assumptions(design),
        matrices=_matrices(design),
        formulas=list(formulas(design).items()),
        statistics=statistics_rows(simulation, study.statistics),
        caveats=caveats(simulation),
        extent=run_plots.extent(simulation, study.samples),
        has_continuous=study.continuous is not None,
        images={name: _data_url(figure) for name, figure in _plots(study).items()},
        settings=comparison.settings_table(result),
        legend=comparison.legend(result),
        peaks=comparison.peak_table(result),
        is_ideal=simulation.is_ideal,
        refusals=comparison.refusals(result),
        periodic=comparison.periodic_table(result),
        periodic_verdict=advice.periodic_verdict(result),
        recommended=advice.trigger_line(result.recommended.outcome.setting),
        reasons=advice.recommendation(result),
    )


def _matrices(design: Design) -> dict[str, object]:
    front, names = design.real_loop.front, "ABKPQ" if isinstance(design, LinearDesign) else ""
    found = {name: getattr(design, name) for name in names}
    if front.has_observer:
        found |= {"C": front.C, "L": front.L}
    return {name: matrix.tolist() for name, matrix in found.items()}


def _plots(study: Study) -> dict[str, Figure]:
    simulation = study.comparison.simulation
    design = simulation.design
    scan = [(item.period, simulation.score(item)) for item in study.comparison.periodic_scan]
    spreads = {"fixed step": study.statistics}
    if study.continuous is not None:
        spreads["continuous rule"] = study.continuous
    own, best = Setting.of(design), study.comparison.recommended.outcome.setting
    theta = f", {study_plots.THETA} = {design.theta:.3g} s" if design.rule == "dynamic" else ""
    marked = {f"chosen{theta}": [own]} | ({} if best == own else {"recommended": [best]})
    return {
        "signals": run_plots.signals_figure(design, study.samples),
        "levels": run_plots.levels_figure(design, study.samples),
        "intervals": study_plots.intervals_figure(design, spreads),
        "trade_off": study_plots.trade_off_figure(
            study.outcomes, marked, scan, "cost J" if simulation.is_driven else "cost ratio"
        ),
    }


def _data_url(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(image_bytes(figure, "svg")).decode()
