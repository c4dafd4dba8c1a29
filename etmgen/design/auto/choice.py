"""From a spec with `auto` in its trigger to the design that sends the fewest messages.

Each rule gets a draft design, on which memory and lead are searched by simulation. The search only
chooses: the winner is then designed and proved as if the user had written its figures. On an
unstable plant, another processor's last digits can lead to another winner that is about as good.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from etmgen.design.auto.course import ticks_of
from etmgen.design.auto.scenario import scenario_to_choose_on, with_scenario
from etmgen.design.auto.search import QUICK, THOROUGH, BestSetting, is_worth_it, search
from etmgen.design.auto.trial import MemoryAndLead, SettingsTrial
from etmgen.design.common.choice import AutoChoice, ScenarioCount
from etmgen.design.linear.design import FeedbackDesign
from etmgen.errors import InputError
from etmgen.numeric import two_digits
from etmgen.rules import RULES
from etmgen.spec import Spec
from etmgen.spec.sections import AUTO
from etmgen.spec.trigger import rules_to_choose_from

Builder = Callable[[Spec, FeedbackDesign | None], FeedbackDesign]
"""Designs a spec that has no `auto`: as a draft, or in full from a draft with the same rule."""

# Past this many states a certificate on V takes more than seconds, so it is only the last resort.
_MOST_STATES_FOR_V = 60
_MOST_STATES_FOR_V_OVER_A_SET = 20
_MOST_CORNERS_FOR_V = 12
# A lead seldom divides the messages by more. A rule that is further behind is not searched.
_MOST_GAIN_OF_LEAD = 3
# A quick search finds at least about this share of what a thorough one saves.
_NEARLY = 0.75
# In ticks. With a memory, int16 counts less as rounding, and can dither between coarse counts.
_MEMORIES_FOR_COUNTS = (8, 128, 2048)


class _Finalist(NamedTuple):
    base: FeedbackDesign
    found: BestSetting


def chosen_design(spec: Spec, build: Builder) -> FeedbackDesign:
    bases = [*_bases(spec, build)]
    scenario, words = scenario_to_choose_on(bases[0])
    candidates: list[_Finalist] = []
    for base in bases:
        trial = SettingsTrial(with_scenario(base, scenario), base.traits.has_width)
        fixed = MemoryAndLead.of(base)
        shapes = _shapes(spec, trial.has_width)
        found = []
        if candidates:
            found = search(trial, fixed, [], THOROUGH)
            best = min(each.found.messages for each in candidates)
            if found[0].messages > _MOST_GAIN_OF_LEAD * best:
                continue
        if shapes or not found:
            found = search(trial, fixed, shapes, THOROUGH)
        candidates += [_Finalist(base, each) for each in found]

    plain = [c.found.messages for c in candidates if c.base.traits.has_width and _parts(c) == 0]
    design, outcome = _best_that_designs(candidates, build)
    count = _count(outcome, words, ticks_of(scenario, design.step))
    if plain:
        count = replace(count, plain_messages=plain[0])
    return replace(design, choice=AutoChoice(_lines(spec, design.spec), count))


def count_on_scenario(design: FeedbackDesign) -> ScenarioCount | None:
    """What `auto` would have said of the design's own setting. None if it diverges, or rests."""
    scenario, words = scenario_to_choose_on(design)
    trial = SettingsTrial(with_scenario(design, scenario), design.traits.has_width)
    with np.errstate(all="ignore"):
        found = search(trial, MemoryAndLead.of(design), [], THOROUGH)
    if not (found and math.isfinite(found[0].error_ratio)):
        return None
    return _count(found[0], words, ticks_of(scenario, design.step))


def _count(outcome: BestSetting, scenario: str, ticks: int) -> ScenarioCount:
    return ScenarioCount(
        scenario=scenario,
        ticks=ticks,
        messages=outcome.messages,
        error_ratio=outcome.error_ratio if outcome.error_ratio < math.inf else None,
        effort_ratio=outcome.effort_ratio if outcome.effort_ratio < math.inf else None,
    )


def any_design(spec: Spec, build: Builder) -> FeedbackDesign:
    """Without the search: if this can be made, so can the chosen one."""
    base = next(_bases(spec, build))
    return build(base.spec, base)


