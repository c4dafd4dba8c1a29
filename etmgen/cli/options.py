"""Arguments and options that several commands share."""

from pathlib import Path

import click

# The product checks paths itself, so that every refusal has the same form.
PATH = click.Path(path_type=Path, readable=False)

spec_argument = click.argument("spec", type=PATH)
