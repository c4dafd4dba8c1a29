"""What `design` can write besides the controller: build files and a self-test."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from etmgen.codegen.link import node_context, receiver_context, receiver_stem, stems_of
from etmgen.codegen.printer import Printer
from etmgen.codegen.recorded_calls import RecordedCall
from etmgen.codegen.render import design_context, render, render_c
from etmgen.codegen.spelling import literal
from etmgen.design import Design
from etmgen.model.run_time_signals import RunTimeSignal
from etmgen.numeric import Array
from etmgen.step.program import Program, Variable

_UNO_RAM_BYTES = 2048


@dataclass(frozen=True)
class Vector:
    """One tick: the struct before it, the sample, and what must come of them."""

    memory: float
    u_held: Array
    must_update: bool
    estimator: Array
    averages: Array
    signals: Mapping[RunTimeSignal, Array]
    sample: Array
    updates: bool
    expected: Array
    """The input, then the memory, then the estimator, then the averages."""
    tolerance: Array


@dataclass(frozen=True)
class ExactTick:
    """One tick of a run in integers: what it is given, and what must come of that."""

    sample: Array
    signals: Mapping[RunTimeSignal, Array]
    u: Array
    memory: float
    status: str


def average_fields(program: Program) -> list[Variable]:
    """A deadband's filtered w and then a lead's means, as far as the program keeps them."""
    return [*filter(None, [program.filtered_w]), *program.means]


def cmake_files(design: Design) -> dict[str, str]:
    """A target for each source, since the ends of a link go into different programs."""
    context = design_context(design) | {"stems": stems_of(design)}
    return {f"{design.name}.cmake": render("extras/target.cmake.j2", context)}


def library_files(design: Design) -> dict[str, str]:
    """One folder that both Arduino and PlatformIO take as a library, with a sketch for each end."""
    name = design.name
    context = design_context(design) | {
        "can_be_timed": _can_be_timed(design),
        "step_time": _microseconds(design.step),
        "first_input": _first_input(design),
        "delay_time": _microseconds(design.wiring.delay),
        "headers": [f"{stem}.h" for stem in stems_of(design)],
    }
    sketches = {
        f"examples/{stem}_loop/{stem}_loop.ino": render("extras/sketch.ino.j2", context | own)
        for stem, own in _end_contexts(design).items()
    }
    files = {
        "library.properties": render("extras/library.properties.j2", context),
        "library.json": render("extras/library.json.j2", context),
        **sketches,
        **{f"src/{file}": text for file, text in render_c(design).items()},
    }
    return {f"library/{name}/{path}": text for path, text in files.items()}


def _end_contexts(design: Design) -> dict[str, dict[str, object]]:
    """What each source file's extras need besides the design's context, by its stem."""
    link = design.link
    if not link:
        return {design.name: {"is_sender": False, "is_receiver": False}}
    contexts = {}
    for stem, sender in zip(stems_of(design), link.senders, strict=False):
        own = node_context(design, sender) if sender.rows else {}
        contexts[stem] = own | {"is_sender": True, "is_receiver": False}
    own = receiver_context(design) | {"is_sender": False, "is_receiver": True}
    return contexts | {receiver_stem(design): own}


def _first_input(design: Design) -> list[str]:
    values = design.wiring.first_input
    counts = design.counts
    values = counts.of_input(values) if counts else values
    return [literal(value, design.program.command.format) for value in values]


def library_notes(design: Design) -> list[str]:
    """What may keep the library or its sketch from running on a board."""
    notes = []
    if not _can_be_timed(design):
        notes.append(
            f"Arduino's micros() cannot time a step of {design.step:.6g} s, so the example sketch "
            f"does not compile. Call {stems_of(design)[0]}_step from a hardware timer."
        )
    if design.precision == "float64":
        notes.append(
            "AVR boards such as the Uno have no 64-bit double, and refuse to compile this library. "
            "For them, set target.precision to float32."
        )
    elif (
        size := Printer(design.program, design.name, design.precision).table_bytes
    ) > _UNO_RAM_BYTES / 4:
        notes.append(
            f"On AVR, the controller's constant tables take up to {size:,} bytes of RAM, besides "
            f"its struct and the stack. An Uno has {_UNO_RAM_BYTES:,} in all. On Cortex-M they "
            "stay in flash."
        )
    return notes


def _can_be_timed(design: Design) -> bool:
    return 1 <= _microseconds(design.step)[0] < 2**60


def _microseconds(seconds: float) -> tuple[int, int]:
    """Whole ones, and the rest in units of 2^-32. In decimal, so that 150 ms leaves no rest."""
    return divmod(round(Fraction(str(seconds)) * 10**6 * 2**32), 2**32)


def self_test_clash(design: Design) -> str | None:
    """A node's stem that is also the name of another end's self-test."""
    stems = [stem.lower() for stem in stems_of(design)]
    tests = {f"{stem}_self_test" for stem in stems}
    return next((stem for stem in stems_of(design) if stem.lower() in tests), None)


def self_test_files(
    design: Design,
    vectors: Sequence[Vector | ExactTick],
    calls: Mapping[str, Sequence[RecordedCall]] | None = None,
) -> dict[str, str]:
    """The vectors are for NAME.c. Each end of a link has calls, by its stem."""
    common = design_context(design) | {"averages": average_fields(design.program)}
    files = {}
    for stem, own in _end_contexts(design).items():
        own_vectors = vectors if stem == design.name else ()
        if not own_vectors:
            source = "extras/end_self_test.c.j2"
            first_number = 1
        elif design.counts:
            source = "extras/exact_self_test.c.j2"
            first_number = len(vectors) + 1
        else:
            source = "extras/self_test.c.j2"
            first_number = len(vectors) + 2
        context = common | own | {"vectors": own_vectors, "first_number": first_number}
        context["calls"] = calls[stem] if calls else ()
        files[f"{stem}_self_test.h"] = render("extras/self_test.h.j2", context)
        files[f"{stem}_self_test.c"] = render(source, context)
    return files
