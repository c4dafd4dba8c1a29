"""From a file, a text or a mapping to a Spec, with every refusal located."""

import difflib
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from etmgen.errors import InputError, Problem
from etmgen.spec.consistency import inconsistencies
from etmgen.spec.document import MAX_BYTES, decode, parse_document
from etmgen.spec.expression import excerpt
from etmgen.spec.model import Origin, Section, Spec
from etmgen.spec.values import read_parameters

MAX_PROBLEMS = 20

_EXAMPLES = {
    "name": "name: motor",
    "plant": "plant: {A: [[0, 1], [0, 0]], B: [[0], [1]]}",
    "controller": "controller: {poles: [-2+2j, -2-2j]}",
    "target": "target: {step: 0.01}",
    "target.step": "step: 0.01",
}


def load_spec(path: str | os.PathLike[str]) -> Spec:
    """Read and validate a spec file. Raises InputError."""
    source = os.fspath(path)
    try:
        with Path(source).open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        cause = f"cannot read the spec: {error.strerror}"
        raise InputError(Problem("", cause, "give the path of a YAML file", source)) from None
    if len(data) > MAX_BYTES:
        cause = f"the file is larger than {MAX_BYTES:,} bytes"
        raise InputError(Problem("", cause, "check that it is the spec", source))
    return _from_text(decode(data), source)


def parse_spec(spec: str | Mapping[str, object]) -> Spec:
    """Validate YAML text, or a mapping with the same keys. Raises InputError."""
    return _from_text(spec, "<spec>") if isinstance(spec, str) else _validated(spec, Origin())


def _from_text(text: str, source: str) -> Spec:
    try:
        document = parse_document(text)
    except InputError as error:
        raise Origin(source).locate(error) from None
    return _validated(document.root, Origin(source, document.lines), document.problems)


def _validated(data: object, origin: Origin, earlier: Sequence[Problem] = ()) -> Spec:
    problems = list(earlier)
    try:
        spec = _build(data)
    except InputError as error:
        problems += error.problems
    else:
        problems += inconsistencies(spec)
    if problems:
        raise origin.locate(InputError(*problems[:MAX_PROBLEMS]))
    spec._origin = origin
    return spec


def _build(data: object) -> Spec:
    if not isinstance(data, Mapping):
        cause = "the spec is empty" if data is None else "the spec is not a set of `key: value`"
        raise InputError.at("", cause, "give it a name, a plant, a controller and a target")
    given = data.get("parameters") or {}
    parameters = read_parameters(given)
    scenario = data.get("scenario")
    true = scenario.get("plant") if isinstance(scenario, Mapping) else None
    if not (isinstance(scenario, Mapping) and isinstance(true, Mapping) and "parameters" in true):
        return _model(data, parameters)

    # The true plant is the model's own matrices, read again with other parameters.
    changed = read_parameters(true["parameters"], "scenario.plant.parameters", replacing=given)
    _model({**data, "scenario": None}, parameters)
    plant = _model({**data, "scenario": None}, changed).plant
    true = {"A": plant.A, "B": plant.B, "dynamics": plant.dynamics, **true, "parameters": changed}
    return _model({**data, "scenario": {**scenario, "plant": true}}, parameters)


def _model(data: Mapping[str, object], parameters: Mapping[str, float]) -> Spec:
    try:
        return Spec.model_validate({**data, "parameters": parameters}, context=parameters)
    except ValidationError as error:
        problems = [problem for details in error.errors() for problem in _explain(details)]
        raise InputError(*problems) from None


def _explain(details: ErrorDetails) -> Iterator[Problem]:
    path = [part for part in details["loc"] if isinstance(part, str)]
    steps = (f".{part}" if isinstance(part, str) else f"[{part + 1}]" for part in details["loc"])
    key, context = "".join(steps).removeprefix("."), details.get("ctx", {})
    if isinstance(error := context.get("error"), InputError):
        yield from (replace(problem, key=key + problem.key) for problem in error.problems)
    elif details["type"] == "missing":
        example = f", for example `{_EXAMPLES[key]}`" if key in _EXAMPLES else ""
        yield Problem(key, "is missing", f"add it{example}")
    elif details["type"] == "extra_forbidden":
        yield Problem(key, "unknown key", _nearest(path[-1], _keys_under(path[:-1])))
    elif details["type"] == "literal_error":
        cause = f"{excerpt(str(details['input']))} is not a choice"
        yield Problem(key, cause, f"use {context['expected']}")
    elif details["type"] == "model_type":
        keys = ", ".join(_keys_under(path))
        yield Problem(key, "expected keys with values", f"indent its keys under it: {keys}")
    elif details["type"] == "tuple_type":
        keys = ", ".join(_keys_under(path))
        yield Problem(key, "expected a list", f"start each entry with `- `; its keys are {keys}")
    else:
        yield Problem(key, details["msg"], "correct the entry")


def _keys_under(path: Sequence[str]) -> list[str]:
    section: type[Section] = Spec
    for part in path:
        annotation = section.model_fields[part].annotation
        section = next(iter(get_args(annotation)), annotation)  # type: ignore[assignment]
    return [field.alias or name for name, field in section.model_fields.items()]


def _nearest(word: str, keys: list[str]) -> str:
    by_lower_case = {key.lower(): key for key in keys}
    matches = difflib.get_close_matches(word[:100].lower(), by_lower_case, n=1)
    guess = f"did you mean `{by_lower_case[matches[0]]}`? " if matches else ""
    return f"{guess}the keys here are {', '.join(keys)}"
