"""Tries the fixes that a refusal offers, by designing the changed spec, and words what passes.

A fix that fails is dropped. If none is enough alone, two are tried together, and failing that the
refusal names the second fault. The trials share one more `lyapunov.time_limit`. A design can be
stopped only where it checks its budget, so the last trial can run over.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from etmgen.design.common.design import Design
from etmgen.design.search.budget import Budget, OutOfTime
from etmgen.errors import InputError, Problem
from etmgen.numeric import at_most
from etmgen.offers import DECAY_RATE, Changes, Fix, Offer
from etmgen.progress import Progress
from etmgen.spec import Spec
from etmgen.spec.editing import Editor

# Once one fix has passed, the others get this many seconds of the processor between them.
_PATIENCE = 4.0


class Trials:
    """Designs changed specs, all within one time limit."""

    def __init__(
        self,
        editor: Editor,
        design: Callable[[Spec, Budget], Design],
        seconds: float,
        progress: Progress,
    ) -> None:
        self.editor = editor
        self.design = design
        self._budget = Budget(seconds, progress)
        self._patience_ends = math.inf
        self._outcomes: dict[frozenset[object], Design | Problem] = {}

    def outcome(self, changes: Changes) -> Design | Problem:
        """The design, or why that is refused too. Raises OutOfTime."""
        key = frozenset(changes.items())
        if key not in self._outcomes:
            self._outcomes[key] = self._attempt(changes)
        return self._outcomes[key]

    def _attempt(self, changes: Changes) -> Design | Problem:
        self._check_time()
        try:
            spec = self.editor.spec_with(changes)
            # The design has the limit that the user's run would have, and ours ends it sooner.
            design = self.design(spec, Budget(spec.lyapunov.time_limit, self._check_time))
        except InputError as error:
            self._check_time()  # a search that was cut short has shown nothing
            return error.problems[0]
        self._patience_ends = min(self._patience_ends, time.process_time() + _PATIENCE)
        return design

    def _check_time(self, share: float = 0.0) -> None:
        self._budget.check()
        if time.process_time() > self._patience_ends:
            raise OutOfTime


@dataclass(frozen=True)
class _Passed:
    fix: Fix
    design: Design
    is_cut_short: bool = False

    def __str__(self) -> str:
        text = str(self.fix).replace(DECAY_RATE, at_most(self.design.decay_rate or 0.0, 3))
        if self.is_cut_short:
            return f"{text} (tried, with no time to try a smaller change)"
        return f"{text} (tried)"


def with_tried_fixes(error: InputError, trials: Trials | None) -> InputError:
    """With no `trials`, every offer is said to be untried."""
    return InputError(*(_advised(problem, trials) for problem in error.problems))


def _advised(problem: Problem, trials: Trials | None) -> Problem:
    if not problem.offers:
        return problem
    passed: list[_Passed] = []
    failed: list[Offer] = []
    untried: list[str] = []
    for offer in _mildest_first(problem):
        if any(offer.builds_on == each.fix.changes for each in passed):
            continue
        try:
            if trials is None:
                untried.append(offer.untried)
            elif found := _least_change(offer.fixes, trials):
                passed.append(found)
            else:
                failed.append(offer)
        except OutOfTime:
            untried.append(offer.untried)
    advice = [str(each) for each in passed]
    if trials and not passed:
        advice = _past_a_second_fault(problem, failed, trials)
    advice.append("untried: " + "; or ".join([*untried, problem.fix]))
    return replace(problem, fix="; or ".join(advice), offers=())


def _mildest_first(problem: Problem) -> list[Offer]:
    offers = [offer for offer in problem.offers if offer.fixes]
    return sorted(offers, key=lambda offer: offer.sacrifice)


def _least_change(fixes: Sequence[Fix], trials: Trials) -> _Passed | None:
    """Strides out until a fix passes, then bisects back: too great a change can fail too."""

    def attempt(index: int) -> _Passed | None:
        outcome = trials.outcome(fixes[index].changes)
        return None if isinstance(outcome, Problem) else _Passed(fixes[index], outcome)

    fails = -1
    for passes in _strides(len(fixes)):
        if best := attempt(passes):
            break
        fails = passes
    else:
        return None
    try:
        while passes - fails > 1:
            middle = (fails + passes) // 2
            if found := attempt(middle):
                best = found
                passes = middle
            else:
                fails = middle
    except OutOfTime:
        return replace(best, is_cut_short=True)
    return best


def _strides(count: int) -> Iterator[int]:
    """0, 1, 3, 7 and so on, and the last."""
    index = 0
    while index < count - 1:
        yield index
        index = 2 * index + 1
    yield count - 1


def _past_a_second_fault(problem: Problem, failed: list[Offer], trials: Trials) -> list[str]:
    """A fix may mend its own fault and meet another. Then it goes with a fix for that one."""
    partial: list[str] = []
    for offer in failed:
        first = offer.fixes[0]
        second = trials.outcome(first.changes)
        assert isinstance(second, Problem)
        if second.key == problem.key or second.key in first.changes:
            continue
        for further in _mildest_first(second):
            try:
                if found := _least_change(further.after(first).fixes, trials):
                    return [str(found)]
            except OutOfTime:
                break
        # What another rule refuses is no fault of the user's spec.
        if not partial and "trigger.rule" not in first.changes:
            partial.append(f"{offer.untried}, and mend {second.key} too ({second.cause})")
    return partial
