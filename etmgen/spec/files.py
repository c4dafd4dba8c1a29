"""Matrices from files beside the spec."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from etmgen.errors import InputError, Problem
from etmgen.spec.arrays import from_mat, from_npz
from etmgen.spec.document import MAX_BYTES
from etmgen.spec.table import Cells, Table, read_table, value_of
from etmgen.text import decode

MAX_FILE_BYTES = 100_000_000

_SQUARE_KEYS = {"P", "Q", "R", "process_noise", "measurement_noise"}
_KEYS = {"A", "B", "Ad", "Bd", "num", "den", "C", "K", "Ki", "L", "poles", "initial", *_SQUARE_KEYS}
_REFERENCE = re.compile(r"(.{1,500}\.(mat|npz|csv|tsv|txt|dat))(?::\s*(\w+))?", re.IGNORECASE)
_BINARY = {"mat": from_mat, "npz": from_npz}
_MOST_DEPTH = 3


@dataclass
class Files:
    """Reads what a spec refers to, and keeps what there is to say about it."""

    folder: Path
    problems: list[Problem] = field(default_factory=list)
    tables: dict[str, tuple[str, Table]] = field(default_factory=dict)
    """By key: each text file's path from the folder, and what it holds."""

    def read_into(self, data: Mapping[str, object], prefix: str = "") -> dict[str, object]:
        """A copy with each reference replaced by its numbers."""
        result = dict(data)
        for key, value in data.items():
            path = f"{prefix}{key}"
            if isinstance(value, Mapping) and prefix.count(".") < _MOST_DEPTH:
                if key not in ("parameters", "states", "inputs", "outputs"):
                    result[key] = self.read_into(value, f"{path}.")
            elif key in _KEYS and isinstance(value, str) and (match := _REFERENCE.fullmatch(value)):
                try:
                    result[key] = self._read(match[1], match[2].lower(), match[3], path)
                except InputError as error:
                    self.problems += (replace(each, key=path) for each in error.problems)
        return result

    def _read(self, name: str, kind: str, variable: str | None, path: str) -> object:
        key = path.rpartition(".")[2]
        try:
            file = self.find(name, MAX_FILE_BYTES if kind in _BINARY else MAX_BYTES)
            if kind not in _BINARY:
                table = read_table(decode(file.read_bytes()), name)
                self.tables[path] = file.relative_to(self.folder.resolve()).as_posix(), table
                return as_matrix(table.cells, key)
            with warnings.catch_warnings(action="ignore"):
                array = _BINARY[kind](file, variable, key)
        except InputError:
            raise
        except Exception as error:  # a damaged file can make these readers raise nearly anything
            fix = "save it again"
            if kind == "mat":
                fix += "; in MATLAB or Octave, with `save -v7`"
            raise InputError.at("", f"{name} cannot be read: {str(error)[:200]}", fix) from None
        return array.ravel() if key in _SQUARE_KEYS and 1 in array.shape else array

    def find(self, name: str, most_bytes: int, if_large: str = "save only the model") -> Path:
        file = (self.folder / name.replace("\\", "/")).resolve()
        if not file.is_relative_to(self.folder.resolve()):
            cause = f"{name} is outside the spec's folder"
            raise InputError.at("", cause, "put it beside the spec, or in a folder below")
        if not file.is_file():
            raise InputError.at("", f"{name} was not found", "give its path from the spec's folder")
        if file.stat().st_size > most_bytes:
            cause = f"{name} has more than {most_bytes:,} bytes"
            raise InputError.at("", cause, if_large)
        return file


def as_matrix(cells: Cells, key: str) -> object:
    """A single row or column stands for the diagonal of a square matrix."""
    rows = [list(map(value_of, row)) for row in cells]
    if key in _SQUARE_KEYS and 1 in (len(rows), len(rows[0])):
        return [entry for row in rows for entry in row]
    return rows
