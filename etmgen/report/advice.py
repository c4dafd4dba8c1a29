"""The conclusions of a comparison, in sentences."""

from etmgen.report.text import figure
from etmgen.sim.comparison import COST_ALLOWANCE, Comparison, Rival
from etmgen.sim.sweep import Outcome, Setting


def trigger_line(setting: Setting) -> str:
    """The setting as it would stand in a spec."""
    theta = "auto" if setting.theta is None else f"{setting.theta:g}"
    tail = f", theta: {theta}" if setting.rule == "dynamic" else ""
    return f"trigger: {{rule: {setting.rule}, sigma: {setting.sigma:g}{tail}}}"


def recommendation(comparison: Comparison) -> list[str]:
    own, best = comparison.own.outcome, comparison.recommended.outcome
    field = "keep your guaranteed decay rate" if own.decay_rate else "guarantee a decay"
    field += f" and cost within {100 * (COST_ALLOWANCE - 1):.0f}% of the cheapest that does"
    if best == own:
        reasons = [f"Keep your setting. Of those that {field}, none needs clearly fewer updates."]
    else:
        reasons = [
            f"Of the settings that {field}, this one needs the fewest updates. Against yours it "
            f"has {_change(best, own)}.",
            _against_periodic(comparison, comparison.recommended),
        ]
    if slower := comparison.slower:
        reasons.append(
            f"If a decay rate of {figure(slower.decay_rate, '1/s')} is enough, "
            f"`{trigger_line(slower.setting)}` has {_change(slower, best)}."
        )
    return reasons


def periodic_verdict(comparison: Comparison) -> str:
    return _against_periodic(comparison, comparison.own)


def _against_periodic(comparison: Comparison, rival: Rival) -> str:
    subject = "your setting" if rival.outcome == comparison.own.outcome else "this setting"
    cost = figure(rival.outcome.score)
    if rival.same_cost is None:
        cheapest = comparison.cheapest_periodic
        return (
            f"No period reaches the cost of {subject}, {cost}. The lowest periodic cost is "
            f"{figure(comparison.simulation.score(cheapest))}, at {figure(cheapest.period, 's')}."
        )
    period = figure(rival.same_cost.period, "s")
    slower = ""
    if rival.same_cost.decay_rate < (guaranteed := rival.outcome.decay_rate or 0.0):
        slower = (
            f" At that period V decays at {figure(rival.same_cost.decay_rate, '1/s')}, where the "
            f"trigger guarantees {figure(guaranteed, '1/s')}."
        )
    if rival.does_as_well:
        reward = (
            " What the trigger adds is that it looks at every tick, which these undisturbed runs "
            "do not reward."
        )
        return (
            f"Periodic control does as well as {subject} here: a period of {period} costs no more, "
            "and needs about as few updates or fewer."
            f"{'' if comparison.simulation.is_driven else reward}{slower}"
        )
    factor = rival.same_rate.period / rival.same_cost.period
    return (
        f"To match the cost of {subject}, {cost}, periodic control needs a period of {period}: "
        f"{factor:.3g} times the updates.{slower}"
    )


def _change(outcome: Outcome, base: Outcome) -> str:
    new, old = outcome.statistics, base.statistics
    return (
        f"{new.updates:,} updates in place of {old.updates:,}, and a cost of "
        f"{figure(outcome.score)} in place of {figure(base.score)}"
    )
