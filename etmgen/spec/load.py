"""From a file, a text or a mapping to a Spec, with all its problems found at once and located."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from pydantic import ValidationError

from etmgen.errors import MAX_PROBLEMS, InputError, Problem
from etmgen.spec.ambiguous_files import weigh_ambiguities
from etmgen.spec.bare_keys import bare_key_notes, with_bare_link
from etmgen.spec.commas import comma_notes
from etmgen.spec.consistency import inconsistencies, shape_problems
from etmgen.spec.document import MAX_BYTES, Document, parse_document
from etmgen.spec.explain import explain
from etmgen.spec.files import Files
from etmgen.spec.following import Following, frozen_use_problems
from etmgen.spec.link import with_link_defaults
from etmgen.spec.model import Spec
from etmgen.spec.origin import Origin
from etmgen.spec.parameter_uses import find_uses, frozen_uses
from etmgen.spec.parameters import read_parameters
from etmgen.spec.realisation import form_problems, realised
from etmgen.spec.scenario_log import with_log_read
from etmgen.spec.systems import with_system_unpacked
from etmgen.spec.times import read_time
from etmgen.spec.values import Parameters
from etmgen.spec.vectors import with_vectors_turned
from etmgen.spec.whole_numbers import identifier_problems
from etmgen.spec.written import ReadLogs, UnreadSpec, Written
from etmgen.spec.z_coefficients import with_z_hints
from etmgen.text import decode

_Data = Mapping[str, object]
_STAND_INS: _Data = {"name": "stand_in", "controller": {}, "target": {"step": 1}}


def load_spec(path: str | os.PathLike[str]) -> Spec:
    """Read and validate a spec file. Raises InputError."""
    source = os.fspath(path)
    try:
        with Path(source).open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        cause = f"cannot read the spec: {error.strerror}"
        fix = "give the path of a YAML file; `etmgen init` writes one"
        raise InputError(Problem("", cause, fix, source)) from None
    text = decode(data) if len(data) <= MAX_BYTES else " " * len(data)
    spec = _from_text(text, source, Path(source).parent)
    spec._origin = replace(spec._origin, notes=(*spec.reading_notes, *_guessed_units(spec, data)))
    return spec


def _guessed_units(spec: Spec, data: bytes) -> list[str]:
    signals = dict.fromkeys((*spec.states, *spec.inputs, *spec.outputs))
    units = ", ".join(str(signal) for signal in signals if not signal.unit.isascii())
    if not units or b"\0" in data or data.decode(errors="ignore").encode() == data:
        return []
    return [f"The spec is not UTF-8, so it was read as Windows-1252: {units}. Save it as UTF-8."]


def parse_spec(spec: str | Mapping[str, object]) -> Spec:
    """Validate YAML text, or a mapping with the same keys. Raises InputError."""
    if isinstance(spec, str):
        return _from_text(spec, "<spec>", Path())
    return _validated(spec, Document(), "", Path(), {})


def read_written(written: Written) -> Spec:
    return _validated(written.data, Document(), "", written.folder, written.logs)


def _from_text(text: str, source: str, folder: Path) -> Spec:
    try:
        document = parse_document(text)
    except InputError as error:
        raise Origin(source).locate(error) from None
    spec = _validated(document.root, document, source, folder, {})
    spec._origin = replace(spec._origin, text=text)
    return spec


@dataclass
class _Findings:
    """What there is to say about a spec. It grows as the spec is read."""

    problems: list[Problem]
    notes: list[str] = field(default_factory=list)
    comma_notes: list[str] = field(default_factory=list)


def _validated(data: object, document: Document, source: str, folder: Path, logs: ReadLogs) -> Spec:
    findings = _Findings(list(document.problems))
    if isinstance(data, Mapping):
        data = with_bare_link(data, document.bare_keys)
    spec = None
    try:
        spec = _build(data, document, folder, logs, findings)
    except InputError as error:
        findings.problems += error.problems
    origin = Origin(source, document.lines, comma_notes=tuple(findings.comma_notes))
    if spec is None or findings.problems:
        shown = findings.problems[:MAX_PROBLEMS]
        hinted = (_with_comma_hint(each, document.comma_suspects) for each in shown)
        located = origin.locate(InputError(*hinted)).problems
        in_order = sorted(located, key=lambda problem: problem.line or 0)
        raise UnreadSpec(*in_order).of(Written(data, folder, logs))
    notes = (*findings.notes, *findings.comma_notes)
    spec._origin = replace(origin, notes=notes, written=Written(data, folder, logs).edited({}))
    return spec


def _with_comma_hint(problem: Problem, suspects: Sequence[str]) -> Problem:
    """[0,5, 1] is a good list of three, so it is worth a word only once its length is wrong."""
    stem = problem.key.partition("[")[0]
    if "decimal" in problem.fix or not any(key.partition("[")[0] == stem for key in suspects):
        return problem
    return replace(problem, fix=f"if its commas are decimal commas, use points; or {problem.fix}")


def _build(
    data: object, document: Document, folder: Path, logs: ReadLogs, findings: _Findings
) -> Spec | None:
    if not isinstance(data, Mapping):
        cause = "the spec is empty" if data is None else "the spec is not a set of `key: value`"
        is_path = isinstance(data, str) and data.endswith((".yaml", ".yml", ".json"))
        fix = "read a file with load_spec" if is_path else "`etmgen init` writes one to start from"
        raise InputError.at("", cause, fix)
    data = {key: value for key, value in with_system_unpacked(data).items() if key != "$schema"}
    findings.problems += _ambiguous_column(data) + identifier_problems(data)
    files = Files(folder)
    data = files.read_into(data)
    refusals, remarks = weigh_ambiguities(data, files.tables, _misfits)
    findings.notes += [*remarks, *bare_key_notes(document.bare_keys)]
    findings.comma_notes += comma_notes(data, document.unspaced, lambda other: not _misfits(other))
    spec, found = _checked(data)
    if spec is not None and not found:
        findings.notes += _frozen_in_the_true_plant(data)
    unread = {problem.key for problem in files.problems}
    found = [each for each in found if each.key.partition("[")[0] not in unread]
    findings.problems += [*files.problems, *refusals, *found]
    if spec is not None and spec.scenario.log and not findings.problems:
        spec = with_log_read(spec, files, logs)
        # The events must lie within the duration, which may be the log's.
        findings.problems += inconsistencies(spec)
    return spec


def _misfits(data: _Data) -> set[str]:
    return {problem.key.partition("[")[0] for problem in _checked(data)[1]}


def _checked(data: _Data) -> tuple[Spec | None, list[Problem]]:
    given = data.get("parameters")
    parameters, problems = read_parameters({} if given is None else given)
    spec, errors = _model(_with_true_plant(data, problems), parameters)
    if spec is not None:
        problems += with_z_hints(spec, inconsistencies(spec))
        return spec, problems or _note_dependence(spec, data)
    problems += errors
    # Without what is at fault, the shapes of the rest can still be checked.
    rest = _model(_without(data, errors), parameters)[0]
    if rest is not None:
        problems += [each for each in shape_problems(rest) if each.cause != "is missing"]
    return None, problems


def _note_dependence(spec: Spec, data: _Data) -> list[Problem]:
    """Reads the plant again, with numbers that remember their formulas."""
    if not (names := [*spec.uncertain.parameters] if spec.uncertain else []):
        return []
    uses = find_uses(data, names)
    if problems := [*frozen_use_problems(uses)]:
        return problems
    parameters = read_parameters(data["parameters"], uncertain=names)[0]
    again, problems = _plant_alone(data, parameters)
    if again is None:
        return [
            replace(each, cause=f"over the uncertain ranges, {each.cause}") for each in problems
        ]
    given = data["plant"]
    assert isinstance(given, Mapping)
    dead_time = read_time(given.get("dead_time", 0.0), parameters)
    following = Following(spec, again.plant, dead_time, parameters)
    spec._dependence = following.dependence
    return following.problems(uses)


def _frozen_in_the_true_plant(data: _Data) -> list[str]:
    """Of a valid spec: what the scenario's other values for parameters leave unchanged."""
    scenario = data.get("scenario")
    true = scenario.get("plant") if isinstance(scenario, Mapping) else None
    changed = true.get("parameters") if isinstance(true, Mapping) else None
    if not changed:
        return []
    return [
        f"{key} keeps its nominal value in the scenario, though it uses {names[0]}, which "
        "scenario.plant.parameters changes."
        for key, names in frozen_uses(find_uses(data, [*changed])).items()
        if not key.startswith("uncertain.")
    ]


