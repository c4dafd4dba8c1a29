"""The outcome of `tune`, as terminal text and as JSON."""

import json
import math

from etmgen.design import as_linear
from etmgen.experiments.deadband_offer import deadband_bounds
from etmgen.experiments.tuning import Tuned
from etmgen.numeric import at_least, at_most, counted
from etmgen.report.cases import (
    Case,
    cases_legend,
    cases_table,
    deadband_cases,
    deadband_name,
    fixed_cost,
    fixed_cost_notes,
    memory_and_lead,
    period_case,
)
from etmgen.report.pasting import spelled, trigger_line
from etmgen.report.statistics import caveats, statistics_record
from etmgen.report.text import figure, paragraph
from etmgen.report.verdict import needs, offer_record, offer_terms, past_heartbeat, why_not
from etmgen.sim.samples import Figures, Periodic, Statistics

_OPEN_LOOP = (
    "It never updates after the first tick: by this cost, the scenario needs no feedback. "
    "Give `cost` weights of your own, or a narrower tolerance."
)
_MODEL_SUFFICES = (
    "It never updates after the first tick: in this scenario, the receiver's model is enough."
)
_NO_DECAY_RATE = (
    "These lines guarantee a distance from the loop that updates at every tick, in place of your "
    "decay rate."
)
_LOWER_COST = "A lower lyapunov.decay_rate may bring the cost down."
_WIDER_TOLERANCE = "With --widen-tolerance, a wider one than yours is tried too."


def lines_to_paste(tuned: Tuned) -> list[str]:
    written = tuned.written.design.spec
    chosen = tuned.chosen.design.spec
    lines = [trigger_line(chosen.trigger), *(["cost: auto"] if chosen.cost != written.cost else [])]
    if (rate := chosen.lyapunov.decay_rate) != written.lyapunov.decay_rate:
        kept = {
            key: value
            for key, value in written.lyapunov
            if key in written.lyapunov.model_fields_set
        }
        lines += [f"lyapunov: {spelled(kept | {'decay_rate': rate})}"]
    return lines


