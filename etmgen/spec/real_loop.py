"""Rules that span fields, for what real loops add: signals, observers, setpoints, scenarios."""

import math
from collections.abc import Iterator

from etmgen.errors import Problem
from etmgen.numeric import at_least, counted
from etmgen.offers import Offer, Sacrifice
from etmgen.spec.model import Spec
from etmgen.spec.ranges import range_problems
from etmgen.spec.signals import misfits
from etmgen.spec.values import MAX_RUNS

MAX_SILENT_TICKS = 2**31
MAX_EVENTS = 1000


def real_loop_problems(spec: Spec) -> list[Problem]:
    """For a spec whose matrices fit each other."""
    if problems := [*_names(spec)]:
        return problems
    parts = (_amounts, _timing, _controller_step, _tustin, _limits, _ranges, _observer, _setpoint)
    return [
        problem for part in (*parts, _feedforward, _scenario, _bursts) for problem in part(spec)
    ]


def _names(spec: Spec) -> Iterator[Problem]:
    plant = spec.plant
    for key, signals, count, source in (
        ("states", plant.states, len(plant.A or spec.states), "row of A"),
        ("inputs", plant.inputs, len(plant.B[0] if plant.B else spec.inputs), "column of B"),
        ("outputs", plant.outputs, len(plant.C or ()), "row of C"),
    ):
        if signals is not None and len(signals) != count:
            cause = f"has {counted(len(signals), 'name')}, but needs {count}"
            yield Problem(f"plant.{key}", cause, f"give one for each {source}")


def _amounts(spec: Spec) -> Iterator[Problem]:
    scenario = spec.scenario
    point = spec.plant.operating_point
    yield from misfits("plant.operating_point.x", point.x, spec.states)
    yield from misfits("plant.operating_point.u", point.u, spec.inputs)
    yield from misfits("trigger.tolerance", spec.trigger.tolerance, spec.watched)
    yield from misfits("trigger.deadband", spec.trigger.deadband, spec.banded)
    yield from misfits("scenario.noise", scenario.noise, spec.outputs)
    yield from misfits("scenario.quantisation", scenario.quantisation, spec.outputs)


def _timing(spec: Spec) -> Iterator[Problem]:
    step = spec.target.step
    delay = spec.target.delay
    silence = spec.trigger.max_silence
    if delay > step * (1 + 1e-9):
        cause = f"{delay:g} s is more than one step, {step:g} s"
        fix = "lengthen the step to at least the delay, or give the delay as plant.dead_time"
        yield Problem("target.delay", cause, fix)
    if spec.plant.Ad:
        yield from _whole_ticks(spec)
    elif spec.plant.sample_time:
        cause = "is for a plant that is given as Ad and Bd, or as num and den in z"
        yield Problem("plant.sample_time", cause, "remove it; the tick is target.step")
    if silence and not 1 - 1e-9 <= (ticks := silence / spec.longest_tick) <= MAX_SILENT_TICKS:
        cause = f"{silence:g} s is {ticks:.3g} steps, not from 1 to {MAX_SILENT_TICKS:,}"
        yield Problem("trigger.max_silence", cause, "give the longest silence in seconds")


def _controller_step(spec: Spec) -> Iterator[Problem]:
    step = spec.target.step
    own = spec.controller.sample_time
    if not (own and spec.controller.num) or math.isclose(own, step, rel_tol=1e-6):
        return
    cause = f"the coefficients are for a tick of {own:g} s, but target.step is {step:g} s"
    fix = "work them out again for target.step, or give the compensator in s"
    # With no sample_time of its own, a discrete plant would silently become another.
    would_change_plant = spec.plant.Ad and not spec.plant.sample_time
    offers = () if would_change_plant else (_step_of(spec, "the controller", own),)
    yield Problem("controller.sample_time", cause, fix, offers=offers)