def _ambiguous_column(data: _Data) -> list[Problem]:
    """B = [0,5; 1,5] has one input or two, and with poles nothing else says which."""
    plant = data.get("plant")
    controller = data.get("controller")
    if not isinstance(plant, Mapping):
        return []
    if "inputs" in plant or not (isinstance(controller, Mapping) and "poles" in controller):
        return []
    text = plant.get("B")
    if not (isinstance(text, str) and re.fullmatch(r"\[(\s*[+-]?\d+,\d+\s*;?)++\]", text)):
        return []
    fix = "use decimal points for one input; for two, name them under plant.inputs"
    return [Problem("plant.B", "its commas may be decimal commas", fix)]


def _with_true_plant(data: _Data, problems: list[Problem]) -> _Data:
    """With other parameters or in another form, the true plant is the model, read again."""
    scenario = data.get("scenario")
    plant = data.get("plant")
    true = scenario.get("plant") if isinstance(scenario, Mapping) else None
    if not (isinstance(scenario, Mapping) and isinstance(true, Mapping)):
        return data
    if isinstance(plant, Mapping) and {"A", "B"} & {*true} and {"Ad", "num"} & {*plant}:
        cause = "it has A or B, and the model is given in another form"
        problems.append(Problem("scenario.plant", cause, "use the keys that the model has"))
    own = {key: true[key] for key in ("Ad", "Bd", "num", "den") if key in true}
    if not (isinstance(plant, Mapping) and (own or "parameters" in true)):
        return data
    given = data.get("parameters")
    replacing = given if isinstance(given, Mapping) else {}
    key = "scenario.plant.parameters"
    changed, bad = read_parameters(true.get("parameters", {}), key, replacing)
    again, errors = _plant_alone({**data, "plant": {**plant, **own}}, changed)
    problems += bad
    if again is None and _plant_alone(data, read_parameters(replacing)[0])[0]:
        problems += [replace(each, key="scenario.plant" if own else key) for each in errors]
    names = ("A", "B", "dynamics", "dead_time") if again else ()
    entries = {name: getattr(again and again.plant, name) for name in names}
    return {**data, "scenario": {**scenario, "plant": {**entries, **true, "parameters": changed}}}


