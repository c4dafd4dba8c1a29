"""What a comparison comes to: how the trigger stands to its rivals, and what to write."""

from typing import NamedTuple

from etmgen.design.common.statement import listed
from etmgen.experiments.comparison import Comparison, Rival
from etmgen.experiments.deadband_offer import DeadbandOffer, DeadbandOption
from etmgen.experiments.settings_grid import can_gain_from_auto
from etmgen.numeric import at_least
from etmgen.report import advice
from etmgen.report.cases import deadband_name
from etmgen.report.messages import share_of_ticks
from etmgen.report.pasting import setting_line, trigger_line
from etmgen.report.signals import limits_condition
from etmgen.report.text import figure
from etmgen.sim.samples import Figures, Periodic
from etmgen.sim.simulation import Simulation

_WINNERS = {
    "yours": "Keep your setting.",
    "setting": "Another setting does better than yours, and is recommended below.",
    "deadband": "A {deadband} does better than your setting, and is recommended below.",
}


class Advised(NamedTuple):
    line: str
    reasons: list[str]


def verdict(comparison: Comparison) -> str:
    own = comparison.own
    simulation = comparison.simulation
    statistics = own.outcome.statistics
    if own.outcome.score is None:
        return "A run diverges under your setting."
    rate = statistics.updates / statistics.runs / statistics.duration
    ticks = share_of_ticks(simulation, statistics)
    rivals = [needs("period", own.same_cost, statistics.updates)]
    if comparison.deadband_scan:
        rivals += [
            needs(deadband_name(simulation.design.spec.trigger), own.deadband, statistics.updates)
        ]
    return (
        f"Your setting makes {figure(rate)} updates a second{ticks}. "
        f"At the same cost, {', and '.join(rivals)}. {' '.join(conclusion(comparison))}"
    )


def conclusion(comparison: Comparison) -> list[str]:
    """The winner, and then why a rival that looks as good is not it."""
    if period := comparison.sufficient_period:
        caveat = past_heartbeat(comparison.simulation, period)
        if comparison.simulation.is_all_fixed:
            caveat = ", but only because no setting can change the cost of these runs"
        return [
            f"Periodic control does as well or better{caveat}.",
            "If you want a guarantee, use the recommended line.",
        ]
    deadband = deadband_name(comparison.simulation.design.spec.trigger)
    sentences = [_WINNERS[comparison.winner].format(deadband=deadband)]
    if comparison.own.does_as_well:
        sentences.append(
            "Periodic control does as well as your setting, but not as the recommended one."
        )
    if comparison.winner == "deadband":
        return sentences
    best = comparison.recommended
    options = best.options or comparison.own.options
    if options and not options[0].keeps_spec:
        sentences.append(why_not(options[0]))
    has_equal = any(option.keeps_spec for option in best.options)
    if has_equal and best.outcome.setting.traits.rests_on_v:
        which = "that keeps your tolerance " if len(options) > 1 else ""
        sentences.append(
            f"A deadband {which}needs about as many updates, and is not worth a change."
        )
    return sentences


def why_not(option: DeadbandOption) -> str:
    """Of a deadband whose figures are as good."""
    if option.offer is None:
        return "The rival deadband does not count, since etmgen cannot design it."
    return "The rival deadband does not count, since it gives up your tolerance."


def past_heartbeat(simulation: Simulation, period: Periodic) -> str:
    """The end of a sentence about a period that does as well."""
    silence = simulation.design.spec.trigger.max_silence
    if silence and period.period > silence * (1 + 1e-9):
        return ", at a period that is longer than your max_silence"
    return ""


def needs(name: str, rival: Periodic | Figures | None, against: int) -> str:
    if rival is None:
        return f"no {name} that was tried is good enough"
    return f"the best {name} needs {rival.updates / against:.3g} times as many"


