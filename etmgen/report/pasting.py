"""Settings as they would stand in a spec."""

import re
from collections.abc import Mapping

from etmgen.experiments.setting import Setting
from etmgen.spec.formulas import Formula
from etmgen.spec.sections import Lead, Trigger


def spelled_theta(setting: Setting) -> str:
    return "auto" if setting.theta is None else f"{setting.theta:g}"


def trigger_line(trigger: Trigger) -> str:
    """All of it, so that it can replace the spec's section."""
    values: dict[str, object] = {"rule": trigger.rule}
    if trigger.traits.rests_on_v:
        values["sigma"] = trigger.sigma
    if trigger.traits.has_eta:
        values["theta"] = trigger.theta
    for name, field in Trigger.model_fields.items():
        if name not in ("rule", "sigma", "theta") and getattr(trigger, name) != field.default:
            values[field.alias or name] = getattr(trigger, name)
    return f"trigger: {spelled(values)}"


def setting_line(setting: Setting, own: Trigger) -> str:
    """With the other keys of the spec's own trigger."""
    return trigger_line(setting.put_into(own))


def spelled(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {spelled(item)}" for key, item in value.items()) + "}"
    if isinstance(value, tuple):
        return f"[{', '.join(map(spelled, value))}]"
    if isinstance(value, Lead):
        # With all its figures at 0 it does nothing, while `{}` would mean `auto`.
        return value.text if value.model_dump(exclude_defaults=True) else "none"
    if isinstance(value, Formula):
        return f'"{value.text}"'
    if isinstance(value, float):
        # Other YAML readers take 1e-05 for a word.
        return re.sub(r"^(\d+)e", r"\1.0e", f"{value:.12g}")
    return "auto" if value is None else str(value)
