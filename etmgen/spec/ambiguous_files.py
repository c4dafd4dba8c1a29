"""Files that can be read in two ways. The shapes in the spec settle most; the rest get a note."""

import re
from collections.abc import Callable, Iterator, Mapping

from etmgen.errors import Problem
from etmgen.spec.files import as_matrix
from etmgen.spec.table import Ambiguity, Cells, Table

_Data = Mapping[str, object]
_Tables = Mapping[str, tuple[str, Table]]
_Misfits = Callable[[_Data], set[str]]
"""The keys that are refused in such data."""

_MOST_SHOWN = 4


def weigh_ambiguities(
    data: _Data, tables: _Tables, misfits: _Misfits
) -> tuple[list[Problem], list[str]]:
    """The refusals and the notes."""
    problems = []
    notes = list(_skipped_rows(tables))
    ambiguities = [
        (key, ambiguity) for key, (_, table) in tables.items() for ambiguity in table.ambiguities
    ]
    refused = misfits(data) if ambiguities else set()
    for key, ambiguity in ambiguities:
        name, table = tables[key]
        read = f"{name} was read as {_shown(table.cells)}, but {ambiguity.suspicion}"
        other = _with_cells(data, key, ambiguity.cells)
        left = misfits(other)
        if refused:
            if key not in left and (key in refused or left < refused):
                problems.append(Problem(key, read, f"if so, {ambiguity.fix}"))
            continue
        advice = f"so, {ambiguity.fix}; if not, {ambiguity.confirmation}"
        if not left and (ambiguity.is_likely or _adds_an_input(key, table, ambiguity)):
            problems.append(Problem(key, read, f"if {advice}"))
        elif not left or not misfits(_with_like_ambiguities(other, ambiguity, left, tables)):
            notes.append(
                f"{key}: {read}, which would make it {_shown(ambiguity.cells)}. If {advice}."
            )
    return problems, notes


def _skipped_rows(tables: _Tables) -> Iterator[str]:
    """Any other matrix is refused if it loses a row."""
    for key, (name, table) in tables.items():
        if table.skipped and key in ("scenario.initial", "plant.C"):
            yield (
                f"{key}: {name} was read as {_shown(table.cells)}, without line "
                f"{table.skipped[0]}, whose cells are empty. Fill that line or remove it."
            )


def _adds_an_input(key: str, table: Table, ambiguity: Ambiguity) -> bool:
    """A B of 0,5 and 1,5 in a spec that does not say how many inputs there are."""
    are_whole = all(re.fullmatch(r"[+-]?\d+", cell) for row in table.cells for cell in row)
    return key in ("plant.B", "plant.Bd") and "decimal commas" in ambiguity.suspicion and are_whole


def _with_like_ambiguities(
    data: _Data, ambiguity: Ambiguity, keys: set[str], tables: _Tables
) -> _Data:
    """Files from one program share a habit, and then fit each other either way, as B and R do."""
    for key in keys & tables.keys():
        for each in tables[key][1].ambiguities:
            if each.fix == ambiguity.fix:
                data = _with_cells(data, key, each.cells)
    return data


def _with_cells(data: _Data, path: str, cells: Cells) -> _Data:
    key, _, rest = path.partition(".")
    if not rest:
        return {**data, key: as_matrix(cells, key)}
    inside = data.get(key)
    return {**data, key: _with_cells(inside, rest, cells)} if isinstance(inside, Mapping) else data


def _shown(cells: Cells) -> str:
    def first(parts: list[str], mark: str) -> str:
        return mark.join(parts[:_MOST_SHOWN] + (["..."] if len(parts) > _MOST_SHOWN else []))

    def short(cell: str) -> str:
        return cell if re.search("[ij]", cell) else f"{float(cell):g}"

    rows = [first(list(map(short, row)), " ") for row in cells[: _MOST_SHOWN + 1]]
    return f"the {len(cells)}x{len(cells[0])} matrix [{first(rows, '; ')}]"