def _plant_alone(data: _Data, parameters: Parameters) -> tuple[Spec | None, list[Problem]]:
    """A discrete plant needs its step too."""
    plant = data.get("plant")
    is_discrete = isinstance(plant, Mapping) and ("Ad" in plant or "sample_time" in plant)
    target = {"target": data.get("target")} if is_discrete else {}
    return _model({**_STAND_INS, **target, "plant": plant}, parameters)


def _model(data: _Data, parameters: Parameters) -> tuple[Spec | None, list[Problem]]:
    try:
        spec = Spec.model_validate({**data, "parameters": parameters}, context=parameters)
    except ValidationError as error:
        details = error.errors(include_url=False)[: 2 * MAX_PROBLEMS]
        return None, [problem for each in details for problem in explain(each)]
    if problems := [*form_problems(spec.plant)]:
        return None, with_z_hints(spec, problems)
    return with_link_defaults(with_vectors_turned(realised(spec))), []


def _without(data: _Data, errors: Sequence[Problem]) -> _Data:
    rest = {key: dict(item) if isinstance(item, Mapping) else item for key, item in data.items()}
    for problem in errors:
        section, _, path = problem.key.partition("[")[0].partition(".")
        if path and section != "target" and isinstance(inside := rest.get(section), dict):
            inside.pop(path.partition(".")[0], None)
        else:
            rest.pop(section, None)
    return {**_STAND_INS, **rest}
