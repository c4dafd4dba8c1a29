"""Signals, limits and settings that have nothing to do with the spec. For Linux."""

import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

from etmgen.experiments import parallel
from tests.support import ROOT, write_spec

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit -v and /dev/full")
SHORT = {"duration": 0.2, "initial": [[1, 0]]}

# `report`, with a study whose workers announce themselves and never finish.
STUCK_REPORT = """
import os, pathlib, time

def work(job):
    if job:
        pathlib.Path(f"{os.getpid()}.worker").touch()
        time.sleep(60)

if __name__ == "__main__":
    from etmgen.cli import main
    from etmgen.experiments import parallel
    from etmgen.experiments import report_runs as study

    parallel.WORTH_SECONDS, parallel.usable_cores = 0, lambda: 2
    study.make_report_runs = lambda *_: parallel.map_jobs(work, range(9))
    main()
"""


def start(*words, before="true", **variables):
    command = ["sh", "-c", f'{before}; exec "$@"', "sh", sys.executable, *words]
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | variables
    return subprocess.Popen(
        command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )


def ending(process):
    """Standard error closes only when every worker has gone too."""
    try:
        said = process.communicate(timeout=30)[1]
    finally:
        process.kill()
    return process.returncode, said


def wait_for(pattern, count):
    deadline = time.monotonic() + 30
    while len(found := list(Path().glob(pattern))) < count:
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


@pytest.mark.parametrize(
    ("victim", "name", "status"),
    [("parent", "SIGTERM", 143), ("parent", "SIGKILL", -9), ("worker", "SIGKILL", 2)],
)
@pytest.mark.slow
def test_no_worker_outlives_the_command(run, victim, name, status):
    Path("stuck.py").write_text(STUCK_REPORT)
    process = start("stuck.py", "report", write_spec(), "-o", "out/report.html")
    workers = [int(path.stem) for path in wait_for("*.worker", 2)]
    os.kill(process.pid if victim == "parent" else workers[0], getattr(signal, name))
    code, said = ending(process)
    assert code == status and "Traceback" not in said
    assert ("a worker process was killed" in said) == (victim == "worker")
    assert status == -9 or not list(Path("out").iterdir())


def test_a_hangup_during_compilation_leaves_no_file(run, tmp_path):
    Path("cc").write_text('#!/bin/sh\ntouch "$TMPDIR/begun"; exec sleep 60')
    Path("cc").chmod(0o755)
    Path("tmp").mkdir()
    process = start("-m", "etmgen", "verify", write_spec(), CC="./cc", TMPDIR=str(tmp_path / "tmp"))
    wait_for("tmp/**/begun", 1)
    process.send_signal(signal.SIGHUP)
    assert ending(process) == (129, "") and not list(Path("tmp").iterdir())


def test_a_signal_is_not_lost_in_a_callback_from_c():
    program = """if True:
        import ctypes, signal, time
        from etmgen.cli.endings import unwind_on_signals
        unwind_on_signals()
        ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGTERM))()
        for _ in range(500): time.sleep(0.01)"""
    assert ending(start("-c", program)) == (143, "")


def test_the_emulator_runs_in_two_gigabytes_of_address_space(run):
    words = ["verify", write_spec(scenario=SHORT), "--target", "cortex-m4f"]
    assert ending(start("-m", "etmgen", *words, before="ulimit -v 2000000")) == (0, "")


def test_output_to_a_full_disk(run):
    code, said = ending(start("-m", "etmgen", "schema", before="exec >/dev/full"))
    assert code == 2 and "No space left" in said and len(said.splitlines()) == 2


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (MemoryError(), "not enough memory"),
        (PermissionError(13, "Permission denied", "/scratch"), "/scratch: the system refused"),
        (ImportError("x.so: failed to map segment"), "a library does not load"),
    ],
)
def test_a_failing_machine_is_not_a_failed_check(run, monkeypatch, error, words):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(tempfile, "TemporaryDirectory", fail)
    result = run("verify", write_spec())
    assert result.exit_code == 2 and words in result.stderr


@pytest.mark.slow
def test_matplotlibs_settings_do_not_change_the_plot(run):
    words = ["simulate", write_spec(scenario=SHORT), "--plot"]
    assert run(*words, "plain.svg").exit_code == 0
    settings = ["text.usetex: True", "font.size: 30", "savefig.bbox: tight", "svg.fonttype: none"]
    Path("matplotlibrc").write_text("\n".join(settings))
    backend = "module://matplotlib_inline.backend_inline"
    assert ending(start("-m", "etmgen", *words, "set.svg", MPLBACKEND=backend))[0] == 0
    assert Path("set.svg").read_bytes() == Path("plain.svg").read_bytes()


def test_an_error_in_a_worker_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(parallel, "WORTH_SECONDS", 0)
    monkeypatch.setattr(parallel, "usable_cores", lambda: 2)
    with pytest.raises(ValueError, match="three"):
        parallel.map_jobs(int, ["1", "2", "three", "4"])
    assert not multiprocessing.active_children()
