"""How often `etmgen fit`'s ranges hold the true plant, how wide they are, and how long it takes.

It fits 600 simulated logs of known plants, with coloured noise. The fit's thresholds were set on
seeds below 100, and these are from 2000 on.

"Held" is the share whose true plant lies in the written set, where a lag that the fit left out
counts as dead time. A refused log is a miss. The widths are half of each range, as the median and
the 90th percentile. That of the dead time is a share of the lags and dead time together.

The times are the processor's, for the whole command. They are rough.
"""

import resource
import statistics
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.made_logs import KINDS, TESTS, Truth, as_csv, holds, random_case, simulated
from benchmarks.processes import ETMGEN, seconds
from benchmarks.reporting import report, table
from benchmarks.specs import EXAMPLES
from etmgen.errors import InputError
from etmgen.identification.fit import fit_log

FIRST_SEED = 2000
CASES = 50  # of each kind of plant in each test
# The rows of a log, and those in the plant's lag.
LONG_LOGS = [(100_000, 5000), (100_000, 30), (1_000_000, 50_000), (1_000_000, 30)]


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
    with tempfile.TemporaryDirectory() as folder:
        # This fills the cache of bytecode.
        seconds([*ETMGEN, "fit", str(EXAMPLES / "oven_log.csv"), "-o", "oven.yaml"], folder)
        Path(folder, "log.csv").write_text(as_csv(log))
        times = [
            seconds([*ETMGEN, "fit", "log.csv", "-o", f"{run}.yaml"], folder)
            for run in range(3 if rows < 1e6 else 1)
        ]
    megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    return [f"{rows:,}", f"{lag:,}", f"{statistics.median(times):.1f}", f"{megabytes:.0f}"]


def blocks():
    yield "## The ranges"
    counts = ["test", "logs", "held", "and of the same kind", "refused"]
    yield table(coverage(CASES), [*counts, "gain", "lag", "dead time"])
    yield "## Long logs"
    rows = [speed(*case) for case in LONG_LOGS]
    yield table(rows, ["rows", "rows in a lag", "seconds", "most MB so far"])


if __name__ == "__main__":
    report(__file__, "Fitting a log", blocks)
