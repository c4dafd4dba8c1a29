"""From a spec's path to what the commands work on, showing the search for P if it takes long."""

from pathlib import Path
from typing import TYPE_CHECKING

from etmgen.cli.progress import showing_progress

if TYPE_CHECKING:
    from etmgen.design import Design
    from etmgen.sim.simulation import Simulation


def load_design(path: Path, ideal: bool = False) -> "Design":
    from etmgen.design.build import build_design
    from etmgen.spec import load_spec

    spec = load_spec(path)
    with showing_progress("searching for P, share of lyapunov.time_limit") as progress:
        return build_design(spec, progress, ideal=ideal)


def load_simulation(path: Path, continuous: bool = False) -> "Simulation":
    from etmgen.sim.simulation import Simulation

    return Simulation.of(load_design(path, ideal=continuous), continuous)
