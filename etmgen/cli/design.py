"""`etmgen design`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from etmgen.cli.loading import load_design
from etmgen.cli.options import PATH, json_option, spec_argument
from etmgen.errors import InputError

if TYPE_CHECKING:
    from etmgen.design import Design


@click.command()
@spec_argument
@click.option("-o", "--output", type=PATH, metavar="DIR", help="[default: generated/NAME]")
@json_option
@click.option("--all", "in_full", is_flag=True, help="Print every guarantee and figure.")
@click.option("--cmake", is_flag=True, help="Also write NAME.cmake, with a target to link.")
@click.option("--library", is_flag=True, help="Also write a library for Arduino and PlatformIO.")
@click.option("--self-test", is_flag=True, help="Also write a test to run on your own board.")
@click.option("--check", is_flag=True, help="Write nothing; exit with 1 if the files are stale.")
@click.option("--pin", is_flag=True, help="Print what was chosen, for the spec. Write no file.")
def design(
    spec: Path,
    output: Path | None,
    as_json: bool,
    in_full: bool,
    check: bool,
    pin: bool,
    **extras: bool,
) -> None:
    """Write NAME.h, NAME.c and NAME.design.json for SPEC.

    Extras that are in the folder already are kept current, with or without their flag.
    """
    from etmgen.codegen.extras import library_notes
    from etmgen.codegen.files import default_directory, write_files
    from etmgen.codegen.staleness import stale_files
    from etmgen.design.record import record_json
    from etmgen.report.pin import pin_text
    from etmgen.report.summary import design_summary
    from etmgen.report.text import paragraph

    if pin and (as_json or in_full or output or check or any(extras.values())):
        raise InputError.at("--pin", "only prints YAML", "leave out the other options")
    result = load_design(spec, warn=as_json or check or pin)
    if pin:
        click.echo(pin_text(result))
        return
    directory = output or default_directory(result)
    texts = _files(result, directory, extras)
    stale = stale_files(texts, directory) if check else {}
    if not check:
        write_files(texts, directory)

    has_library = not check and any(name.startswith("library/") for name in texts)
    notes = [paragraph("Note: ", note) for note in library_notes(result)] if has_library else []
    if as_json:
        click.echo(record_json(result), nl=False)
        for note in notes:
            click.echo(note, err=True)
    elif not check:
        names = ", ".join(
            dict.fromkeys(name.split("/")[0] + ("/" if "/" in name else "") for name in texts)
        )
        if result.advised_tolerance is not None or result.spec.trigger.tolerance:
            from etmgen.report.price import price_of_tolerance, saving_of_auto

            savings = *price_of_tolerance(result), *saving_of_auto(result)
            notes[:0] = (paragraph("Note: ", text) for text in savings)
        last_lines = [paragraph("", f"Wrote {names} in {directory}")]
        if not in_full:
            last_lines.insert(0, "--all prints every guarantee and figure.")
        click.echo("\n".join([design_summary(result, in_full), *notes, *last_lines]))
    elif not stale:
        click.echo(f"{directory} is current: {len(texts)} files")
    if stale:
        lines = [f"{path} {flaw}" for path, flaw in stale.items()]
        click.echo("\n".join([*lines, "Run the same command without --check."]), err=as_json)
        raise SystemExit(1)


def _files(design: "Design", directory: Path, asked: dict[str, bool]) -> dict[str, str]:
    from etmgen.codegen import extras
    from etmgen.codegen.files import controller_files, is_ours
    from etmgen.codegen.link import stems_of

    texts = controller_files(design)
    name = design.name
    if asked["cmake"] or is_ours(directory / f"{name}.cmake"):
        texts |= extras.cmake_files(design)
    if asked["library"] or is_ours(directory / "library" / name / "library.json"):
        texts |= extras.library_files(design)
    clash = extras.self_test_clash(design)
    if clash and asked["self_test"]:
        cause = f"{clash}.c would be both a node and the self-test of another end"
        raise InputError.at("--self-test", cause, "rename that node in link.nodes")
    tests = (directory / f"{stem}_self_test.c" for stem in stems_of(design))
    if asked["self_test"] or (not clash and any(map(is_ours, tests))):
        from etmgen.verify.vectors import recorded_self_tests

        texts |= recorded_self_tests(design)
    return texts
