"""YAML text to plain dicts, lists and strings, with the line of every key.

Scalars stay text until a field asks for a number or a name. That keeps YAML's own guesses
out: it would read `1e-3` as a string, `010` as 8 and `no` as false.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import yaml

from etmgen.errors import InputError, Problem
from etmgen.spec.pasted import as_yaml
from etmgen.text import PASTED

MAX_BYTES = 2_000_000
MAX_DEPTH = 8
MAX_VALUES = 100_000

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
# The pi in a Greek word, which may be a unit, is no number.
_PASTED_SIGN = re.compile(r"([\u03ac-\u03ce]{2,})|[^\x00-\x7f]")
_NULLS = {"", "~", "null"}

Node = dict[str, "Node"] | list["Node"] | str | None


@dataclass
class Document:
    root: Node = None
    lines: dict[str, int] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    comma_suspects: list[str] = field(default_factory=list)
    """Lists in which some commas, but not all, stand between two digits."""
    unspaced: set[str] = field(default_factory=set)
    """The entries of lists that follow their comma with no space."""
    bare_keys: list[str] = field(default_factory=list)
    """Those with nothing after their colon."""


def parse_document(text: str) -> Document:
    if len(text) > MAX_BYTES:
        raise InputError.at(
            "", f"the file is larger than {MAX_BYTES:,} bytes", "check that it is the spec"
        )
    text = re.sub(r"\r\n?", "\n", text.removeprefix("\N{ZERO WIDTH NO-BREAK SPACE}"))
    text = _PASTED_SIGN.sub(
        lambda match: match[0] if match[1] else match[0].translate(PASTED), text
    )
    try:
        return _Reader(yaml.parse(as_yaml(text), Loader=_LOADER)).read()
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_problem(error, text)) from None
    except (yaml.YAMLError, UnicodeError):
        raise InputError.at(
            "", "this is not a text file, or it holds control characters", "save it as UTF-8"
        ) from None


def _syntax_problem(error: yaml.MarkedYAMLError, text: str) -> Problem:
    index = error.problem_mark.line if error.problem_mark else 0
    cause = f"not valid YAML: {error.problem}"
    if error.context and error.context_mark and error.context_mark.line != index:
        cause += f" ({error.context} that starts on line {error.context_mark.line + 1})"
    line = "".join(text.splitlines()[index : index + 1])
    hints = {
        "\t": "replace the tab with spaces",
        "%": "start a comment with #; quote a unit with %",
        "([": 'put the whole value in quotes, as in Q: "diag([1, 2])"',
    }
    general = "check the brackets, colons and indentation"
    fix = next((hint for mark, hint in hints.items() if mark in line), general)
    return Problem("", cause, fix, line=index + 1)


class _Reader:
    def __init__(self, events: Iterator[yaml.Event]) -> None:
        self._events = events
        self._document = Document()
        self._anchors: dict[str | None, tuple[Node, int, int]] = {}
        self._values = self._deepest = 0

    def read(self) -> Document:
        started = False
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                if started:
                    raise _refusal(event, "", "a second document starts here", "keep one per file")
                started = True
                self._document.root = self._node(next(self._events), "", 0)
        return self._document

    def _node(self, event: yaml.Event, key: str, depth: int) -> Node:
        assert isinstance(event, yaml.NodeEvent)
        self._descend(depth, event, key)
        if getattr(event, "tag", None):
            raise _refusal(event, key, "YAML tags are not read", "remove the word starting with !")
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, key, depth)

        before = self._values
        deepest_before = self._deepest
        self._deepest = depth
        # A long text counts as many values, so that aliases cannot multiply it without limit.
        self._count(1 + len(getattr(event, "value", "")) // 25, event, key)
        node: Node
        if isinstance(event, yaml.ScalarEvent):
            node = None if not event.style and event.value in _NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            node = self._sequence(key, depth + 1)
        else:
            node = self._mapping(key, depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = (node, self._values - before, self._deepest - depth)
        self._deepest = max(self._deepest, deepest_before)
        return node

    def _alias(self, event: yaml.AliasEvent, key: str, depth: int) -> Node:
        if event.anchor not in self._anchors:
            cause = f"*{event.anchor} refers to nothing above it"
            raise _refusal(event, key, cause, f"mark a value with &{event.anchor} first")
        node, size, height = self._anchors[event.anchor]
        self._descend(depth + height, event, key)
        self._count(size, event, key)
        return node

    def _descend(self, depth: int, event: yaml.Event, key: str) -> None:
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise _refusal(event, key, "nested too deeply", "a matrix is a list of rows, no more")

    def _count(self, values: int, event: yaml.Event, key: str) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            cause = f"the spec holds more than {MAX_VALUES:,} values"
            raise _refusal(event, key, cause, "reduce the model, or its use of aliases")

    def _sequence(self, key: str, depth: int) -> list[Node]:
        items: list[Node] = []
        gaps = set()
        last_end = None
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            item_key = f"{key}[{len(items) + 1}]"
            self._document.lines[item_key] = _line(event)
            items.append(self._node(event, item_key, depth))
            if isinstance(event, yaml.ScalarEvent) and event.start_mark and event.end_mark:
                if last_end is not None:
                    is_unspaced = event.start_mark.index == last_end + 1
                    gaps.add(is_unspaced and event.value[:1].isdigit())
                    if is_unspaced and not event.style:
                        self._document.unspaced.add(item_key)
                last_end = event.end_mark.index
        if len(gaps) == 2:
            self._document.comma_suspects.append(key)
        return items

    def _mapping(self, key: str, depth: int) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        lines = self._document.lines
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise _refusal(event, key, "a key must be a plain word", "write `word: value`")
            entry_key = f"{key}.{event.value}" if key else event.value
            if event.value in entries:
                cause = f"given twice, first on line {lines[entry_key]}"
                problem = Problem(entry_key, cause, "keep one of the two", line=_line(event))
                self._document.problems.append(problem)
            lines[entry_key] = _line(event)
            value = next(self._events)
            if isinstance(value, yaml.ScalarEvent) and not (value.value or value.style):
                self._document.bare_keys.append(entry_key)
            entries[event.value] = self._node(value, entry_key, depth)
        return entries


def _line(event: yaml.Event) -> int:
    return event.start_mark.line + 1 if event.start_mark else 1


def _refusal(event: yaml.Event, key: str, cause: str, fix: str) -> InputError:
    return InputError(Problem(key, cause, fix, line=_line(event)))
