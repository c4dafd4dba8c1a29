"""What `design` can write besides the controller: build files and a self-test."""

from collections.abc import Sequence
from dataclasses import dataclass

from etmgen.codegen.render import design_context, render, render_c
from etmgen.design import Design
from etmgen.numeric import Array


@dataclass(frozen=True)
class Vector:
    """One tick: the struct before it, the sample, and what must come of them."""

    memory: float
    u_held: Array
    must_update: bool
    estimator: Array
    setpoint: Array
    sample: Array
    updates: bool
    expected: Array
    """The input, then the memory, then the estimator."""
    tolerance: Array


def cmake_files(design: Design) -> dict[str, str]:
    return {f"{design.name}.cmake": render("extras/target.cmake.j2", design_context(design))}


def library_files(design: Design) -> dict[str, str]:
    """One folder that both Arduino and PlatformIO take as a library."""
    name, context = design.name, design_context(design)
    files = {
        "library.properties": render("extras/library.properties.j2", context),
        "library.json": render("extras/library.json.j2", context),
        f"examples/{name}_loop/{name}_loop.ino": render("extras/sketch.ino.j2", context),
        **{f"src/{file}": text for file, text in render_c(design).items()},
    }
    return {f"library/{name}/{path}": text for path, text in files.items()}


def self_test_files(design: Design, vectors: Sequence[Vector]) -> dict[str, str]:
    context = design_context(design) | {"vectors": vectors}
    return {
        f"{design.name}_self_test.{suffix}": render(f"extras/self_test.{suffix}.j2", context)
        for suffix in "hc"
    }
