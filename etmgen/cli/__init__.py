"""The command line. Each command imports what it needs, so that the others start fast."""

import gc
import io
import os
import sys
from contextlib import suppress

import click

from etmgen.cli import endings
from etmgen.cli.compare import compare
from etmgen.cli.design import design
from etmgen.cli.fit import fit
from etmgen.cli.init import init, schema
from etmgen.cli.report import report
from etmgen.cli.simulate import simulate
from etmgen.cli.tune import tune
from etmgen.cli.verify import verify
from etmgen.errors import InputError


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except InputError as error:
            problems = error.problems
        except BrokenPipeError:
            ctx.exit(endings.CLOSED_PIPE)
        except (MemoryError, OSError, ImportError) as error:
            problems = (endings.machine_problem(error),)
        with suppress(OSError):
            for problem in problems:
                click.echo(f"error: {problem}", err=True)
        raise click.exceptions.Exit(2)


@click.group(
    "etmgen",
    cls=_Commands,
    commands=[fit, design, verify, simulate, compare, tune, report, init, schema],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="etmgen")
def commands() -> None:
    """Design event-triggered controllers and generate their C.

    Exit status: 0 success, 1 a check failed, 2 the input was refused or the machine failed.
    """


def main() -> None:
    # The matrices are small: threads would only slow them, and make their last bits vary.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # Plots only go to files. matplotlib does not even load with a backend that is not installed.
    os.environ.update(MPLBACKEND="agg", MATPLOTLIBRC=os.devnull)
    endings.unwind_on_signals()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Nearly every object comes from an import and lives on, so looking for garbage is wasted.
    gc.set_threshold(200_000)
    try:
        commands(prog_name="etmgen")
    finally:
        endings.drop_unwritable_output()
        gc.freeze()
