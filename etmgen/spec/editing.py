"""The Spec that a fix gives: the written spec is edited, and read again with every check."""

from typing import Any

from etmgen.errors import InputError
from etmgen.offers import Changes
from etmgen.spec.consistency import inconsistencies
from etmgen.spec.load import read_written
from etmgen.spec.model import Spec
from etmgen.spec.parameters import read_parameters
from etmgen.spec.sections import Lyapunov, Section
from etmgen.spec.times import read_time
from etmgen.spec.written import Written


class Editor:
    def __init__(self, written: Written, spec: Spec | None = None) -> None:
        """`spec` was read from `written`, and a program may have changed it since."""
        self.written = written
        self._spec = spec
        self._as_read = read_written(written) if spec else None
        self.is_as_written = spec == self._as_read

    def spec_with(self, changes: Changes) -> Spec:
        """Raises InputError."""
        edited = read_written(self.written.edited(changes))
        if self.is_as_written:
            return edited
        merged: Spec = _merged(self._as_read, self._spec, edited)
        if problems := inconsistencies(merged):
            raise InputError(*problems)
        return merged


def written_time_limit(written: Written) -> float:
    """lyapunov.time_limit, of a spec that could not be read as a whole."""
    data = written.edited({}).data
    assert isinstance(data, dict)
    given = (data.get("lyapunov") or {}).get("time_limit")
    try:
        return read_time(given, read_parameters(data.get("parameters") or {})[0])
    except InputError:
        return Lyapunov().time_limit


def _merged(original: Any, changed: Any, edited: Any) -> Any:
    """Both the program's changes and the fix's. Where they meet, the fix wins."""
    if edited == original:
        return changed
    if not all(isinstance(each, Section) for each in (original, changed, edited)):
        return edited
    values = {
        key: _merged(getattr(original, key), getattr(changed, key), value) for key, value in edited
    }
    return edited.model_copy(update=values)
