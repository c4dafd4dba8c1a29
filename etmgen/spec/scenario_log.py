"""`scenario.log`: reads the file once, and refuses the loops in which it cannot be replayed."""

from collections.abc import Iterator
from dataclasses import replace

from etmgen.errors import InputError, Problem
from etmgen.logs.log import Log, LogRequest, Role
from etmgen.logs.reading import read_log
from etmgen.logs.text import MAX_LOG_BYTES
from etmgen.numeric import at_most, counted
from etmgen.spec.files import Files
from etmgen.spec.model import Spec
from etmgen.spec.sections import LogSource
from etmgen.spec.written import ReadLogs

KEY = "scenario.log"


def with_log_read(spec: Spec, files: Files, logs: ReadLogs) -> Spec:
    """With the log's rows, and with its duration if the spec gives none. Raises InputError."""
    source = spec.scenario.log
    if source is None:
        return spec
    if problems := [*_loop_problems(spec, source)]:
        raise InputError(*problems)
    request = source.model_dump_json()
    if request not in logs:
        logs[request] = _read(source, files)
    log = logs[request]
    length = float(log.time[-1])
    if length < spec.target.step:
        cause = f"it lasts {length:g} s, which is less than a tick"
        raise InputError.at(KEY, cause, "check its time column, or record for longer")
    duration = spec.scenario.duration or length
    if duration > length * (1 + 1e-9):
        cause = f"{duration:g} s is longer than the log, which lasts {length:g} s"
        fix = f"remove it, or shorten it to {at_most(length, 6)} s or less"
        raise InputError.at("scenario.duration", cause, fix)
    return spec.changed("scenario", log=source.with_rows(log), duration=duration)


def _loop_problems(spec: Spec, source: LogSource) -> Iterator[Problem]:
    if spec.plant.dynamics:
        cause = "it needs a linear model, and the plant is given by plant.dynamics"
        yield Problem(KEY, cause, "remove it, or give the plant as matrices or as num and den")
    elif len(spec.inputs) != 1 or len(spec.outputs) != 1:
        cause = "it needs one input and one measurement, and the plant has "
        cause += f"{counted(len(spec.inputs), 'input')} and "
        cause += counted(len(spec.outputs), "measurement")
        yield Problem(KEY, cause, "remove it, and give scenario.noise and scenario.disturbances")
    if spec.plant.wrap:
        cause = "it cannot replay an angle that wraps, as plant.wrap has it"
        yield Problem(KEY, cause, "remove one of the two")
    if source.setpoint is None:
        return
    if len(spec.tracked) != 1:
        cause = f"it is one column, and the controller has {counted(len(spec.tracked), 'setpoint')}"
        yield Problem(f"{KEY}.setpoint", cause, "remove it")
    if spec.scenario.setpoints:
        cause = f"{KEY}.setpoint gives the setpoint too"
        yield Problem("scenario.setpoints", cause, "keep one of the two")


def _read(source: LogSource, files: Files) -> Log:
    named: dict[Role, str | None] = {
        "time": source.time,
        "input": source.input,
        "output": source.output,
        "setpoint": source.setpoint,
    }
    columns = {role: name for role, name in named.items() if name is not None}
    try:
        path = files.find(source.file, MAX_LOG_BYTES, "save a shorter part of the log")
        log = read_log(path, LogRequest(columns, source.step, f"{KEY}."))
    except OSError as error:
        cause = f"{source.file} cannot be read: {error.strerror}"
        raise InputError.at(f"{KEY}.file", cause, "check its path and permissions") from None
    except InputError as error:
        problems = (replace(each, key=each.key or f"{KEY}.file") for each in error.problems)
        raise InputError(*problems) from None
    # A setpoint is replayed only where the spec asks for it, though the reader may find one.
    return log if source.setpoint is not None else replace(log, setpoint=None)
