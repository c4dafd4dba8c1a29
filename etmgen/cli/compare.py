"""`etmgen compare`."""

import math
from pathlib import Path

import click

from etmgen.cli import options
from etmgen.cli.loading import load_simulation
from etmgen.cli.progress import showing_progress
from etmgen.errors import InputError


@click.command()
@options.spec_argument
@options.continuous_option
@options.json_option
@click.option(
    "--all", "in_full", is_flag=True, help="Print every setting that was tried, and more."
)
@click.option("--sigma", "sigmas", type=float, multiple=True, help="A sigma to try. Repeatable.")
@click.option("--theta", "thetas", type=float, multiple=True, help="A theta to try. Repeatable.")
def compare(
    spec: Path,
    continuous: bool,
    as_json: bool,
    in_full: bool,
    sigmas: tuple[float, ...],
    thetas: tuple[float, ...],
) -> None:
    """Compare the trigger with other settings, the best deadband and the best period."""
    from etmgen.experiments import comparison
    from etmgen.experiments.fixed_cost import without_fixed_cost
    from etmgen.experiments.settings_grid import settings_around
    from etmgen.experiments.settings_search import sweep
    from etmgen.report.comparison import comparison_json, comparison_summary

    if not all(0 < sigma < 1 for sigma in sigmas):
        raise InputError.at("--sigma", "must be strictly between 0 and 1", "try 0.1")
    if not all(0 <= theta < math.inf for theta in thetas):
        raise InputError.at("--theta", "must be finite, and 0 or more", "give it in seconds")
    simulation = load_simulation(spec, continuous)
    comparison.require_motion(simulation)
    simulation = without_fixed_cost(simulation)
    settings = settings_around(simulation.design, sigmas, thetas)
    swept = sweep(simulation, settings, showing_progress)
    result = comparison.compare(simulation, swept, showing_progress)
    click.echo(comparison_json(result) if as_json else comparison_summary(result, in_full))
