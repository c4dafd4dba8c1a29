"""Turns pydantic's errors into problems with a cause and a fix."""

import difflib
import re
from collections.abc import Iterator, Sequence
from typing import get_args

from pydantic_core import ErrorDetails

from etmgen.errors import InputError, Problem
from etmgen.spec.model import Spec
from etmgen.spec.sections import CASCADE, ONE_PID, Section
from etmgen.spec.synonyms import fix_for_synonym
from etmgen.spec.values import under
from etmgen.text import excerpt

_EXAMPLES = {
    "name": "name: motor",
    "plant": "plant: {A: [[0, 1], [0, 0]], B: [[0], [1]]}",
    "controller": "controller: {poles: [-2+2j, -2-2j]}",
    "target": "target: {step: 0.01}",
    "target.step": "step: 0.01",
}

_DISCRETE = "write a discrete plant as Ad and Bd under plant, and its weights as controller.dlqr"
# Other names for a discrete-time design, in lower case and without underscores. Renaming one to the
# nearest key would design for another plant.
_DISCRETE_TIME = {
    "ad bd dd az bz ak bk phi gamma gam sysd c2d zoh dlqr lqrd dare qd rd": _DISCRETE,
    "cd": "write it as plant.C, which is the same in discrete time",
    "ts dt tsample sampletime samplingtime": f"the tick is target.step; {_DISCRETE}",
    "kd": "write a gain from discrete time as controller.K, and a PID's under controller.pid",
    "dlqe lqed kalmd ld": "with plant.Ad, the observer's L, poles and covariances are discrete",
}


def explain(details: ErrorDetails) -> Iterator[Problem]:
    if details["type"] == "invalid_key":
        yield Problem("", f"{excerpt(str(details['input']))} is not a key", "use words as keys")
        return
    place = [part for part in details["loc"] if part not in (ONE_PID, CASCADE)]
    path = [part for part in place if isinstance(part, str)]
    steps = (f".{part}" if isinstance(part, str) else f"[{part + 1}]" for part in place)
    key = "".join(steps).removeprefix(".")
    context = details.get("ctx", {})
    if isinstance(error := context.get("error"), InputError):
        yield from under(key, error)
    elif details["type"] == "missing":
        example = f", for example `{_EXAMPLES[key]}`" if key in _EXAMPLES else ""
        yield Problem(key, "is missing", f"add it{example}")
    elif details["type"] == "extra_forbidden":
        fix = fix_for_synonym(path) or _for_discrete_time(path)
        fix = fix or _nearest(path[-1], _keys_under(path[:-1]))
        yield Problem(key, "unknown key", fix)
    elif details["type"] == "literal_error":
        cause = f"{excerpt(str(details['input']))} is not a choice"
        yield Problem(key, cause, f"use {context['expected']}")
    elif details["type"] == "model_type":
        keys = ", ".join(_keys_under(path))
        fix = f"indent its keys under it, with a space after each colon: {keys}"
        yield Problem(key, "expected keys with values", fix)
    elif details["type"] == "tuple_type":
        keys = ", ".join(_keys_under(path))
        yield Problem(key, "expected a list", f"start each entry with `- `; its keys are {keys}")
    else:
        yield Problem(key, details["msg"], "correct the entry")


def _for_discrete_time(path: Sequence[str]) -> str | None:
    word = path[-1].lower().replace("_", "")
    if (path[-1] == "gamma" and "plant" not in path) or "pid" in path:  # keys of their own
        return None
    fixes = (fix for words, fix in _DISCRETE_TIME.items() if word in words.split())
    return next(fixes, _DISCRETE if re.search("discret|disc$", word) else None)


def _keys_under(path: Sequence[str]) -> list[str]:
    section: type[Section] = Spec
    for part in path:
        annotation = section.model_fields[part].annotation
        while get_args(annotation):
            annotation = get_args(annotation)[0]
        section = annotation  # type: ignore[assignment]
    return [field.alias or name for name, field in section.model_fields.items()]


def _homes(word: str) -> list[str]:
    """The top-level sections that have this key."""
    sections = [key for key in Spec.model_fields if key not in ("name", "parameters")]
    return [key for key in sections if word in _keys_under([key])]


def _nearest(word: str, keys: list[str]) -> str:
    if word[:1].isdigit():
        return "use a decimal point: a comma ends a value"
    if word.lower() in ("kp", "ti", "td") and "kp" not in keys:
        return "it belongs under controller.pid, as in `pid: {kp: 2, ki: 0.1}`"
    if word.lower() == "n" and "kp" in keys:
        return "give the derivative's filter as a time constant: `filter`, which is td/N"
    if (homes := _homes(word)) and not any(k.lower() == word.lower() for k in keys):
        return f"it belongs under {' or '.join(homes)}: check the indentation"
    by_lower_case = {key.lower(): key for key in keys}
    matches = difflib.get_close_matches(word[:100].lower(), by_lower_case, n=1)
    guess = f"did you mean `{by_lower_case[matches[0]]}`? " if matches else ""
    return f"{guess}the keys here are {', '.join(keys)}"
