"""`etmgen design`."""

from pathlib import Path

import click

from etmgen.cli.options import PATH, json_option, spec_argument


@click.command()
@spec_argument
@click.option("-o", "--output", type=PATH, metavar="DIR", help="[default: generated/NAME]")
@json_option
def design(spec: Path, output: Path | None, as_json: bool) -> None:
    """Write NAME.h, NAME.c and NAME.design.json for SPEC."""
    from etmgen.codegen.files import default_directory, write_code
    from etmgen.design import make_design
    from etmgen.design.record import record_json
    from etmgen.report.summary import design_summary
    from etmgen.spec import load_spec

    result = make_design(load_spec(spec))
    directory = output or default_directory(result)
    names = ", ".join(path.name for path in write_code(result, directory))
    if as_json:
        click.echo(record_json(result), nl=False)
    else:
        click.echo(f"{design_summary(result)}\nWrote {names} in {directory}")
