"""The processor time of `etmgen design`, beside that of importing the libraries that it needs.

Each is the median of 15 fresh processes, with Python's bytecode cached as after an install. Other
work may share the machine, so the times are rough. The targets are 1.5 times the imports for the
paper's example, and 3 times that example for 55 states. A spec with distinct `poles` takes about a
second more, to import scipy.signal.
"""

import statistics
import sys
import tempfile

from benchmarks.processes import ETMGEN, seconds
from benchmarks.reporting import report, table
from benchmarks.specs import PAPER, plant

LARGE = [plant("boeing_767")]
ROUNDS = 15
IMPORTS = "import click, jinja2, numpy, scipy.linalg, yaml; from pydantic import BaseModel"


def blocks(paths=LARGE):
    specs = [PAPER, *paths]
    commands = [[sys.executable, "-c", IMPORTS]]
    commands += [[*ETMGEN, "design", "-o", "out", str(spec.resolve())] for spec in specs]
    with tempfile.TemporaryDirectory() as folder:
        # Interleaved, so that a busy moment hits all alike.
        rounds = [[seconds(command, folder) for command in commands] for _ in range(ROUNDS)]
    imports, *designs = map(statistics.median, zip(*rounds, strict=True))
    rows = [["imports alone", f"{imports:.2f}", "", ""]]
    for spec, time in zip(specs, designs, strict=True):
        rows.append([spec.stem, f"{time:.2f}", f"{time / imports:.2f}", f"{time / designs[0]:.2f}"])
    yield table(rows, ["process", "seconds", "times the imports", f"times {PAPER.stem}"])


if __name__ == "__main__":
    report(__file__, "Time to design", blocks, takes_specs=True)