def saving_by_auto(design: FeedbackDesign, enough: float) -> float:
    """Its own messages, over those of the best deadband that a quick search finds. Estimated.

    The search goes on only where it is nearly `enough`.
    """
    spec = design.spec.changed("trigger", rule=AUTO)
    if not RULES[rules_to_choose_from(spec)[0]].has_width:
        return 1.0
    on_scenario = with_scenario(design, scenario_to_choose_on(design)[0])
    of_deadbands = SettingsTrial(on_scenario, has_width=True)
    of_its_own = SettingsTrial(on_scenario, design.traits.has_width)
    for effort in (QUICK, THOROUGH):
        best = search(of_deadbands, MemoryAndLead(), _shapes(spec, has_width=True), effort)
        [own] = search(of_its_own, MemoryAndLead(), [], effort)
        saving = own.messages / min((each.messages for each in best), default=math.inf)
        if not _NEARLY * enough <= saving < enough:
            break
    return saving


def _bases(spec: Spec, build: Builder) -> Iterator[FeedbackDesign]:
    """The plainest design for each rule that it may choose. With none, the first one's refusal."""
    trigger = spec.trigger
    rules = rules_to_choose_from(spec) if trigger.rule == AUTO else [trigger.rule]
    lead = None if trigger.lead and trigger.lead.is_auto else trigger.lead
    most_states = _MOST_STATES_FOR_V_OVER_A_SET if spec.uncertain else _MOST_STATES_FOR_V
    refusals = []
    base = None
    for rule in rules:
        if base and (base.loop.closed.size > most_states or _has_many_plants(base)):
            break
        plain = spec.changed("trigger", rule=rule, memory=trigger.memory or 0.0, lead=lead)
        tries = [plain]
        has_width = plain.trigger.traits.has_width
        if spec.target.precision == "int16" and _chooses_memory(spec, has_width):
            memories = (two_digits(ticks * spec.target.step) for ticks in _MEMORIES_FOR_COUNTS)
            tries[:0] = [plain.changed("trigger", memory=memory) for memory in memories]
        for each in tries:
            try:
                base = build(each, None)
            except InputError as refusal:
                refusals.append(refusal)
            else:
                yield base
                break
    if base is None:
        raise refusals[0]


def _has_many_plants(design: FeedbackDesign) -> bool:
    """A range of dead time is cut at each tick, and V must suit the corners of every piece."""
    plants = design.loop.plants
    pieces = len(plants.smooth_pieces[0])
    return pieces > 1 and pieces * len(plants.corners) > _MOST_CORNERS_FOR_V


def _chooses_memory(spec: Spec, has_width: bool) -> bool:
    trigger = spec.trigger
    is_left_out = trigger.rule == AUTO and "memory" not in trigger.model_fields_set
    return has_width and (trigger.memory is None or is_left_out)


def _chooses_lead(spec: Spec) -> bool:
    trigger = spec.trigger
    if trigger.lead or "lead" in trigger.model_fields_set:
        return bool(trigger.lead and trigger.lead.is_auto)
    return trigger.rule == AUTO and spec.sends in (None, "input")


def _shapes(spec: Spec, has_width: bool) -> list[tuple[str, ...]]:
    """Each is a set of figures that are searched together."""
    memory = ("memory",) if _chooses_memory(spec, has_width) else ()
    shapes: list[tuple[str, ...]] = [memory] if memory else []
    if not _chooses_lead(spec):
        return shapes
    is_state_gain = not spec.controller.own_state
    if is_state_gain and not has_width:
        return [*shapes, ("horizon",)]
    shapes.append((*memory, "mean", "slope", "mirror"))
    if is_state_gain:
        shapes.append((*memory, "horizon", "mean", "mirror"))
    return shapes


def _parts(candidate: _Finalist) -> int:
    setting = candidate.found.setting
    return bool(setting.memory) + 2 * bool(setting.lead)


def _best_that_designs(
    candidates: list[_Finalist], build: Builder
) -> tuple[FeedbackDesign, BestSetting]:
    """The simplest of those that are about the best."""
    left = sorted(candidates, key=_parts)
    while True:
        fewest = min(each.found.messages for each in left)
        is_near = [not is_worth_it(fewest, each.found.messages) for each in left]
        base, found = left.pop(is_near.index(True))
        setting = found.setting
        spec = base.spec.changed("trigger", memory=setting.memory, lead=setting.lead)
        try:
            return build(spec, base), found
        except InputError:
            if not left:
                raise


def _lines(given: Spec, chosen: Spec) -> tuple[str, ...]:
    """One for each key that was left to `auto`, unless that is its default and not written."""
    asked = given.trigger
    trigger = chosen.trigger
    lines = []
    if asked.rule == AUTO:
        lines.append(f"rule: {trigger.rule}")
    if trigger.memory != asked.memory:
        lines.append(f"memory: {trigger.memory:.15g} s")
    if trigger.lead != asked.lead:
        lines.append(f"lead: {trigger.lead.text if trigger.lead else 'none'}")
    return tuple(lines)
