"""The paper's Table 1 beside ours. `--save` also draws both of its figures, in docs/img.

The experiment is that of A. Girard, "Dynamic triggering mechanisms for event-triggered control"
(full version): kappa = 0.48, 60 initial states on a circle, and 10 s each.

"etmgen" is `etmgen simulate --continuous`: located events, with the completed intervals pooled over
all runs. CV is their standard deviation over their mean, and cost is the mean of the integral of
x'Qx over V(0). "grid" is the reconstruction in paper_on_a_grid.py.
"""

import functools

import numpy as np
from matplotlib.figure import Figure

from benchmarks.paper_example import PRINTED, SIGMAS, simulation
from benchmarks.paper_on_a_grid import table_on_a_grid
from benchmarks.reporting import report, table
from benchmarks.specs import ROOT
from etmgen.cli.progress import showing_progress
from etmgen.experiments.outcomes import Outcome
from etmgen.experiments.setting import Setting
from etmgen.experiments.settings_search import sweep
from etmgen.report.figures import image_bytes, new_figure
from etmgen.report.run_plots import draw_levels
from etmgen.report.sweep_plots import THETA, trade_off_figure
from etmgen.sim.simulation import Recording

THETAS = (0, 0.01, 0.03, 0.1, None, 1, 3, 10, 30, 100, 300, 1000, 10_000)


@functools.cache
def outcomes() -> list[Outcome]:
    settings = [Setting(rule, sigma) for sigma in SIGMAS for rule in ("envelope", "static")]
    settings += [Setting("dynamic", sigma, theta) for sigma in SIGMAS for theta in THETAS]
    return sweep(simulation(("dynamic", None, 0.1)), settings, showing_progress).ran


def blocks():
    ours = {outcome.setting: outcome.statistics for outcome in outcomes()}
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
        headers += [f"{quantity}: paper", f"{quantity}: etmgen", f"{quantity}: grid"]
    yield table(rows, headers)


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


def save_pictures() -> None:
    curves = [outcome for outcome in outcomes() if not outcome.setting.traits.restarts]
    suggested = {
        f"{THETA} = 1/(2a - \N{GREEK SMALL LETTER LAMDA})": [
            Setting("dynamic", sigma) for sigma in SIGMAS
        ]
    }
    figures = {"paper_levels": levels_figure(), "paper_theta": trade_off_figure(curves, suggested)}
    for name, figure in figures.items():
        (ROOT / "docs" / "img" / f"{name}.png").write_bytes(image_bytes(figure, "png"))


if __name__ == "__main__":
    report(__file__, "The paper's table", blocks, save_pictures=save_pictures)
