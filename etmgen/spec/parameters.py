"""Names for numbers."""

import re
from collections.abc import Collection, Mapping

from etmgen.errors import InputError, Problem
from etmgen.spec.expression import NAME, Expression, Varying
from etmgen.spec.values import read_number, under

MAX_PARAMETERS = 1000


def read_parameters(
    value: object,
    section: str = "parameters",
    replacing: Mapping[str, object] | None = None,
    uncertain: Collection[str] = (),
) -> tuple[dict[str, float], list[Problem]]:
    """Each may use the ones before it, and follows them where they are replaced.

    One that cannot be read counts as 1, so that the rest of the spec can still be checked.
    """
    if not isinstance(value, Mapping) or len(value) > MAX_PARAMETERS:
        cause = f"expected up to {MAX_PARAMETERS:,} names with values"
        return {}, [Problem(section, cause, "write {m: 0.5, g: 9.81}")]
    known: dict[str, float] = {}
    problems: list[Problem] = []
    for name, entry in {**(replacing or {}), **value}.items():
        key = f"{section}.{name}"
        if replacing is not None and name not in replacing:
            problems.append(Problem(key, "the spec has no such parameter", "use one that it has"))
        elif not (isinstance(name, str) and re.fullmatch(NAME, name)):
            fix = "use ASCII letters, digits and underscores"
            if entry is None and str(name)[:1].isdigit():
                fix = "use a decimal point: a comma ends a value"
            problems.append(Problem(key, "not a name", fix))
            continue
        try:
            known[name] = read_number(entry, known)
        except InputError as error:
            known[name] = 1.0
            problems += under(key, error)
        if name in uncertain:
            known[name] = _with_own_range(name, known[name])
    return known, problems


def _with_own_range(name: str, value: float) -> Varying:
    varying = Varying(value).follows(name)
    if isinstance(value, Varying):
        varying.replaces = value.expression
    return varying


def derived_formulas(
    parameters: Mapping[str, float], uncertain: Collection[str]
) -> dict[str, Expression]:
    """Of the parameters that follow from the uncertain ones, in order."""
    return {
        name: value.expression
        for name, value in parameters.items()
        if isinstance(value, Varying) and name not in uncertain
    }
