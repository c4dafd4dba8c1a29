"""Regenerates the paper's table and both of its figures, in docs/.

python -m benchmarks.reproduce_paper
"""

import re
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from tabulate import tabulate

from benchmarks.paper_example import PRINTED, SIGMAS, simulation
from benchmarks.paper_on_a_grid import table_on_a_grid
from etmgen.cli.progress import showing_progress
from etmgen.experiments.outcomes import Outcome
from etmgen.experiments.setting import Setting
from etmgen.experiments.settings_search import sweep
from etmgen.report.figures import image_bytes, new_figure
from etmgen.report.run_plots import draw_levels
from etmgen.report.sweep_plots import THETA, trade_off_figure
from etmgen.sim.simulation import Recording

DOCS = Path(__file__).parent.parent / "docs"
THETAS = (0, 0.01, 0.03, 0.1, None, 1, 3, 10, 30, 100, 300, 1000, 10_000)


def table(outcomes: list[Outcome]) -> str:
    ours = {outcome.setting: outcome.statistics for outcome in outcomes}
    grid = table_on_a_grid()
    rows = []
    for cell, (mean, variation, cost) in PRINTED.items():
        rule, theta, sigma = cell
        located = ours[Setting(rule, sigma, theta)]
        grid_mean, grid_variation, grid_cost = grid[cell]
        rows.append(
            [
                rule if theta is None else f"{THETA} = {theta:g}",
                f"{sigma:g}",
                *(f"{mean:.3f}", f"**{located.mean_interval:.4f}**", f"{grid_mean:.4f}"),
                *(f"{variation:.2f}", f"**{located.cv_interval:.3f}**", f"{grid_variation:.3f}"),
                *(f"{cost:.2f}", f"**{located.cost_ratio:.3f}**", f"{grid_cost:.3f}"),
            ]
        )
    headers = ["rule", "\N{GREEK SMALL LETTER SIGMA}"]
    for quantity in ("mean (s)", "CV", "cost"):
        headers += [f"{quantity}: paper", "etmgen", "grid"]
    return tabulate(rows, headers, tablefmt="github", disable_numparse=True)


def levels_figure() -> Figure:
    figure = new_figure(3.2)
    rules = ("static", "dynamic", "envelope")
    for axes, rule in zip(figure.subplots(1, 3, sharey=True), rules, strict=True):
        run = simulation((rule, None, 0.1), np.array([[10, 0]]))
        recording = Recording()
        run.run([recording], dense=True)
        draw_levels(axes, run.design, recording.samples)
        axes.set_title(f"{rule} rule")
    return figure


def main() -> None:
    settings = [Setting(rule, sigma) for sigma in SIGMAS for rule in ("envelope", "static")]
    settings += [Setting("dynamic", sigma, theta) for sigma in SIGMAS for theta in THETAS]
    outcomes = sweep(simulation(("dynamic", None, 0.1)), settings, showing_progress).ran
    text = table(outcomes)
    print(text)

    page = DOCS / "paper.md"
    new_page = re.sub(r"(?m)(^\|.*\n)+", lambda _: text + "\n", page.read_text("utf-8"), count=1)
    page.write_text(new_page, "utf-8")
    curves = [outcome for outcome in outcomes if not outcome.setting.traits.restarts]
    suggested = {
        f"{THETA} = 1/(2a - \N{GREEK SMALL LETTER LAMDA})": [
            Setting("dynamic", sigma) for sigma in SIGMAS
        ]
    }
    figures = {"paper_levels": levels_figure(), "paper_theta": trade_off_figure(curves, suggested)}
    for name, figure in figures.items():
        (DOCS / "img" / f"{name}.png").write_bytes(image_bytes(figure, "png"))
    print(f"Wrote {page.name} and {' and '.join(f'img/{name}.png' for name in figures)} in docs")


if __name__ == "__main__":
    main()
