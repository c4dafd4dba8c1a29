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
    from etmgen.codegen.files import default_directory, is_stale
    from etmgen.codegen.link import receiver_stem
    from etmgen.report.verification import verification_json, verification_summary
    from etmgen.verify.run import verify_design

    design = load_design(spec)
    directory = output or default_directory(design)
    has_nodes = design.spec.sends == "measurement"
    stem = receiver_stem(design) if has_nodes else design.name
    source = directory / f"{stem}.c"
    stale = is_stale(design, source)
    from_disk = output is not None or (source.is_file() and not stale)

    verdict = verify_design(design, directory if from_disk else None, target=target)
    subject = source if from_disk else "C generated afresh from the spec"
    heading = f"{design.name}: checking {subject}"
    click.echo(verification_json(verdict) if as_json else verification_summary(heading, verdict))
    if stale:
        skipped = "" if from_disk else ", and was NOT checked"
        warning = f"Warning: {source} is from another spec{skipped}. Run `etmgen design`."
        click.echo(warning, err=as_json)
    raise SystemExit(0 if verdict else 1)
