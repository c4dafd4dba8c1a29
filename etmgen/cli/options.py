"""Arguments and options that several commands share."""

from pathlib import Path

import click

from etmgen.errors import InputError

# The product checks paths itself, so that every refusal has the same form.
PATH = click.Path(path_type=Path, readable=False)

spec_argument = click.argument("spec", type=PATH)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, and nothing else.")
continuous_option = click.option(
    "--continuous", is_flag=True, help="Use the paper's ideal rule, with located events."
)
run_option = click.option(
    "--run", type=int, default=1, metavar="N", help="The run to plot.  [default: 1]"
)


def check_suffix(option: str, path: Path | None, *suffixes: str) -> None:
    """It also keeps a mistyped name from replacing a spec or a source file."""
    if path is not None and path.suffix.lower() not in suffixes:
        cause = f"`{path}` has the wrong ending"
        raise InputError.at(option, cause, f"end the name in {' or '.join(suffixes)}")


def run_index(run: int, runs: int) -> int:
    if not 1 <= run <= runs:
        raise InputError.at("--run", f"the scenario has no run {run}", f"choose from 1 to {runs}")
    return run - 1
