"""The measurements of docs/figures.md. Run one as `python -m benchmarks.NAME`."""

import os

# Before numpy loads: its idle threads would count as processor time.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
