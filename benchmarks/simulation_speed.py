"""The paper's table against scipy's solve_ivp, and how time and memory grow with a run's length.

solve_ivp runs DOP853 with events, and needs `max_step` to find them all. It is timed on 3 of the 60
states in each cell, and scaled by the number of events. Errors are over the first ten events of
those runs, against solve_ivp at an `rtol` of 1e-13.

The second table has 60 runs of the paper's example, once the loop is compiled. Times are the
processor's, and rough.
"""

import time
import tracemalloc
from dataclasses import replace

import numpy as np

from benchmarks.ivp_baseline import ivp_run
from benchmarks.paper_example import DURATION, PRINTED, STATES, simulation
from benchmarks.reporting import report, table
from etmgen.sim.fast_library import compiled_loop
from etmgen.sim.samples import Samples

SUBSET = STATES[[4, 14, 24]]
# solve_ivp sees an event only as a change of sign between steps. Without max_step it misses some.
BASELINE = {"rtol": 1e-10, "atol": 1e-12, "max_step": 0.05}
REFERENCE = {"rtol": 1e-13, "atol": 1e-15, "max_step": 0.005}


def timed(work):
    start = time.process_time()
    result = work()
    return result, time.process_time() - start


def first_times_error(times: list[float], reference: list[float]) -> float:
    """Over the first ten events of a run: later ones mostly show how the loop amplifies errors."""
    return float(abs(np.subtract(times[:10], reference[:10])).max())


def against_solve_ivp():
    cells, ours = timed(lambda: [simulation(cell).run() for cell in PRINTED])
    baseline, errors = 0.0, []
    for cell, statistics in zip(PRINTED, cells, strict=True):
        subset = simulation(cell, SUBSET)
        design, samples = subset.design, Samples.joined(list(subset.stream()))
        runs, seconds = timed(
            lambda d=design: [ivp_run(d, x, DURATION, **BASELINE)[0] for x in SUBSET]
        )
        baseline += seconds * statistics.intervals / sum(map(len, runs))
        for index, times in enumerate(runs):
            reference = ivp_run(design, SUBSET[index], times[10], **REFERENCE)[0]
            located = samples.t[(samples.run == index) & samples.updated][1:]
            errors.append([first_times_error(found, reference) for found in (located, times)])
    our_error, ivp_error = np.max(errors, axis=0)
    yield f"It has {sum(item.intervals for item in cells):,} events."
    rows = [
        ["etmgen", f"{ours:.1f}", "", f"{our_error:.1e}"],
        ["solve_ivp", f"{baseline:.0f}", f"{baseline / ours:.0f}", f"{ivp_error:.1e}"],
    ]
    yield table(rows, ["simulator", "seconds", "times as long", "largest error of an event (s)"])


def growth():
    compiled_loop()
    for continuous, durations in ((True, (100, 1000)), (False, (10, 100))):
        for duration in durations:
            run = replace(
                simulation(("dynamic", None, 0.1), duration=duration), continuous=continuous
            )
            seconds = timed(run.run)[1]
            tracemalloc.start()
            run.run()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            kind = "continuous" if continuous else "step 1 ms"
            yield [kind, f"{duration:,}", f"{seconds:.2f}", f"{peak / 1e6:.1f}"]


def blocks():
    yield "## The paper's table"
    yield from against_solve_ivp()
    yield "## Longer runs"
    yield table(growth(), ["runs", "duration (s)", "seconds", "peak MB allocated"])


if __name__ == "__main__":
    report(__file__, "Time to simulate", blocks)
