"""Wall time of `etmgen design`, beside the time to import the libraries that it needs.

python -m benchmarks.design_time [LARGE_SPEC]
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ROUNDS = 15
SMALL = Path(__file__).parent.parent / "examples/tabuada.yaml"
IMPORTS = "import click, jinja2, numpy, scipy.linalg, yaml; from pydantic import BaseModel"


def write_stiff_spec(path: Path, states: int = 55) -> Path:
    """Coupled modes from 0.1 to 1000 rad/s, with two inputs."""
    random = np.random.default_rng(0)
    A = np.diag(-np.logspace(-1, 3, states)) + np.triu(random.standard_normal((states, states)), 1)
    spec = {
        "name": "stiff",
        "plant": {"A": A.tolist(), "B": random.standard_normal((states, 2)).tolist()},
        "controller": {"lqr": {"Q": [1] * states, "R": [1, 1]}},
        "target": {"step": 1e-6, "precision": "float64"},
    }
    path.write_text(json.dumps(spec))
    return path


def seconds(command: list[str]) -> float:
    # etmgen asks for one BLAS thread, so the baseline gets the same.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=environment)
    return time.perf_counter() - start


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        large = Path(sys.argv[1]) if sys.argv[1:] else write_stiff_spec(Path(folder, "stiff.yaml"))
        design = [sys.executable, "-m", "etmgen", "design", "-o", folder]
        commands = [[sys.executable, "-c", IMPORTS], [*design, str(SMALL)], [*design, str(large)]]
        # Interleaved, so that a busy moment hits all three alike.
        rounds = [[seconds(command) for command in commands] for _ in range(ROUNDS)]
    imports, small, big = map(statistics.median, zip(*rounds, strict=True))
    print(f"median of {ROUNDS} fresh processes")
    print(f"imports alone    {imports:.3f} s")
    print(f"{SMALL.stem:<16} {small:.3f} s  {small / imports:.2f} x imports (target 1.5)")
    print(f"{large.stem:<16} {big:.3f} s  {big / small:.2f} x {SMALL.stem} (target 3)")


if __name__ == "__main__":
    main()
