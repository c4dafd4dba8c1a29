"""Rules that span fields, for the keys that ask for the sampled design."""

from collections.abc import Iterator, Mapping

from etmgen.errors import Problem
from etmgen.offers import Sacrifice
from etmgen.spec.dead_time import too_much_dead_time
from etmgen.spec.model import Spec
from etmgen.spec.sections import Uncertain
from etmgen.spec.spreads import Spread
from etmgen.spec.usual_offers import deadband_rule

# The set has two to the power of this many corners.
MAX_RANGES = 10
# Each is a state of the loop. Only the deadband takes this many.
MAX_DEAD_TICKS = 200


def sampled_problems(spec: Spec) -> Iterator[Problem]:
    yield from _deadband(spec)
    if not spec.sampled_keys:
        return
    asked = spec.sampled_keys[0]
    if spec.plant.dynamics:
        cause = "as given, it is not supported for a plant that is given by its dynamics"
        yield Problem(asked, cause, "remove it, or give the plant as A and B")
        return
    for key in papers_own(spec):
        cause = f"as given, it belongs to the paper's design, and {asked} asks for the sampled one"
        yield Problem(key, cause, _INSTEAD[key])
    yield from _ranges(spec)
    yield from _dead_time(spec)


_INSTEAD = {
    "lyapunov.P": "remove it: the sampled design finds its own P",
    "lyapunov.Q": "give it as the Q of `cost`, with an R",
    "lyapunov.kappa": "ask for a rate with lyapunov.decay_rate",
    "trigger.lambda": "ask for a rate with lyapunov.decay_rate",
    "trigger.rule": "use the dynamic or the static rule",
    "trigger.sigma": "give sigma a number: it is the share of the cost that the trigger may add",
}


def papers_own(spec: Spec) -> list[str]:
    """The keys in use that the sampled design has no meaning for."""
    lyapunov = spec.lyapunov
    trigger = spec.trigger
    given = [lyapunov.P, lyapunov.Q, lyapunov.kappa, trigger.lambda_]
    given += [not trigger.traits.with_sampled_design, trigger.sigma is None]
    return [key for key, value in zip(_INSTEAD, given, strict=True) if value]


def _deadband(spec: Spec) -> Iterator[Problem]:
    trigger = spec.trigger
    if trigger.traits.rests_on_v:
        if trigger.deadband:
            cause = f"the {trigger.rule} rule has none"
            yield Problem("trigger.deadband", cause, "add `rule: deadband`, or remove it")
        return
    if not (trigger.tolerance or trigger.deadband):
        fix = "add a tolerance, from which it is chosen; or give it as `deadband`"
        cause = "the deadband has no width"
        if spec.sends == "measurement" and (keys := spec.hidden_from_nodes):
            cause = f"with {keys[0]}, a sensor node's rule is the deadband, and that has no width"
        yield Problem("trigger.rule", cause, fix)
    if isinstance(trigger.deadband, Mapping) and len(trigger.deadband) < len(spec.banded):
        kind = "measurement" if spec.sends == "measurement" else "input"
        yield Problem("trigger.deadband", f"some {kind} has none", f"give one for every {kind}")
    for key, value in (
        ("lyapunov.decay_rate", spec.lyapunov.decay_rate),
        ("uncertain.step", spec.uncertain and spec.uncertain.step),
    ):
        if value:
            fix = "remove it, or use the dynamic rule"
            yield Problem(key, "the deadband's guarantee does not cover this", fix)


def _dead_time(spec: Spec) -> Iterator[Problem]:
    uncertain = spec.uncertain or Uncertain()
    step = spec.target.step
    longest = spec.plant.dead_time
    if uncertain.dead_time:
        least, longest = uncertain.dead_time.ends(longest)
        yield from _around("uncertain.dead_time", uncertain.dead_time, spec.plant.dead_time)
        if least < 0:
            yield Problem("uncertain.dead_time", "reaches below zero", "narrow it")
    for key in ("dead_time", "step") if spec.plant.Ad else ():
        if getattr(uncertain, key):
            cause = "a discrete plant knows only whole ticks of one length"
            yield Problem(f"uncertain.{key}", cause, "remove it, or give the plant as A and B")
    if uncertain.step and longest:
        cause = "jitter does not combine with plant.dead_time"
        yield Problem("uncertain.step", cause, "cover it with uncertain.dead_time and input_gain")
    inputs = len(spec.inputs)
    ticks = (longest + spec.target.delay) / step * inputs
    if ticks > MAX_DEAD_TICKS * (1 + 1e-9):
        each = ", over all inputs" if inputs > 1 else ""
        cause = f"it is up to {ticks:.4g} ticks{each}, and may be {MAX_DEAD_TICKS}"
        key, offers = too_much_dead_time(spec, MAX_DEAD_TICKS // inputs)
        steps = [offer for offer in offers if offer.sacrifice == Sacrifice.HARDWARE]
        for deadband in deadband_rule(spec, "takes the most ticks").fixes:
            offers = (*(offer.after(deadband) for offer in steps), *offers)
        fix = "check that it is in seconds"
        if spec.plant.Ad:
            fix += "; or sample the plant at a longer step"
        yield Problem(key, cause, fix, offers=offers)


def _ranges(spec: Spec) -> Iterator[Problem]:
    if not (uncertain := spec.uncertain):
        return
    for name, spread in uncertain.parameters.items():
        key = f"uncertain.parameters.{name}"
        if name in spec.parameters:
            yield from _around(key, spread, spec.parameters[name])
        else:
            known = ", ".join(spec.parameters) or "a name under `parameters`"
            yield Problem(key, "the spec has no such parameter", f"use {known}")
    step = spec.target.step
    delay = spec.target.delay
    for name, nominal in (("input_gain", 1.0), ("step", step)):
        if given := getattr(uncertain, name):
            yield from _around(f"uncertain.{name}", given, nominal)
            if given.ends(nominal)[0] <= 0:
                yield Problem(f"uncertain.{name}", "reaches down to zero", "narrow it")
    if uncertain.step and 0 < uncertain.step.ends(step)[0] < delay < step * (1 - 1e-9):
        cause = "its shortest tick ends before an update acts"
        yield Problem("uncertain.step", cause, "narrow it, or make target.delay one whole step")
    count = len(uncertain.parameters) + len(spec.inputs) * bool(uncertain.input_gain)
    count += bool(uncertain.step) + bool(uncertain.dead_time)
    if not count:
        yield Problem(
            "uncertain", "has no range", "remove it, or give one, as in `input_gain: 20%`"
        )
    elif count > MAX_RANGES:
        cause = f"has {count} ranges, with one for each input's gain, and may have {MAX_RANGES}"
        yield Problem("uncertain", cause, "keep those that matter most")


def _around(key: str, spread: Spread, nominal: float) -> Iterator[Problem]:
    least, most = spread.ends(nominal)
    if spread.is_share and not nominal:
        yield Problem(key, "a percentage of 0 is no range", "give its ends, as in [-0.1, 0.1]")
    elif not least <= nominal <= most:
        cause = f"from {least:g} to {most:g} does not hold the nominal value, {nominal:g}"
        yield Problem(key, cause, "give [least, most] around that value")
