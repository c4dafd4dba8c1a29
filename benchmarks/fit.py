"""How often `etmgen fit`'s ranges hold the true plant, how wide they are, and how long it takes.

python -m benchmarks.fit [--cases N] [--speed]

The fit's thresholds were set on seeds below 100. These are from 2000 on.
"""

import argparse
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from tabulate import tabulate

from benchmarks.made_logs import KINDS, TESTS, Truth, as_csv, holds, random_case, simulated
from etmgen.errors import InputError
from etmgen.identification.fit import fit_log

FIRST_SEED = 2000


def coverage(cases):
    for test in TESTS:
        held = same_kind = refused = 0
        widths = []
        for kind in KINDS:
            for seed in range(FIRST_SEED, FIRST_SEED + cases):
                truth, log = random_case(seed, kind, test)
                try:
                    fit = fit_log(log)
                except InputError:
                    refused += 1
                    continue
                held += holds(fit, truth)
                same_kind += holds(fit, truth) and fit.dynamics.name == kind
                gain, *lags, dead_time = np.ptp(fit.ranges, axis=1) / 2
                lag = lags[0] / fit.dynamics.lags[0] if lags else np.nan
                widths.append([gain / abs(fit.solution.gain), lag, dead_time / fit.dynamics.delay])
        count = cases * len(KINDS)
        shown = np.nanpercentile(widths, [50, 90], axis=0).T
        yield [
            test,
            count,
            f"{held / count:.1%}",
            f"{same_kind / count:.1%}",
            refused,
            *(f"{usual:.0%}, {wide:.0%}" for usual, wide in shown),
        ]


def speed(rows, lag):
    """Of the whole command, on steps that come every five lags."""
    random = np.random.default_rng(FIRST_SEED)
    levels = random.uniform(0, 10, rows // (5 * lag) + 1)
    levels[0] = 0
    noise = 0.1 * random.standard_normal(rows)
    truth = Truth(2.0, (0.01 * lag,), 0.001 * lag)
    log = simulated(truth, 0.01, noise, lambda row, _: levels[row // (5 * lag)])
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "log.csv").write_text(as_csv(log))
        for run in range(3 if rows < 1e6 else 1):
            command = [sys.executable, "-m", "etmgen", "fit", "log.csv", "-o", f"{run}.yaml"]
            start = time.perf_counter()
            subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
            seconds.append(time.perf_counter() - start)
    megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    return [f"{rows:,}", f"{lag:,}", f"{statistics.median(seconds):.1f}", f"{megabytes:.0f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=50, help="of each plant in each test")
    parser.add_argument("--speed", action="store_true")
    options = parser.parse_args()
    if options.speed:
        cases = [(100_000, 5000), (100_000, 30), (1_000_000, 50_000), (1_000_000, 30)]
        rows = [speed(*case) for case in cases]
        print(tabulate(rows, ["rows", "rows in a lag", "seconds", "most MB so far"], "github"))
        return
    headers = [
        "test",
        "logs",
        "held",
        "and of the same kind",
        "refused",
        "gain",
        "lag",
        "dead time",
    ]
    print(tabulate(coverage(options.cases), headers, "github"))


if __name__ == "__main__":
    main()
