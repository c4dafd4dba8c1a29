"""From a spec's path to what the commands work on, showing the search for P if it takes long."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from etmgen.cli.progress import showing_progress

if TYPE_CHECKING:
    from etmgen.design import Design
    from etmgen.sim.simulation import Simulation

# A semidefinite program of a few seconds is the usual case, and needs no word.
_PATIENCE = 4
_NO_COMPILER = (
    "Note: no C compiler works here, so this is far slower. Try `pip install ziglang`, or set CC."
)


def load_design(path: Path, ideal: bool = False, warn: bool = True) -> "Design":
    """`warn` is for a command whose own output does not show the design's warnings."""
    from etmgen.design.build import build_design
    from etmgen.loading import load_spec
    from etmgen.report.text import paragraph

    spec = load_spec(path)
    if ideal:
        from etmgen.sim.simulation import refuse_ticked_as_continuous

        refuse_ticked_as_continuous(spec)
    with showing_progress("searching for P, share of lyapunov.time_limit", _PATIENCE) as progress:
        design = build_design(spec, progress, ideal=ideal)
    for warning in design.warnings if warn else ():
        click.echo(paragraph("WARNING: ", warning), err=True)
    return design


def load_simulation(path: Path, continuous: bool = False) -> "Simulation":
    from etmgen.sim.engine import lacks_compiler
    from etmgen.sim.simulation import Simulation

    simulation = Simulation.of(load_design(path, ideal=continuous), continuous)
    if not continuous and lacks_compiler(simulation.design):
        click.echo(_NO_COMPILER, err=True)
    return simulation
