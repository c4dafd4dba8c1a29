"""`etmgen simulate`."""

import io
from contextlib import ExitStack
from pathlib import Path

import click

from etmgen.cli import options
from etmgen.cli.loading import load_simulation
from etmgen.cli.progress import showing_progress


@click.command()
@options.spec_argument
@options.continuous_option
@options.json_option
@click.option("--csv", type=options.PATH, metavar="FILE", help="Write the trace of every run.")
@click.option("--plot", type=options.PATH, metavar="FILE", help="Plot one run, as .png or .svg.")
@options.run_option
def simulate(
    spec: Path, continuous: bool, as_json: bool, csv: Path | None, plot: Path | None, run: int
) -> None:
    """Run the scenario of SPEC and print its statistics."""
    from etmgen.codegen.files import staged_file
    from etmgen.experiments.effort import at_every_tick
    from etmgen.experiments.on_the_log import counted_on_log
    from etmgen.experiments.over_the_set import over_the_set
    from etmgen.report.statistics import Measured, statistics_json, statistics_summary
    from etmgen.report.trace_csv import CsvTrace
    from etmgen.sim.samples import Listener
    from etmgen.sim.simulation import Recording

    options.check_suffix("--csv", csv, ".csv")
    options.check_suffix("--plot", plot, ".png", ".svg")
    simulation = load_simulation(spec, continuous)
    recording = Recording(options.run_index(run, len(simulation.runs.initial)))

    with ExitStack() as stack:
        observers: list[Listener] = []
        if csv:
            # Without the mark, Excel would read units such as a degree sign in its code page.
            signals = (*simulation.design.spec.states, *simulation.design.spec.inputs)
            encoding = "utf-8" if all(each.unit.isascii() for each in signals) else "utf-8-sig"
            text = io.TextIOWrapper(stack.enter_context(staged_file(csv)), encoding, newline="")
            observers.append(CsvTrace(simulation.design, stack.enter_context(text)))
        if plot:
            image = stack.enter_context(staged_file(plot))
            observers.append(recording)
        with showing_progress("simulating") as progress:
            statistics = simulation.run(observers, bool(csv or plot), progress)
        with showing_progress("updating at every tick") as progress:
            every_tick = at_every_tick(simulation, progress)
        with showing_progress("plants of the set") as progress:
            on_others = over_the_set(simulation, progress)
        measured = Measured(statistics, every_tick, on_others, counted_on_log(simulation))
        if plot:
            from etmgen.experiments.recorded_run import beside_every_tick
            from etmgen.report.figures import image_bytes
            from etmgen.report.run_plots import run_figure

            figure = run_figure(simulation, beside_every_tick(simulation, recording.samples))
            image.write(image_bytes(figure, plot.suffix[1:].lower()))

    if as_json:
        click.echo(statistics_json(simulation, measured))
        return
    click.echo(statistics_summary(simulation, measured))
    for path in filter(None, (csv, plot)):
        click.echo(f"Wrote {path}")
