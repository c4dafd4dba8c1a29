"""`etmgen fit`."""

import os
import shutil
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from etmgen.cli.options import PATH, check_suffix, json_option
from etmgen.errors import InputError, Problem

if TYPE_CHECKING:
    from etmgen.identification.fit import Fit
    from etmgen.logs.log import Role

_COLUMN = "A name, or a number from 1."


@click.command()
@click.argument("log", type=PATH)
@click.option("--time", metavar="COLUMN", help=_COLUMN)
@click.option("--input", metavar="COLUMN", help="What drives the plant, such as its power.")
@click.option("--output", metavar="COLUMN", help="What is measured, such as its temperature.")
@click.option("--setpoint", metavar="COLUMN", help="Of a closed loop, to replay it.")
@click.option("--step", metavar="TIME", help="The time between rows, if the log has no time.")
@click.option("-o", "spec", type=PATH, default="spec.yaml", show_default=True, metavar="SPEC")
@json_option
def fit(log: Path, step: str | None, spec: Path, as_json: bool, **columns: str | None) -> None:
    """Find a plant's model from LOG, and write a spec that designs as it stands.

    A picture of the fit goes beside the spec. No file is ever overwritten.
    """
    from etmgen.identification.fit import fit_log
    from etmgen.logs.log import LogRequest
    from etmgen.logs.reading import read_log
    from etmgen.report.fit import fit_json, fit_summary

    check_suffix("-o", spec, ".yaml", ".yml")
    files = {"spec": spec, "picture": spec.with_suffix(".fit.png")}
    if not log.resolve().is_relative_to(spec.parent.resolve()):
        # A spec reads only files in its own folder.
        files["log"] = spec.with_suffix(f".log{log.suffix}")
    for path in files.values():
        if os.path.lexists(path):
            raise InputError(
                Problem("", "it exists already", "give another name with -o", str(path))
            )

    roles: tuple[Role, ...] = ("time", "input", "output", "setpoint")
    given = {role: name for role in roles if (name := columns[role]) is not None}
    seconds = None if step is None else _seconds(step)
    read = read_log(log, LogRequest(given, seconds, "--"))
    try:
        found = fit_log(read)
    except InputError as error:
        raise InputError(*(replace(each, source=str(log)) for each in error.problems)) from None
    _write(found, log, seconds, files)
    if as_json:
        click.echo(fit_json(found, {key: str(path) for key, path in files.items()}))
        return
    click.echo(f"{log}:\n{fit_summary(found)}")
    copy = f", and a copy of the log as {files['log']}" if "log" in files else ""
    click.echo(f"Wrote {spec} and {files['picture']}{copy}.")
    click.echo(f"Next: put your own gains and tolerance into it, and run etmgen design {spec}")


def _seconds(step: str) -> float:
    from pydantic import TypeAdapter, ValidationError

    from etmgen.spec.explain import explain
    from etmgen.spec.times import Period

    try:
        return float(TypeAdapter(Period).validate_python(step, context={}))
    except ValidationError as error:
        [problem, *_] = explain(error.errors()[0])
        raise InputError.at("--step", problem.cause, problem.fix) from None


def _write(found: "Fit", log: Path, step: float | None, files: dict[str, Path]) -> None:
    from etmgen.codegen.files import staged_file
    from etmgen.codegen.render import template_environment
    from etmgen.identification.spec_text import spec_values
    from etmgen.report.figures import image_bytes
    from etmgen.report.fit import fit_figure

    replayed = files.get("log", log).resolve().relative_to(files["spec"].parent.resolve())
    template = template_environment("init", autoescape=False).get_template("fitted.yaml.j2")
    text = template.render(spec_values(found, log.stem, replayed.as_posix(), step))
    with ExitStack() as stack:
        opened = {key: stack.enter_context(staged_file(path)) for key, path in files.items()}
        opened["spec"].write(text.encode())
        opened["picture"].write(image_bytes(fit_figure(found), "png"))
        if "log" in opened:
            with log.open("rb") as source:
                shutil.copyfileobj(source, opened["log"])