def tuning_summary(tuned: Tuned) -> str:
    chosen = tuned.chosen
    goal = tuned.goal
    aim = (
        f"the fewest updates at a cost within {100 * goal.extra_cost:g}% of updating at every tick"
    )
    if goal.budget is not None:
        aim = f"the least cost within {goal.budget:g} updates a second"
    heading = "Paste into the spec, in place of what it has under the same keys:"
    if _has_second_line(tuned) and chosen.design.decay_rate:
        heading = "For a guaranteed decay rate, paste this in place of the same keys of the spec:"
    written = tuned.written.design.spec.trigger
    yours = Case("your setting", memory_and_lead(written), tuned.as_written)
    if tuned.keeps_written:
        heading = "The search found nothing better than your own setting:"
        cases = [yours]
        whose = "your"
    else:
        cases = [
            Case("these lines", memory_and_lead(chosen.design.spec.trigger), tuned.as_chosen),
            yours,
        ]
        whose = "their"
    cases += deadband_cases(f"best deadband at {whose} cost", tuned.deadband, tuned.options)
    cases += [period_case(f"best period at {whose} cost", tuned.period)] if tuned.period else []
    cases += [period_case("at every tick", tuned.every_tick)]
    notes = [*changes(tuned), *fixed_cost_notes(chosen), *caveats(chosen)]
    blocks = [
        [paragraph("", f"{chosen.design.name}: {aim}")],
        [heading, *lines_to_paste(tuned)],
        [paragraph("", " ".join(findings(tuned)))],
        [
            cases_table(chosen, cases, tuned.every_tick).text(),
            paragraph("", cases_legend(chosen, cases)),
        ],
        [paragraph("Note: ", note) for note in notes],
        _deadband_lines(tuned),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def findings(tuned: Tuned) -> list[str]:
    rate, extra = tuned.result(tuned.as_chosen)
    runs = counted(len(tuned.chosen.runs.initial), "run")
    where = f"On {runs} with seeds that the search did not use"
    if not tuned.is_on_other_seeds:
        where = "On the scenario"
    cost = f"costs {abs(extra):.1%} {'less' if extra < 0 else 'more'} than updating at every tick"
    if tuned.chosen.fixed:
        cost += ", apart from the cost that no setting can change"
    cost = cost if extra < math.inf else "a run diverges"
    sentences = [f"{where}, this makes {figure(rate)} updates a second, and {cost}."]
    offered = tuned.offered if _has_second_line(tuned) else None
    if not tuned.meets_goal and offered and tuned.is_within_goal(offered.deadband):
        sentences += ["That MISSES the goal, which the deadband below meets."]
    elif not tuned.meets_goal:
        sentences += ["That MISSES the goal, and no setting was found that is safely within it."]
        design = tuned.chosen.design
        if tuned.goal.budget is None and design.kind == "sampled" and design.traits.rests_on_v:
            sentences += [_LOWER_COST]
    if tuned.is_open_loop:
        sentences += [
            _MODEL_SUFFICES if tuned.chosen.design.spec.sends == "prediction" else _OPEN_LOOP
        ]
    if not tuned.is_on_other_seeds:
        sentences += ["It has nothing random, so no other seed can check this: add scenario.noise."]
    deadband = deadband_name(tuned.chosen.design.spec.trigger)
    rivals = {"period": tuned.period, deadband: tuned.deadband}
    each = (needs(name, rival, tuned.as_chosen.updates) for name, rival in rivals.items())
    sentences += [f"At the same cost, {', and '.join(each)}."]
    return sentences + _rivals(tuned)


def _rivals(tuned: Tuned) -> list[str]:
    """Those that do as well, and why one that looks as good does not count."""
    sentences = []
    if tuned.period and tuned.does_as_well(tuned.period):
        caveat = past_heartbeat(tuned.chosen, tuned.period)
        sentences.append(f"A period does as well or better{caveat}, but has no guarantee.")
    offered = tuned.offered
    if offered and offered.offer:
        if tuned.meets_goal and not tuned.is_within_goal(offered.deadband):
            sentences.append("The deadband below does about as well, but just misses the goal.")
        else:
            sentences.append("The deadband below does as well or better on these runs.")
        if not offered.keeps_spec:
            sentences.append("It gives up your tolerance.")
    elif tuned.options:
        sentences.append(why_not(tuned.options[0]))
    return sentences


def changes(tuned: Tuned) -> list[str]:
    """Of what is guaranteed."""
    old = tuned.written.design
    new = tuned.chosen.design
    was = old.spec.trigger.tolerance
    now = new.spec.trigger.tolerance
    notes = []
    if new.traits.has_width:
        exact = deadband_bounds(as_linear(new))
        bounds = {name: float(at_least(size, 3)) for name, size in exact.items()}
        notes += [f"This deadband's bound is {spelled(bounds)}, apart from rounding."]
    elif now != was:
        before = f"in place of {spelled(was)}" if was else "where yours had none"
        notes += [f"The tolerance is now {spelled(now)}, {before}."]
    if was and not now:
        notes[-1] += f" It gives up your tolerance, {spelled(was)}."
    if was and tuned.goal.keeps_tolerance and (now == was or not tuned.meets_goal):
        notes += [f"The tolerance is not widened. {_WIDER_TOLERANCE}"]
    if old.decay_rate and new.decay_rate and not math.isclose(old.decay_rate, new.decay_rate):
        rates = at_most(new.decay_rate, 3), at_most(old.decay_rate, 3)
        notes += ["The guaranteed decay rate is {} 1/s, in place of {}.".format(*rates)]
    if old.decay_rate and new.traits.has_width:
        notes += [_NO_DECAY_RATE]
    if new.spec.cost != old.spec.cost:
        notes += ["`cost: auto` asks for the sampled design, which counts the input's effort too."]
    return notes


def _has_second_line(tuned: Tuned) -> bool:
    return tuned.offered is not None and tuned.offered.offer is not None


def _deadband_lines(tuned: Tuned) -> list[str]:
    if tuned.offered is None:
        return []
    offer = tuned.offered.offer
    if offer is None:
        return [paragraph("", f"etmgen cannot design that deadband: {tuned.offered.refusal}.")]
    terms = (paragraph("  ", term) for term in offer_terms(offer))
    return [
        "If a deadband's guarantee is enough, paste this instead:",
        trigger_line(offer.design.spec.trigger),
        *terms,
    ]


def tuning_json(tuned: Tuned) -> str:
    def case(figures: Statistics | Periodic | Figures | None) -> dict[str, object] | None:
        if figures is None:
            return None
        rate, extra = tuned.result(figures)
        whole = tuned.chosen.whole_score(figures)
        least = tuned.chosen.whole_score(tuned.every_tick)
        own = {
            "updates_per_second": rate,
            "extra_cost": whole / least - 1 if whole is not None and least else None,
            "extra_counted_cost": extra if extra < math.inf else None,
        }
        return statistics_record(tuned.chosen.design, figures, tuned.every_tick) | own

    design = tuned.chosen.design
    goal = tuned.goal
    record = {
        "name": design.name,
        "goal": {"budget": goal.budget} if goal.budget else {"extra_cost": goal.extra_cost},
        "lines": lines_to_paste(tuned),
        "meets_goal": tuned.meets_goal,
        "other_seeds": tuned.is_on_other_seeds,
        "decay_rate": design.decay_rate,
        "tuned": case(tuned.as_chosen),
        "written": case(tuned.as_written),
        "every_tick": case(tuned.every_tick),
        "period": case(tuned.period),
        "deadband": case(tuned.deadband),
        "period_does_as_well": tuned.does_as_well(tuned.period),
        "deadband_does_as_well": tuned.does_as_well(tuned.deadband),
        "offer": offer_record(tuned.offered),
        "fixed_cost": fixed_cost(tuned.chosen),
        "notes": changes(tuned),
    }
    return json.dumps(record, indent=2, allow_nan=False)
