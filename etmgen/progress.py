"""How long work tells its caller how far it is, without doing any I/O itself."""

from collections.abc import Callable

Progress = Callable[[float], None]
"""Called now and then with the share that is done, from 0 to 1."""


def silent(share: float) -> None:
    """For callers that do not show progress."""
