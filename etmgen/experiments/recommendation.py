"""Which setting of a sweep to use. It goes by the figures as printed, so a reader can check it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from etmgen.experiments.outcomes import Outcome

# A recommended setting may cost this factor more than the spec's own.
COST_ALLOWANCE = 1.1
# The share of updates times cost that a setting must save to be recommended, or to be offered
# though it gives something up. Any saving will do if neither of the two rises.
WORTH_A_CHANGE = 0.05
WORTH_A_MENTION = 0.2


@dataclass(frozen=True)
class Recommendation:
    own: Outcome
    best: Outcome
    dearer: Outcome | None
    """A setting that saves clearly more, but costs more than is allowed."""
    slower: Outcome | None
    """One that saves clearly more, but guarantees a slower decay."""


def recommend(own: Outcome, ran: Sequence[Outcome]) -> Recommendation:
    """The least updates times cost, at the spec's guaranteed rate and near its cost, or better."""
    finite = [item for item in ran if item.score is not None]
    guaranteed = [item for item in finite if item.decay_rate is not None]
    if own.lacks_guarantee and guaranteed:
        return Recommendation(own, min(guaranteed, key=_rank), None, None)

    rate = own.shown_rate or 0.0
    cap = own.shown_cost * COST_ALLOWANCE * (1 + 1e-12)
    as_fast = [item for item in finite if (item.shown_rate or 0.0) >= rate]
    best = _better((item for item in as_fast if item.shown_cost <= cap), own, WORTH_A_CHANGE) or own
    dearer = (item for item in as_fast if item.shown_cost > cap)
    slower = (item for item in guaranteed if item not in as_fast and item.shown_cost <= cap)
    return Recommendation(
        own, best, _better(dearer, best, WORTH_A_MENTION), _better(slower, best, WORTH_A_MENTION)
    )


def _better(outcomes: Iterable[Outcome], than: Outcome, share: float) -> Outcome | None:
    """The best of them, if it saves that share, or if any of them is better outright."""
    ranked = sorted(outcomes, key=_rank)
    if ranked and _product(ranked[0]) < (1 - share) * _product(than):
        return ranked[0]
    if any(dominates(item.statistics.updates, item.shown_cost, than) for item in ranked):
        return ranked[0]
    return None


def dominates(updates: int, shown_cost: float, other: Outcome) -> bool:
    """Whether a row is better than the other in updates or in cost, and worse in neither."""
    theirs = other.statistics.updates, other.shown_cost
    return updates <= theirs[0] and shown_cost <= theirs[1] and (updates, shown_cost) != theirs


def _rank(outcome: Outcome) -> tuple[float, int, float]:
    return _product(outcome), outcome.statistics.updates, -(outcome.decay_rate or -math.inf)


def _product(outcome: Outcome) -> float:
    return outcome.statistics.updates * outcome.shown_cost
