"""Which C a command checks: the files on disk, or C generated afresh."""

from dataclasses import dataclass
from pathlib import Path

from etmgen.codegen.files import default_directory, is_stale
from etmgen.codegen.link import receiver_stem
from etmgen.design import Design


@dataclass(frozen=True)
class ChosenSource:
    directory: Path | None
    """None for C generated afresh."""
    description: str
    warning: str
    """Empty unless the file on disk is from another spec."""


def choose_source(design: Design, asked: Path | None = None) -> ChosenSource:
    """The folder that was asked for, or else generated/NAME if it was written for this spec."""
    directory = asked or default_directory(design)
    has_nodes = design.spec.sends == "measurement"
    stem = receiver_stem(design) if has_nodes else design.name
    file = directory / f"{stem}.c"
    stale = is_stale(design, file)
    from_disk = asked is not None or (file.is_file() and not stale)

    warning = ""
    if stale:
        skipped = "" if from_disk else ", and was NOT checked"
        warning = f"{file} is from another spec{skipped}. Run `etmgen design`."
    if from_disk:
        description = f"every end in {directory}" if design.link else str(file)
        return ChosenSource(directory, description, warning)
    return ChosenSource(None, "C generated afresh from the spec", warning)
