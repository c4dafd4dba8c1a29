"""Ends a command that a signal or the machine stops: tidily, and never as a failed check."""

import errno
import os
import signal
import sys
import threading
from contextlib import suppress

from etmgen.errors import Problem

_SIGNALLED = 128  # plus the signal's number, as shells report it
CLOSED_PIPE = _SIGNALLED + 13
_MEMORY_FIX = "free some memory or raise the limit (ulimit -v), or shorten the scenario"


class _Signalled(SystemExit):
    pass


def unwind_on_signals() -> None:
    """Ending by an exception lets `with` blocks stop their workers and remove their files."""
    ending = 0
    raised = threading.Event()

    def end(number: int, _: object) -> None:
        nonlocal ending
        if not ending:  # a second signal must not interrupt the tidying
            ending = number
            raised.set()
            raise _Signalled(_SIGNALLED + number)

    def keep_sending(number: int) -> None:
        # On a busy machine, one that is sent too early is ignored as a second signal.
        while not raised.wait(0.01):
            signal.raise_signal(number)

    def send_again(lost: "sys.UnraisableHookArgs") -> None:
        """Python drops an exception that arises in a callback from C, such as the emulator's."""
        nonlocal ending
        if not isinstance(lost.exc_value, _Signalled):
            sys.__unraisablehook__(lost)
            return
        raised.clear()
        threading.Thread(target=keep_sending, args=[ending], daemon=True).start()
        ending = 0

    sys.unraisablehook = send_again
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) != signal.SIG_IGN:  # nohup ignores SIGHUP
            signal.signal(number, end)


def machine_problem(error: MemoryError | OSError | ImportError) -> Problem:
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return Problem("", "there is not enough memory", _MEMORY_FIX)
    if isinstance(error, ImportError):
        reason = str(error).strip().rpartition("\n")[2]
        fix = "install etmgen again; if memory is limited (ulimit -v), raise the limit"
        return Problem("", f"a library does not load: {reason}", fix)
    fix = "check the free space and the permissions of the output and of TMPDIR"
    cause = f"the system refused: {error.strerror or error}"
    return Problem("", cause, fix, str(error.filename or ""))


def drop_unwritable_output() -> None:
    """Python would try again as it exits, and complain."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
