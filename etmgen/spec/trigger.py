"""Rules that span fields, for `memory`, `lead` and `rule: auto`."""

from collections.abc import Iterator

from etmgen.errors import Problem
from etmgen.spec.model import Spec
from etmgen.spec.sampled import papers_own
from etmgen.spec.sections import AUTO, Trigger

# Past this, float32 resolves too little of what a tick adds to a filter.
MAX_FILTER_TICKS = 100_000
_MOST_FACTOR = 100


def rules_to_choose_from(spec: Spec) -> list[str]:
    """Those that go with the other keys of a spec that has `rule: auto`, the simplest first."""
    trigger = spec.trigger
    has_jitter = spec.uncertain and spec.uncertain.step
    needs_v = has_jitter or spec.lyapunov.decay_rate or papers_own(spec)
    in_blind_nodes = spec.sends == "measurement" and spec.hidden_from_nodes
    if needs_v:
        return ["dynamic"]
    return ["deadband"] if trigger.memory or in_blind_nodes else ["deadband", "dynamic"]


def with_a_rule(spec: Spec) -> Spec:
    """`rule: auto` must be right for the first rule that it can choose."""
    if spec.trigger.rule != AUTO:
        return spec
    return spec.changed("trigger", rule=rules_to_choose_from(spec)[0])


def auto_problems(spec: Spec) -> Iterator[Problem]:
    trigger = spec.trigger
    if spec.plant.dynamics:
        used = {"rule": trigger.rule == AUTO, "memory": trigger.memory != 0, "lead": trigger.lead}
        for key in filter(used.get, used):
            cause = "as given, it is not supported for a plant that is given by its dynamics"
            yield Problem(f"trigger.{key}", cause, "remove it, or give the plant as A and B")
    elif trigger.rule == AUTO or trigger.memory is None:
        key = "trigger.rule" if trigger.rule == AUTO else "trigger.memory"
        if not trigger.tolerance:
            cause = "`auto` finds the fewest messages that keep a tolerance, and there is none"
            yield Problem(key, cause, "add trigger.tolerance: the error that you can accept")
        elif trigger.deadband:
            cause = f"`auto` under {key} chooses the width too"
            yield Problem("trigger.deadband", cause, "remove one of the two")


def memory_and_lead_problems(spec: Spec) -> Iterator[Problem]:
    trigger = spec.trigger
    if trigger.memory != 0 and not trigger.traits.has_width:
        cause = f"it is the deadband's, and the {trigger.rule} rule has none"
        yield Problem("trigger.memory", cause, "use `rule: deadband` or `rule: auto`, or remove it")
    times = {"memory": trigger.memory}
    if trigger.lead:
        yield from _lead(spec, trigger)
        times |= {"lead.mean": trigger.lead.mean, "lead.horizon": trigger.lead.horizon}
    for key, seconds in times.items():
        if (ticks := (seconds or 0.0) / spec.target.step) > MAX_FILTER_TICKS:
            cause = f"it is {ticks:.4g} ticks, and may be {MAX_FILTER_TICKS:,}"
            yield Problem(f"trigger.{key}", cause, "shorten it, or let `auto` choose")


def _lead(spec: Spec, trigger: Trigger) -> Iterator[Problem]:
    assert trigger.lead
    lead = trigger.lead
    if not trigger.traits.takes_lead:
        yield Problem("trigger.lead", f"the {trigger.rule} rule takes none", "remove it")
    elif spec.sends in ("prediction", "measurement"):
        cause = f"it changes the input that is sent, and this link sends the {spec.sends}"
        yield Problem("trigger.lead", cause, "remove it, or use `sends: input`")
    if lead.horizon and (key := spec.controller.own_state):
        cause = f"it is for a gain on the state, and not for controller.{key}"
        yield Problem("trigger.lead.horizon", cause, "use mean, slope and mirror, or `lead: auto`")
    # Such a rule's bound on noise needs an offer that follows from the state alone.
    takes_horizon_only = trigger.traits.rests_on_v and not spec.controller.own_state
    for key in ("mean", "mirror"):
        if takes_horizon_only and getattr(lead, key):
            cause = f"with a gain on the state, the {trigger.rule} rule takes only a horizon"
            yield Problem(f"trigger.lead.{key}", cause, "remove it, or use `rule: deadband`")
    if lead.slope and not lead.mean:
        yield Problem("trigger.lead.slope", "it is the slope of a mean", "add `mean`, or remove it")
    for key in ("slope", "mirror"):
        if abs(getattr(lead, key)) > _MOST_FACTOR:
            cause = f"it is a factor near 1, and may be up to {_MOST_FACTOR} in size"
            yield Problem(f"trigger.lead.{key}", cause, "let `lead: auto` choose it")
