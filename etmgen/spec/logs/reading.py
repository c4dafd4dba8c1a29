"""From a file to a Log."""

import csv
from pathlib import Path

import numpy as np

from etmgen.spec.document import decode
from etmgen.spec.logs.log import Column, Log, LogRequest


def read_log(path: Path, request: LogRequest) -> Log:
    """Raises InputError."""
    lines = decode(path.read_bytes()).splitlines()
    names, *rows = csv.reader(lines, delimiter=";" if ";" in lines[0] else ",")
    table = np.array(rows, dtype=float)
    columns = {
        role: Column(names.index(name) + 1, name, "", name)
        for role, name in request.columns.items()
    }
    values = {role: table[:, column.number - 1] for role, column in columns.items()}
    time = np.arange(len(table)) * request.step if request.step else values["time"]
    return Log(time - time[0], values["input"], values["output"], values.get("setpoint"), columns)
