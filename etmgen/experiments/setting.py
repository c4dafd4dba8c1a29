"""One setting of the trigger: what a search varies, and how that goes into a spec."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from etmgen.design import Design
from etmgen.numeric import two_digits
from etmgen.rules import RULES, RuleTraits
from etmgen.spec import RuleName, Spec
from etmgen.spec.sections import Lead, Trigger
from etmgen.spec.signals import Amounts
from etmgen.spec.trigger import memory_and_lead_problems

# The trigger's keys that can change without a new certificate, and which rules have each.
# Each is a field of Setting too, with the trigger's default.
KNOBS: dict[str, Callable[[RuleTraits], bool]] = {
    "theta": lambda rule: rule.has_eta,
}


def knobs_of(rule: RuleTraits) -> list[str]:
    return [key for key, is_used_by in KNOBS.items() if is_used_by(rule)]


@dataclass(frozen=True)
class Setting:
    rule: RuleName
    sigma: float
    theta: float | None = None
    """None is `auto`, and also stands for the rules that have no theta."""
    scale: float = 1.0
    """A factor on the tolerance, or on a deadband's widths. 0 is no tolerance."""
    memory: float | None = 0.0
    lead: Lead | None = None
    """No search varies these two. They are the spec's, as far as the rule can take them."""

    @classmethod
    def of(cls, design: Design) -> "Setting":
        trigger = design.spec.trigger
        knobs = {key: getattr(trigger, key) for key in knobs_of(design.traits)}
        return cls(design.rule, design.sigma, memory=trigger.memory, lead=trigger.lead, **knobs)

    @classmethod
    def for_spec(cls, spec: Spec, rule: RuleName, sigma: float) -> "Setting":
        """With all of the spec's memory and lead that would not be refused under that rule."""
        problems = memory_and_lead_problems(spec.changed("trigger", rule=rule))
        refused = {problem.key for problem in problems}
        memory = 0.0 if "trigger.memory" in refused else spec.trigger.memory
        return cls(rule, sigma, memory=memory, lead=_without_refused(spec.trigger.lead, refused))

    @property
    def traits(self) -> RuleTraits:
        return RULES[self.rule]

    @property
    def trigger_keys(self) -> dict[str, object]:
        """A knob that the rule lacks is at its default."""
        return {key: getattr(self, key) for key in ("rule", "sigma", *KNOBS)}

    def put_into(self, trigger: Trigger) -> Trigger:
        """The trigger may have any rule. The keys that no setting has stay as they are."""
        keys = self.trigger_keys | {"memory": self.memory, "lead": self.lead}
        if not self.traits.has_width:
            keys["deadband"] = None
        return self.adjust(trigger.model_copy(update=keys))

    def adjust(self, trigger: Trigger) -> Trigger:
        """For a trigger that has this rule and sigma already, so that `sigma: auto` stays."""
        keys = {key: getattr(self, key) for key in knobs_of(self.traits)}
        if self.scale != 1:
            scaled_key = "deadband" if self.traits.has_width else "tolerance"
            keys[scaled_key] = _scaled(getattr(trigger, scaled_key), self.scale)
        return trigger.model_copy(update=keys)


def _without_refused(lead: Lead | None, refused: set[str]) -> Lead | None:
    if lead is None or "trigger.lead" in refused:
        return None
    figures = lead.model_dump(exclude_defaults=True)
    kept = {key: value for key, value in figures.items() if f"trigger.lead.{key}" not in refused}
    if kept == figures:
        return lead
    if "mean" not in kept:
        kept.pop("slope", None)
    # A lead with no figures would mean `auto`.
    return Lead(**kept) if kept else None


def _scaled(amounts: Amounts | None, scale: float) -> Amounts | None:
    if amounts is None or scale == 0:
        return None

    def scaled(value: float) -> float:
        # Rounding must not widen what was to be narrowed.
        most = value if scale < 1 else math.inf
        return min(two_digits(scale * value), most)

    if isinstance(amounts, Mapping):
        return {name: scaled(value) for name, value in amounts.items()}
    if isinstance(amounts, tuple):
        return tuple(map(scaled, amounts))
    return scaled(amounts)
