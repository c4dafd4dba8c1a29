"""Writes the output of a design: atomically, and never over a file of someone else."""

import os
import re
from pathlib import Path

from etmgen.codegen.render import render_c
from etmgen.design import Design
from etmgen.design.record import GENERATOR, record_json, spec_digest
from etmgen.errors import InputError, Problem

_MARKER_WITHIN_BYTES = 400


def default_directory(design: Design) -> Path:
    return Path("generated", design.name)


def write_code(design: Design, directory: str | os.PathLike[str]) -> list[Path]:
    """Write NAME.h, NAME.c and NAME.design.json, and return their paths. Raises InputError."""
    texts = render_c(design) | {f"{design.name}.design.json": record_json(design)}
    contents = {Path(directory, name): text.encode() for name, text in texts.items()}
    try:
        if foreign := [path for path in contents if os.path.lexists(path) and not _is_ours(path)]:
            cause = "etmgen did not write this file, and will not replace it"
            fix = "move it away, or choose another folder with -o"
            raise InputError(*(Problem("", cause, fix, str(path)) for path in foreign))
        Path(directory).mkdir(parents=True, exist_ok=True)
        replace_files(contents)
    except OSError as error:
        cause = f"cannot write there: {error.strerror}"
        fix = "choose a folder that you may write to with -o"
        raise InputError(Problem("", cause, fix, os.fspath(directory))) from None
    return list(contents)


def replace_files(contents: dict[Path, bytes]) -> None:
    """Stage every file before replacing any. An unchanged file keeps its time stamp."""
    staged: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            if not (path.is_file() and path.read_bytes() == content):
                staged[path] = path.with_name(f".{path.name}.{os.urandom(4).hex()}.tmp")
                with staged[path].open("xb") as file:
                    file.write(content)
        for path, temporary in staged.items():
            temporary.replace(path)
    finally:
        for temporary in staged.values():
            temporary.unlink(missing_ok=True)


def is_stale(design: Design, source: Path) -> bool:
    """Whether the C says that it was generated from another spec."""
    match = re.search(rf"{GENERATOR} from spec (\w+)", _opening(source))
    return match is not None and match[1] != spec_digest(design)


def _is_ours(path: Path) -> bool:
    return not path.is_symlink() and GENERATOR in _opening(path)


def _opening(path: Path) -> str:
    if not (path.is_file() and os.access(path, os.R_OK)):
        return ""
    with path.open(encoding="ascii", errors="replace") as file:
        return file.read(_MARKER_WITHIN_BYTES)