def advised(comparison: Comparison) -> Advised:
    """The line always designs, and always keeps the spec's tolerance."""
    best = comparison.recommended
    line = setting_line(best.outcome.setting, comparison.simulation.design.spec.trigger)
    if comparison.better_deadband is None:
        reasons = [*advice.recommendation(comparison), *_not_advised(comparison)]
        return Advised(line, _with_auto(comparison, reasons))
    rival, option = comparison.better_deadband
    assert option.offer
    reasons = [_saving(comparison, rival, option), *offer_terms(option.offer)]
    if best.outcome != comparison.own.outcome:
        reasons.append(f"The best setting of the sweep is `{line}`.")
    reasons.append("`etmgen tune` searches more settings, with which a trigger may do better.")
    return Advised(trigger_line(option.offer.design.spec.trigger), _with_auto(comparison, reasons))


def _with_auto(comparison: Comparison, reasons: list[str]) -> list[str]:
    """The sweep and the rivals have tried no memory and no lead that the spec does not give."""
    simulation = comparison.simulation
    if simulation.continuous or not can_gain_from_auto(simulation.design.spec):
        return reasons
    return [
        f"{reasons[0]} `rule: auto` tries memory and lead, within your tolerance.",
        *reasons[1:],
    ]


def _not_advised(comparison: Comparison) -> list[str]:
    """The deadband that would have won, and what stands against it."""
    best = comparison.recommended
    if not (best.options and comparison.beats_the_sweep(best.options[0].deadband)):
        return []
    option = best.options[0]
    offer = option.offer
    saving = _saving(comparison, best, option)
    if offer is None:
        return [f"{saving} etmgen cannot design it: {option.refusal}."]
    condition = "A deadband saves more if you give up your tolerance."
    write = f"For that, write `{trigger_line(offer.design.spec.trigger)}`."
    return [f"{condition} {saving} {write}", *offer_terms(offer)]


def _saving(comparison: Comparison, rival: Rival, option: DeadbandOption) -> str:
    is_own = rival.outcome == comparison.own.outcome
    whose = "your setting" if is_own else "the best setting of the sweep"
    cost = figure(comparison.simulation.score(option.deadband))
    against = figure(rival.outcome.score) if rival.outcome.score is not None else "a diverging run"
    name = deadband_name(comparison.simulation.design.spec.trigger)
    return (
        f"Against {whose}, a {name} has {option.deadband.updates:,} updates in place of "
        f"{rival.outcome.statistics.updates:,}, at a cost of {cost} against {against}."
    )


def offer_terms(offer: DeadbandOffer) -> list[str]:
    spec = offer.design.spec
    bounds = listed(spec.watched, [at_least(bound, 3) for bound in offer.bounds.values()])
    plants = ", on every plant of the set" if spec.uncertain else ""
    condition = limits_condition(spec)
    limits = f" and {condition}" if condition else ""
    terms = [
        f"Its guarantee is a distance from the loop that updates at every tick, and no decay rate: "
        f"at most {bounds}{plants}, apart from rounding{limits} ({offer.status})."
    ]
    if past := offer.past_tolerance:
        given = ", ".join(f"{name} {tolerance:g}" for name, tolerance in past.items())
        terms.append(f"That is more than your tolerance, {given}, which this line gives up.")
    if offer.removed:
        terms.append(f"Remove {' and '.join(offer.removed)} too.")
    if offer.link_repeats is not None:
        terms.append(
            f"Write `repeats: {offer.link_repeats}` under `link` too. A lost update then waits for "
            "the next one, and the timeout may grow. Rare runs of losses need many runs to show."
        )
    return terms


def offer_record(option: DeadbandOption | None) -> dict[str, object] | None:
    if option is None:
        return None
    offer = option.offer
    if offer is None:
        return {"refused": option.refusal}
    record: dict[str, object] = {
        "line": trigger_line(offer.design.spec.trigger),
        "remove": offer.removed,
        "bounds": offer.bounds,
        "standing": offer.status,
        "past_tolerance": offer.past_tolerance,
    }
    if offer.link_repeats is not None:
        record["link_repeats"] = offer.link_repeats
    return record
