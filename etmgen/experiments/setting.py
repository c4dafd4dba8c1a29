"""One setting of the trigger: what a search varies, and how that goes into a spec."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from etmgen.design import Design
from etmgen.rules import RULES, RuleTraits
from etmgen.spec import RuleName
from etmgen.spec.sections import Trigger
from etmgen.spec.signals import Amounts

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

    @classmethod
    def of(cls, design: Design) -> "Setting":
        knobs = {key: getattr(design.spec.trigger, key) for key in knobs_of(design.traits)}
        return cls(design.rule, design.sigma, **knobs)

    @property
    def traits(self) -> RuleTraits:
        return RULES[self.rule]

    @property
    def trigger_keys(self) -> dict[str, object]:
        """A knob that the rule lacks is at its default."""
        return {key: getattr(self, key) for key in ("rule", "sigma", *KNOBS)}

    def put_into(self, trigger: Trigger) -> Trigger:
        """The trigger may have any rule. The keys that no setting has stay as they are."""
        keys = self.trigger_keys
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


def two_digits(value: float) -> float:
    """They are enough for a value to be typed."""
    return float(f"{value:.2g}")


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
