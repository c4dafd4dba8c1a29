"""The time that the search for P may take."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from etmgen.progress import Progress, silent


class OutOfTime(Exception):
    """The search has used its time. What it certified before still stands."""


class Budget:
    def __init__(self, seconds: float, progress: Progress = silent, is_draft: bool = False) -> None:
        """A draft is only simulated, so a deadband's proof over the set is left out."""
        self.seconds = seconds
        self.is_draft = is_draft
        self._progress = progress
        self._start = time.monotonic()
        self.is_spent = False

    def renewed(self, is_draft: bool = False) -> "Budget":
        return Budget(self.seconds, self._progress, is_draft)

    def check(self) -> None:
        share = (time.monotonic() - self._start) / self.seconds if self.seconds else 1.0
        self._progress(min(share, 1.0))
        if share >= 1:
            self.is_spent = True
            raise OutOfTime

    @contextmanager
    def polled(self) -> Iterator[Callable[[], bool]]:
        """For a solver that asks whether to stop. It would swallow an exception, even Ctrl-C."""
        caught: list[BaseException] = []

        def is_spent() -> bool:
            try:
                self.check()
            except BaseException as error:
                caught.append(error)
            return bool(caught)

        self.check()
        yield is_spent
        if caught:
            raise caught[0]
