"""`etmgen verify`."""

from pathlib import Path

import click

from etmgen.cli.loading import load_design
from etmgen.cli.options import PATH, spec_argument


@click.command()
@spec_argument
@click.option("-o", "--output", type=PATH, metavar="DIR", help="Check the C in this folder.")
def verify(spec: Path, output: Path | None) -> None:
    """Compile the C of SPEC and check it in the closed loop.

    It checks the files in generated/NAME if they were written for this spec, and otherwise C
    generated afresh. CC and CFLAGS choose the compiler.
    """
    from etmgen.codegen.files import default_directory, is_stale
    from etmgen.report.verification import verification_summary
    from etmgen.verify.run import verify_design

    design = load_design(spec)
    directory = output or default_directory(design)
    source = directory / f"{design.name}.c"
    stale = is_stale(design, source)
    from_disk = output is not None or (source.is_file() and not stale)

    verdict = verify_design(design, directory if from_disk else None)
    subject = source if from_disk else "C generated afresh from the spec"
    click.echo(verification_summary(f"{design.name}: checking {subject}", verdict))
    if stale:
        skipped = "" if from_disk else ", and was NOT checked"
        click.echo(f"Warning: {source} is from another spec{skipped}. Run `etmgen design`.")
    raise SystemExit(0 if verdict else 1)
