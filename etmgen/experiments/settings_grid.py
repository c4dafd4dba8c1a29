"""Which rules, sigmas and thetas are tried. The rules and their knobs follow from `rules.py`."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from etmgen.design import Design, as_linear
from etmgen.design.certificates.sampled.search import needs_solver
from etmgen.experiments.setting import Setting, knobs_of
from etmgen.rules import RULES
from etmgen.spec import RuleName, Spec
from etmgen.spec.link import link_problems
from etmgen.synthesis.tuning import default_theta

# The second of each pair is for where a design takes seconds: a semidefinite program, or the
# checks of a nonlinear rule.
COMPARED_SIGMAS = (0.01, 0.1, 0.3, 0.5)
COMPARED_SIGMAS_IF_SLOW = (0.1, 0.3)
TUNED_SIGMAS = (0.03, 0.1, 0.3, 0.5, 0.7, 0.9)
TUNED_SIGMAS_IF_SLOW = (0.1, 0.4, 0.8)
# In the filter's own time constants, 1/lambda.
COMPARED_THETAS = (0, 0.1, 1, 10)
TUNED_THETAS = (0, 0.01, 0.1, 1, 10)


def rules_of(design: Design) -> list[RuleName]:
    """Those with a sigma that its kind of design and its link can take."""
    names = [name for name, rule in RULES.items() if rule.rests_on_v and design.can_have(rule)]
    specs = {name: design.spec.changed("trigger", rule=name) for name in names}
    return [name for name, spec in specs.items() if not any(link_problems(spec))]


def can_gain_from_auto(spec: Spec) -> bool:
    """Whether `rule: auto` applies, and would try something that the spec has not decided."""
    trigger = spec.trigger
    # They are also set where the spec says `none`, and where `auto` has chosen neither.
    is_decided = {"memory", "lead"} & trigger.model_fields_set
    return bool(trigger.tolerance) and not (is_decided or spec.plant.dynamics)


def varied(setting: Setting, **values: Sequence[Any]) -> list[Setting]:
    """Every combination of those values, once. A knob that the rule lacks is passed over."""
    keys = [key for key in values if key in (*knobs_of(setting.traits), "scale")]
    combinations = dict.fromkeys(product(*(values[key] for key in keys)))
    return [replace(setting, **dict(zip(keys, each, strict=True))) for each in combinations]


def settings_around(
    design: Design, sigmas: Sequence[float] = (), thetas: Sequence[float] = ()
) -> list[Setting]:
    """The grid of `compare`. The design's own setting is always in it."""
    own = Setting.of(design)
    if not sigmas:
        sigmas = COMPARED_SIGMAS_IF_SLOW if _is_slow_to_design(design) else COMPARED_SIGMAS
    if not thetas:
        thetas = round_thetas(design, COMPARED_THETAS)
    auto = default_theta(design.a, design.lambda_)
    rising = sorted({*thetas, own.theta, None}, key=lambda theta: auto if theta is None else theta)
    rules = sorted(rules_of(design), key=_place_in_table)
    settings = [
        setting
        for sigma in sorted({*sigmas, own.sigma})
        for rule in rules
        for setting in varied(Setting.for_spec(design.spec, rule, sigma), theta=rising)
    ]
    return settings if own in settings else [own, *settings]


def sigmas_to_tune(design: Design) -> list[float]:
    """The design's own comes first."""
    is_slow = _is_slow_to_design(design) or design.spec.plant.dynamics
    usual = TUNED_SIGMAS_IF_SLOW if is_slow else TUNED_SIGMAS
    return [design.sigma, *sorted({*usual} - {design.sigma})]


def round_thetas(design: Design, time_constants: Sequence[float]) -> list[float]:
    """One digit is enough for a value to be typed."""
    return [float(f"{count / design.lambda_:.1g}") for count in time_constants]


def _place_in_table(name: RuleName) -> tuple[bool, bool]:
    """The rule that can hold longest is first, and one that keeps no credit is last."""
    rule = RULES[name]
    return not rule.restarts, not rule.has_eta


def _is_slow_to_design(design: Design) -> bool:
    """Whether a design for another sigma takes seconds."""
    if design.spec.has_nonlinear_rule or design.spec.sends == "measurement":
        return True
    return design.kind == "sampled" and needs_solver(as_linear(design).loop.closed)
