"""A spec as it was written, so that a fix can be made in it as the user would make it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from etmgen.errors import InputError
from etmgen.logs.log import Log
from etmgen.offers import Changes
from etmgen.spec.document import parse_document
from etmgen.spec.systems import with_system_unpacked

ReadLogs = dict[str, Log]
"""By what `scenario.log` says."""


@dataclass(frozen=True, eq=False)
class Written:
    data: object
    folder: Path
    """Where the files that it names are."""
    logs: ReadLogs = field(default_factory=dict)
    """Shared with its edited copies, so that none reads a log again."""

    def edited(self, changes: Changes) -> "Written":
        """A copy in plain dicts and lists, which shares none with the caller's data."""
        assert isinstance(self.data, Mapping)
        root = _copied(with_system_unpacked(self.data))
        for key, text in changes.items():
            *sections, name = key.split(".")
            inside = root
            for section in sections:
                if entry := re.fullmatch(r"(\w+)\[(\d+)\]", section):
                    inside = inside[entry[1]][int(entry[2]) - 1]
                    continue
                if not isinstance(inside.get(section), dict):
                    inside[section] = {}
                inside = inside[section]
            if text is None:
                inside.pop(name, None)
            else:
                inside.update(parse_document(f"{name}: {text}").root)
        return Written(root, self.folder, self.logs)


class UnreadSpec(InputError):
    """Refused while it was read, so there is no Spec to try the fixes on."""

    written: Written

    def of(self, written: Written) -> "UnreadSpec":
        self.written = written
        return self


def _copied(value: object) -> Any:
    if isinstance(value, Mapping):
        return {key: _copied(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_copied(item) for item in value]
    if isinstance(value, tuple) and all(isinstance(item, Mapping) for item in value):
        return [_copied(item) for item in value]
    return value
