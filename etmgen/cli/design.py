"""`etmgen design`."""

from pathlib import Path

import click

from etmgen.cli.loading import load_design
from etmgen.cli.options import PATH, json_option, spec_argument
from etmgen.errors import InputError


@click.command()
@spec_argument
@click.option("-o", "--output", type=PATH, metavar="DIR", help="[default: generated/NAME]")
@json_option
@click.option("--pin", is_flag=True, help="Print the chosen P for the spec, and write no file.")
def design(spec: Path, output: Path | None, as_json: bool, pin: bool) -> None:
    """Write NAME.h, NAME.c and NAME.design.json for SPEC."""
    from etmgen.codegen.files import default_directory, write_code
    from etmgen.design.record import record_json
    from etmgen.report.pin import pin_text
    from etmgen.report.summary import design_summary

    if pin and (as_json or output):
        raise InputError.at("--pin", "only prints YAML", "leave out -o and --json")
    result = load_design(spec)
    if pin:
        click.echo(pin_text(result))
        return
    directory = output or default_directory(result)
    names = ", ".join(path.name for path in write_code(result, directory))
    if as_json:
        click.echo(record_json(result), nl=False)
    else:
        click.echo(f"{design_summary(result)}\nWrote {names} in {directory}")