def _step_of(spec: Spec, owner: str, sample_time: float) -> Offer:
    changes = {"target.step": f"{sample_time:.9g}"}
    if spec.target.delay > sample_time:
        changes["target.delay"] = changes["target.step"]
    return Offer.of(Sacrifice.HARDWARE, f"take {owner}'s step", changes)


def _tustin(spec: Spec) -> Iterator[Problem]:
    """Tustin's method divides by den(2/step)."""
    if spec.controller.sample_time:
        return
    pole = 2 / spec.target.step
    value = 0.0
    for coefficient in spec.controller.den or ():
        value = value * pole + coefficient
    if value == 0 and any(spec.controller.den or ()):
        cause = f"it has a pole at s = 2/step = {pole:g}, which Tustin's method cannot sample"
        yield Problem("controller.den", cause, "check its signs, or use a shorter step")


def _whole_ticks(spec: Spec) -> Iterator[Problem]:
    step = spec.target.step
    own = spec.plant.sample_time
    true = spec.scenario.plant
    if own and not math.isclose(own, step, rel_tol=1e-6):
        cause = f"the model was sampled at {own:g} s, but target.step is {step:g} s"
        offer = _step_of(spec, "the model", own)
        fix = "sample the continuous model at target.step"
        yield Problem("plant.sample_time", cause, fix, offers=(offer,))
    for key, time in (
        ("plant.dead_time", spec.plant.dead_time),
        ("target.delay", spec.target.delay),
        ("scenario.plant.dead_time", true.dead_time or 0.0 if true else 0.0),
    ):
        if abs(time / step - round(time / step)) > 1e-9 * time / step:
            cause = f"it is {time / step:.4g} ticks, and a discrete plant knows only whole ones"
            continuous = "in s" if spec.plant.num else "as A and B"
            yield Problem(key, cause, f"round it to whole ticks, or give the plant {continuous}")


def _limits(spec: Spec) -> Iterator[Problem]:
    limits = spec.plant.input_limits
    key = "plant.input_limits"
    if limits is None or (len(limits) == len(limits[0]) == 1 and limits[0][0] > 0):
        return
    fix = "write [least, most] for each input, as in [[-10, 10]], or one number for plus and minus"
    if (len(limits), len(limits[0])) != (len(spec.inputs), 2):
        yield Problem(key, f"does not fit {counted(len(spec.inputs), 'input')}", fix)
        return
    for index, (least, most) in enumerate(limits, 1):
        if least >= most:
            yield Problem(f"{key}[{index}]", f"{least:g} is not below {most:g}", fix)


def _ranges(spec: Spec) -> Iterator[Problem]:
    if spec.plant.sample_range is not None:
        yield from range_problems("plant.sample_range", spec.plant.sample_range, spec.outputs)


def _observer(spec: Spec) -> Iterator[Problem]:
    observer = spec.observer
    choices = "exactly one of L, poles, and process_noise with measurement_noise"
    if spec.controller.acts_on_error:
        return
    if observer is None:
        if spec.plant.C is not None:
            fix = f"add `observer:` with {choices}; or remove C if every state is measured"
            key = "plant.num" if spec.plant.num else "plant.C"
            yield Problem(key, "needs an observer to estimate the state", fix)
        return
    if spec.plant.C is None:
        yield Problem("observer", "needs to know what is measured", "add plant.C")
    given = [key for key, value in observer if value is not None]
    if given not in (["L"], ["poles"], ["process_noise", "measurement_noise"]):
        yield Problem("observer", f"has {' and '.join(given) or 'no gain'}", f"give {choices}")


