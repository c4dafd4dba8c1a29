"""Matrices from .mat, .npz and .csv files beside the spec."""

import csv
import math
import re
import warnings
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from etmgen.errors import InputError, Problem
from etmgen.spec.document import MAX_BYTES, MAX_VALUES, decode
from etmgen.spec.expression import NUMBER, excerpt
from etmgen.spec.values import PASTED

MAX_FILE_BYTES = 100_000_000

_KEYS = {"A", "B", "C", "K", "L", "P", "Q", "R", "poles", "initial"}
_KEYS |= {"process_noise", "measurement_noise"}
_REFERENCE = re.compile(r"(.{1,500}\.(mat|npz|csv))(?::\s*(\w+))?", re.IGNORECASE)
_MOST_DEPTH = 3


def with_files_read(
    data: Mapping[str, object], folder: Path, problems: list[Problem], path: tuple[str, ...] = ()
) -> dict[str, object]:
    """A copy with each reference replaced by its numbers. Any that fails joins `problems`."""
    result = dict(data)
    for key, value in data.items():
        if isinstance(value, Mapping) and len(path) < _MOST_DEPTH:
            if key not in ("parameters", "states", "inputs", "outputs"):
                result[key] = with_files_read(value, folder, problems, (*path, str(key)))
        elif key in _KEYS and isinstance(value, str) and (match := _REFERENCE.fullmatch(value)):
            try:
                result[key] = _read(folder, match[1], match[2].lower(), match[3], key)
            except InputError as error:
                problems += (replace(each, key=".".join([*path, key])) for each in error.problems)
    return result


def _read(folder: Path, name: str, kind: str, variable: str | None, key: str) -> object:
    try:
        file = (folder / name.replace("\\", "/")).resolve()
        if not file.is_relative_to(folder.resolve()):
            cause = f"{name} is outside the spec's folder"
            raise InputError.at("", cause, "put it beside the spec, or in a folder below")
        most = MAX_BYTES if kind == "csv" else MAX_FILE_BYTES
        if not file.is_file():
            raise InputError.at("", f"{name} was not found", "give its path from the spec's folder")
        if file.stat().st_size > most:
            raise InputError.at("", f"{name} has more than {most:,} bytes", "save only the model")
        if kind == "csv":
            return _from_csv(decode(file.read_bytes()), name)
        with warnings.catch_warnings(action="ignore"):
            array = (_from_mat if kind == "mat" else _from_npz)(file, variable, key)
    except InputError:
        raise
    except Exception as error:  # a damaged file can make these readers raise nearly anything
        fix = "save it again; in MATLAB, with `save -v7`" if kind == "mat" else "save it again"
        raise InputError.at("", f"{name} cannot be read: {str(error)[:200]}", fix) from None
    if array.dtype.kind not in "iufc" or array.ndim > 2:
        fix = "save plain arrays; for an ss object in MATLAB, [A, B] = ssdata(sys)"
        raise InputError.at("", f"that variable of {name} is not a numeric matrix", fix)
    return array[0] if array.ndim == 2 and len(array) == 1 else array


def _chosen(shapes: Mapping[str, tuple[int, ...]], variable: str | None, key: str) -> str:
    """The named variable, or else the one called like the key. Its size is checked unread."""
    name = variable or key
    if name not in shapes:
        listed = ", ".join(list(shapes)[:12]) or "nothing"
        fix = "name the variable after a colon, as in model.mat:Ac"
        raise InputError.at("", f"the file has no variable `{name}`: it has {listed}", fix)
    if math.prod(shapes[name]) > MAX_VALUES:
        raise InputError.at("", f"`{name}` has more than {MAX_VALUES:,} entries", "reduce it")
    return name


def _from_mat(file: Path, variable: str | None, key: str) -> Any:
    import numpy as np
    import scipy.io

    listing = scipy.io.whosmat(file)
    name = _chosen({name: shape for name, shape, _ in listing}, variable, key)
    if any(entry[0] == name and entry[2] in ("struct", "cell", "object") for entry in listing):
        return np.array(None)
    found = scipy.io.loadmat(file, variable_names=[name])[name]
    return np.asarray(found.toarray() if hasattr(found, "toarray") else found)


def _from_npz(file: Path, variable: str | None, key: str) -> Any:
    from numpy.lib.format import read_array

    with zipfile.ZipFile(file) as archive:
        members = {entry.filename.removesuffix(".npy"): entry for entry in archive.infolist()}
        sizes = {name: (entry.file_size // 16,) for name, entry in members.items()}
        with archive.open(members[_chosen(sizes, variable, key)]) as member:
            return read_array(member, allow_pickle=False)


def _from_csv(text: str, name: str) -> list[str] | list[list[str]]:
    separator = next((mark for mark in ";\t," if mark in text), None)
    rows = []
    for number, line in enumerate(text.translate(PASTED).splitlines(), 1):
        line = line.rstrip(f"{separator or ''} ")
        if not line.strip() or line.lstrip().startswith(("#", "%", "sep=")):
            continue
        cells = next(csv.reader([line], delimiter=separator)) if separator else line.split()
        rows.append([cell.strip() for cell in cells])
        for cell in rows[-1]:
            if len(cell) > 100 or not re.fullmatch(rf"[+-]?{NUMBER}", cell):
                fix = "use a decimal point" if "," in cell else "keep only numbers, with no heading"
                cause = f"{name}:{number}: {excerpt(cell) if cell else 'a blank'} is not a number"
                raise InputError.at("", cause, fix)
    return rows[0] if len(rows) == 1 else rows
