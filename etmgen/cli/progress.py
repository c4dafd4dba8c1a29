"""Progress on standard error. Work that ends quickly shows none."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import click

from etmgen.progress import Progress

QUIET_SECONDS = 1.5
_TERMINAL_SECONDS = 0.2
_LOG_SECONDS = 5.0


@contextmanager
def showing_progress(label: str, patience: float = 1) -> Iterator[Progress]:
    """It stays quiet for `patience` times as long as usual."""
    terminal = sys.stderr.isatty()
    start = time.monotonic()
    due = start + patience * QUIET_SECONDS
    shown = ""

    def show(share: float) -> None:
        nonlocal due, shown
        if share < 1 and (now := time.monotonic()) >= due:
            due = now + (_TERMINAL_SECONDS if terminal else _LOG_SECONDS)
            shown = f"{label}: {int(100 * share):3}% after {now - start:.0f} s"
            click.echo(f"\r{shown}" if terminal else shown, err=True, nl=not terminal)

    try:
        yield show
    finally:
        if terminal and shown:
            click.echo(f"\r{' ' * len(shown)}\r", err=True, nl=False)