def _setpoint(spec: Spec) -> Iterator[Problem]:
    entries = spec.setpoint_entries
    key = "controller.setpoint"
    if not entries:
        fix = f"name what it sets, as in `setpoint: [{spec.states[0].name}]` under controller"
        if spec.controller.integral_time:
            yield Problem("controller.integral_time", "needs a setpoint to hold", fix)
        if spec.scenario.setpoints:
            yield Problem("scenario.setpoints", "the controller has no setpoint", fix)
        return
    for entry in entries:
        amounts = {entry: 1.0} if isinstance(entry, str) else entry
        named = [*dict.fromkeys([*spec.states, *spec.outputs * isinstance(entry, str)])]
        yield from misfits(key, amounts, named)
    may_name_all = spec.controller.feedforward and not spec.controller.own_state
    if spec.has_reference and not (may_name_all and len(entries) == len(spec.states)):
        cause = f"{counted(len(spec.inputs), 'input')} cannot hold {len(entries)} values"
        fix = "set at most one value for each input"
        if not spec.controller.own_state:
            fix += "; or name every state, with `feedforward: true`"
        yield Problem(key, cause, fix)
    for index, change in enumerate(spec.scenario.setpoints, 1):
        yield from misfits(f"scenario.setpoints[{index}].value", change.value, spec.tracked)


def _feedforward(spec: Spec) -> Iterator[Problem]:
    changes = spec.scenario.feedforward
    if changes and not spec.controller.feedforward:
        fix = "add `feedforward: true` under controller"
        yield Problem("scenario.feedforward", "the controller has no feedforward", fix)
    if spec.controller.feedforward and spec.controller.integral_time:
        cause = "it would carry a load that controller.feedforward carries too, and leave an offset"
        yield Problem("controller.integral_time", cause, "integrate the error, with K and Ki")
    for index, change in enumerate(changes, 1):
        yield from misfits(f"scenario.feedforward[{index}].value", change.value, spec.inputs)


def _scenario(spec: Spec) -> Iterator[Problem]:
    scenario = spec.scenario
    if len(scenario.initial or [()]) * scenario.repeats > MAX_RUNS:
        yield Problem("scenario.repeats", f"makes more than {MAX_RUNS:,} runs", "lower it")
    kinds = ("disturbances", "setpoints", "feedforward", "sensor_faults")
    if sum(len(getattr(scenario, kind)) for kind in kinds) > MAX_EVENTS:
        yield Problem("scenario", f"has more than {MAX_EVENTS:,} events", "list fewer")
    for kind in kinds:
        for index, event in enumerate(getattr(scenario, kind), 1):
            if scenario.duration and event.time >= scenario.duration:
                cause = f"{event.time:g} s is not within the duration, {scenario.duration:g} s"
                yield Problem(f"scenario.{kind}[{index}].time", cause, "lengthen the duration")
    for index, each in enumerate(scenario.disturbances, 1):
        key = f"scenario.disturbances[{index}]"
        yield from misfits(f"{key}.input", each.input, spec.inputs)
        yield from misfits(f"{key}.rate", each.rate, spec.states)
        yield from misfits(f"{key}.jump", each.jump, spec.states)
        if each.input is each.rate is each.jump is None:
            yield Problem(key, "does nothing", "give it an input, a rate or a jump")


def _bursts(spec: Spec) -> Iterator[Problem]:
    key = "scenario.loss_burst"
    burst = spec.scenario.loss_burst
    share = spec.scenario.lost_updates
    if burst is None:
        return
    if burst < 1:
        yield Problem(key, f"it is {burst:g}, but a burst lasts a tick or more", "give it in ticks")
    elif not share:
        fix = "give link.loss or scenario.lost_updates above 0, or remove it"
        yield Problem(key, "no message is lost, so there are no bursts", fix)
    elif share == 1:
        yield Problem(key, "every message is lost, so a burst never ends", "remove it")
    elif share > burst / (burst + 1) * (1 + 1e-12):
        cause = (
            f"a good tick follows each burst, so bursts of {burst:g} lose at most "
            f"{100 * burst / (burst + 1):.3g}% of the messages, and not {100 * share:.3g}%"
        )
        least = at_least(share / (1 - share) * (1 - 1e-13), 3)
        yield Problem(key, cause, f"raise it to {least} or more")
