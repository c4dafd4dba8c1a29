"""Spreads independent jobs over the cores, once they prove slow enough to be worth it."""

import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from typing import TypeVar

from etmgen.progress import Progress, silent

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")

# Starting the workers takes about a second.
WORTH_SECONDS = 3.0


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_jobs(
    work: Callable[[_Job], _Result], jobs: Sequence[_Job], progress: Progress = silent
) -> list[_Result]:
    """The results in the order of the jobs. `work` and the jobs must be picklable."""
    results: list[_Result] = []
    start = time.perf_counter()
    for job in jobs:
        results.append(work(job))
        progress(len(results) / len(jobs))
        rest = jobs[len(results) :]
        expected = (time.perf_counter() - start) / len(results) * len(rest)
        if expected > WORTH_SECONDS and (workers := min(usable_cores(), len(rest))) > 1:
            break
    else:
        return results

    pool = ProcessPoolExecutor(
        workers,
        multiprocessing.get_context("spawn"),
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_DFL),  # Ctrl-C ends a worker without a traceback
    )
    try:
        futures = [pool.submit(work, job) for job in rest]
        for done, _ in enumerate(as_completed(futures), len(results) + 1):
            progress(done / len(jobs))
        return results + [future.result() for future in futures]
    finally:
        pool.shutdown(cancel_futures=True)
