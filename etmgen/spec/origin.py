"""Where a spec came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from etmgen.errors import InputError, Problem
from etmgen.spec.written import Written


@dataclass(frozen=True)
class Origin:
    """Where a spec came from, so that any later refusal can name its file and line."""

    source: str = field(default="", compare=False)
    lines: Mapping[str, int] = field(default_factory=dict, compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)
    comma_notes: tuple[str, ...] = field(default=(), compare=False)
    """A wrong coefficient can cause a refusal at any key, so the first problem gets these."""
    written: Written | None = field(default=None, compare=False, repr=False)
    text: str = field(default="", compare=False, repr=False)

    def locate(self, error: InputError) -> InputError:
        problems = [*map(self._locate, error.problems)]
        for note in self.comma_notes:
            if problems and not any(note in problem.fix for problem in problems):
                problems[0] = replace(problems[0], fix=f"{note} Otherwise: {problems[0].fix}")
        return InputError(*problems)

    def _locate(self, problem: Problem) -> Problem:
        key = problem.key
        while key and key not in self.lines:
            key = key[: max(key.rfind("."), key.rfind("["), 0)]
        # A matrix that is refused later may just have been misread.
        doubts = [note for note in self.notes if note.startswith(f"{key}: ")]
        fix = ". ".join([problem.fix, *(note for note in doubts[:1] if note not in problem.fix)])
        line = problem.line or self.lines.get(key)
        return replace(problem, fix=fix, source=self.source, line=line)
