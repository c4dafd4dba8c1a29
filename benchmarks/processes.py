"""The processor time of a fresh process, which other work disturbs less than it does the clock."""

import os
import resource
import subprocess
import sys

from benchmarks.specs import ROOT

ETMGEN = [sys.executable, "-m", "etmgen"]


def seconds_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def seconds(command: list[str], folder: str) -> float:
    """The first run in a folder caches Python's bytecode there, as an install does."""
    environment = os.environ | {
        "PYTHONPATH": str(ROOT),
        "PYTHONPYCACHEPREFIX": f"{folder}/cache",
        # etmgen asks for one thread, so a baseline gets the same.
        "OPENBLAS_NUM_THREADS": "1",
    }
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    before = seconds_of_children()
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return seconds_of_children() - before
