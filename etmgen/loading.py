"""The public readers of a spec. `spec/` cannot design, so its refusals' fixes are tried here."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from etmgen.errors import InputError
from etmgen.spec import Spec, load
from etmgen.spec.written import UnreadSpec


def load_spec(path: str | os.PathLike[str]) -> Spec:
    """Read and validate a spec file. Raises InputError."""
    with _trying_fixes():
        return load.load_spec(path)


def parse_spec(spec: str | Mapping[str, object]) -> Spec:
    """Validate YAML text, or a mapping with the same keys. Raises InputError."""
    with _trying_fixes():
        return load.parse_spec(spec)


@contextmanager
def _trying_fixes() -> Iterator[None]:
    try:
        yield
    except UnreadSpec as error:
        if not any(problem.offers for problem in error.problems):
            raise InputError(*error.problems) from None
        # This loads the solvers, which a spec that reads well does not wait for.
        from etmgen.design.build import advise_on_reading

        raise advise_on_reading(error) from None
