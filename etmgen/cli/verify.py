"""`etmgen verify`."""

from pathlib import Path

import click

from etmgen.cli.loading import load_design
from etmgen.cli.options import PATH, json_option, spec_argument
from etmgen.targets import PROCESSORS


@click.command()
@spec_argument
@click.option("-o", "--output", type=PATH, metavar="DIR", help="Check the C in this folder.")
@click.option(
    "--target", type=click.Choice(list(PROCESSORS)), help="Run it on this emulated processor."
)
@json_option
def verify(spec: Path, output: Path | None, target: str | None, as_json: bool) -> None:
    """Compile the C of SPEC and check it in the closed loop.

    It checks the files in generated/NAME if they were written for this spec, and otherwise C
    generated afresh. CC and CFLAGS choose the compiler, and with --target CROSS_CC and
    CROSS_CFLAGS.
    """
    from etmgen.report.verification import verification_json, verification_summary
    from etmgen.verify.run import verify_design
    from etmgen.verify.sources import choose_source

    design = load_design(spec)
    source = choose_source(design, output)
    verdict = verify_design(design, source.directory, target=target)
    heading = f"{design.name}: checking {source.description}"
    click.echo(verification_json(verdict) if as_json else verification_summary(heading, verdict))
    if source.warning:
        click.echo(f"Warning: {source.warning}", err=as_json)
    raise SystemExit(0 if verdict else 1)
