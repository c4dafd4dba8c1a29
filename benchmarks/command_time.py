"""The processor time of each command, with the compiling of its loop, against that of `design`.

Each is one fresh process, with Python's bytecode cached as after an install. Other work may share
the machine, so the times are rough. The hot end has `rule: auto`. Most of the cart's time goes to
designs, and its own design spends most on a proof over the set, which it then gives up.
"""

import json
import tempfile
from pathlib import Path

import yaml

import etmgen
from benchmarks.processes import ETMGEN, seconds
from benchmarks.reporting import report, table
from benchmarks.specs import EXAMPLES, PAPER
from etmgen.sim.simulation import Simulation

SPECS = [EXAMPLES / "hotend.yaml", EXAMPLES / "cart_pendulum.yaml"]
COMMANDS = ("design", "simulate", "compare", "report", "tune")
LENGTHENED = ("compare", "report")


def command_seconds(command: str, spec: Path, folder: str) -> float:
    return seconds([*ETMGEN, command, str(spec.resolve())], folder)


def lengthened(spec: Path, folder: str) -> Path:
    """With ten times the duration."""
    sections = yaml.safe_load(spec.read_text("utf-8"))
    duration = Simulation.for_spec(etmgen.load_spec(spec)).runs.duration
    sections["scenario"] = sections.get("scenario", {}) | {"duration": 10 * duration}
    longer = Path(folder, "longer.yaml")
    longer.write_text(json.dumps(sections))
    return longer


def rows_of(spec: Path):
    with tempfile.TemporaryDirectory() as folder:
        # These fill the cache of bytecode.
        for command in ("design", "report", "tune"):
            command_seconds(command, PAPER, folder)
        times = {command: command_seconds(command, spec, folder) for command in COMMANDS}
        longer = lengthened(spec, folder)
        for command, time in times.items():
            growth = ""
            if command in LENGTHENED:
                growth = f"{command_seconds(command, longer, folder) / time:.1f}"
            yield [command, f"{time:.1f}", f"{time / times['design']:.1f}", growth]


def blocks(paths=SPECS):
    headers = ["command", "seconds", "times design", "times as long at 10 x the duration"]
    for path in paths:
        yield f"## {path.stem}"
        yield table(rows_of(path), headers)


if __name__ == "__main__":
    report(__file__, "Time of the commands", blocks, takes_specs=True)
