"""The conclusions of a comparison, in sentences."""

from etmgen.experiments.comparison import Comparison, Rival
from etmgen.experiments.outcomes import Outcome
from etmgen.experiments.period_search import SAME_COST
from etmgen.experiments.recommendation import COST_ALLOWANCE, WORTH_A_CHANGE, Recommendation
from etmgen.report.pasting import setting_line
from etmgen.report.text import figure
from etmgen.spec.sections import Trigger


def recommendation(comparison: Comparison) -> list[str]:
    choice = comparison.choice
    unit = "1/s" if _is_exponential(comparison) else ""
    trigger = comparison.simulation.design.spec.trigger
    changes = choice.best != choice.own
    periodic = [_against_periodic(comparison, comparison.recommended)] if changes else []
    reason = reason_for(choice, has_won=comparison.winner == "yours")
    return [reason, *periodic, *alternatives(choice, unit, trigger)]


def reason_for(choice: Recommendation, has_won: bool = True) -> str:
    """`has_won` is false where a rival does better than every setting of the sweep."""
    own = choice.own
    best = choice.best
    if best.score is None:
        return "A run diverges under your setting, and under all that guarantee as much."
    if own.lacks_guarantee and best.decay_rate is not None:
        field = "guarantee a decay, which yours does not"
    else:
        cost = f"cost at most {COST_ALLOWANCE - 1:.0%} more than yours"
        field = "do not diverge" if own.score is None else cost
        if own.decay_rate is not None:
            field = f"keep your guaranteed decay rate and {field}"
    if best == own:
        opening = "Keep your setting. Of those tried" if has_won else "Of the other settings tried"
        return (
            f"{opening} that {field}, none lowers the product of updates and "
            f"cost by more than {WORTH_A_CHANGE:.0%}. `etmgen tune` searches further."
        )
    return (
        f"Of the settings tried that {field}, this one has the lowest product of updates and cost. "
        f"Against yours it has {_change(best, own)}."
    )


def alternatives(choice: Recommendation, rate_unit: str, own: Trigger | None = None) -> list[str]:
    offers = []
    own = own or Trigger()
    if dearer := choice.dearer:
        offers.append(("a higher cost is acceptable", dearer))
    if slower := choice.slower:
        offers.append((f"a decay rate of {figure(slower.shown_rate, rate_unit)} is enough", slower))
    return [
        f"If {condition}, `{setting_line(other.setting, own)}` has {_change(other, choice.best)}."
        for condition, other in offers
    ]


def periodic_verdict(comparison: Comparison) -> str:
    return _against_periodic(comparison, comparison.own)


def _against_periodic(comparison: Comparison, rival: Rival) -> str:
    subject = "your setting" if rival.outcome == comparison.own.outcome else "this setting"
    simulation = comparison.simulation
    same_cost = rival.same_cost
    cheapest = comparison.cheapest_periodic
    near = f"{SAME_COST - 1:.0%}"
    lowest = "Periodic control is unstable at every period that was tried."
    if (score := simulation.score(cheapest)) is not None:
        lowest = f"The lowest periodic cost is {figure(score)}, at {figure(cheapest.period, 's')}."
    if rival.outcome.score is None:
        return f"A run diverges under {subject}. {lowest}"
    cost = figure(rival.outcome.score)
    if same_cost is None:
        stable = " that is stable over the set" if simulation.design.spec.uncertain else ""
        return (
            f"No period{stable} was found within {near} of the cost of {subject}, {cost}. {lowest}"
        )
    period = figure(same_cost.period, "s")
    slower = _slower_decay(comparison, rival)
    counts = f"{same_cost.updates:,} against {rival.outcome.statistics.updates:,}"
    if rival.does_as_well:
        reward = (
            " What the trigger adds is that it looks at every tick, which these undisturbed runs "
            "do not reward."
        )
        return (
            f"Periodic control does as well as {subject} here: a period of {period} costs at most "
            f"{near} more, and needs about as few updates or fewer, {counts}."
            f"{'' if simulation.is_driven else reward}{slower}"
        )
    return (
        f"To come within {near} of the cost of {subject}, {cost}, periodic control needs a period "
        f"of {period}: {rival.update_ratio:.3g} times the updates, {counts}.{slower}"
    )


def _slower_decay(comparison: Comparison, rival: Rival) -> str:
    guaranteed = rival.outcome.shown_rate
    if not (rival.same_cost and guaranteed and _is_exponential(comparison)):
        return ""
    if rival.same_cost.decay_rate is None:
        return ""
    rate = float(figure(rival.same_cost.decay_rate))
    if rate >= guaranteed:
        return ""
    does = f"decays at {figure(rate, '1/s')}" if rate > 0 else "does not decay"
    return (
        f" At that period V {does} on the model, where the trigger guarantees "
        f"{figure(guaranteed, '1/s')}."
    )


def _is_exponential(comparison: Comparison) -> bool:
    """Otherwise the rate is the factor of a power of V, which no pole can be set against."""
    bound = comparison.simulation.design.bound
    return bound is None or bound.power == 1


def _change(outcome: Outcome, base: Outcome) -> str:
    updates = f"{outcome.statistics.updates:,} updates in place of {base.statistics.updates:,}"
    cost = figure(outcome.score)
    if base.score is None:
        return f"{updates}, and a cost of {cost} where a run diverged"
    if outcome.shown_cost == base.shown_cost:
        return f"{updates}, and the same cost, {cost}"
    return f"{updates}, and a cost of {cost} in place of {figure(base.score)}"
