"""`etmgen report`."""

from pathlib import Path

import click

from etmgen.cli import options
from etmgen.cli.loading import load_simulation
from etmgen.cli.progress import showing_progress


@click.command()
@options.spec_argument
@click.option(
    "-o", "--output", type=options.PATH, metavar="FILE", help="[default: generated/NAME/NAME.html]"
)
@options.run_option
def report(spec: Path, output: Path | None, run: int) -> None:
    """Write a self-contained HTML report on SPEC, for a reviewer.

    It includes the checks of `etmgen verify`. If one fails, the report and the terminal say so,
    and the exit status is still 0.
    """
    from etmgen.codegen.files import default_directory, refuse_foreign, staged_file
    from etmgen.experiments.comparison import require_motion
    from etmgen.experiments.report_runs import make_report_runs
    from etmgen.report.html import report_html
    from etmgen.report.html_verification import verify_for_report
    from etmgen.report.text import paragraph

    options.check_suffix("-o", output, ".html", ".htm")
    simulation = load_simulation(spec)
    require_motion(simulation)
    index = options.run_index(run, len(simulation.runs.initial))
    path = output or default_directory(simulation.design) / f"{simulation.design.name}.html"
    refuse_foreign([path])
    with staged_file(path) as file:
        runs = make_report_runs(simulation, index, showing_progress)
        verification = verify_for_report(simulation.design)
        file.write(report_html(runs, verification).encode())
    click.echo(f"Wrote {path}")
    if verification.source.warning:
        click.echo(paragraph("WARNING: ", verification.source.warning), err=True)
    banner = verification.banner
    click.echo(paragraph("", f"{banner.title} {banner.text}"), err=banner.level != "pass")
