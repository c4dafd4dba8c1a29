"""When a loop is unstable even if every tick updates: what would mend it."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from etmgen.design.loop.closed_loop import close_loop
from etmgen.design.loop.feedback_loop import FeedbackLoop
from etmgen.errors import InputError
from etmgen.numeric import at_most
from etmgen.offers import Fix, Offer, Sacrifice, as_list, falling
from etmgen.spec import Spec
from etmgen.spec.narrowing import narrower_ranges
from etmgen.spec.usual_offers import is_step_fixed, other_step
from etmgen.spec.z_polynomials import has_root_at
from etmgen.synthesis.periodic import longest_period

_HALVINGS = 10
# With more, it is the dead time and not the step that is too long.
_MOST_DEAD_TICKS = 2
# Nearer to the longest stable step, the loop would ring and barely settle.
_SHARE_OF_THE_LIMIT = 0.8


def unstable(loop: FeedbackLoop) -> InputError:
    spec = loop.spec
    controller = loop.spec.controller
    decay = loop.nominal_decay
    if decay > 0:
        cause = "the loop is unstable even if every tick updates, for the plant with "
        cause += loop.plants.describe(loop.slowest[0])
        fix = "use a gain with more margin"
        return InputError.at(
            "uncertain", cause, fix, narrower_ranges(spec, spec.trigger.traits.rests_on_v)
        )
    key = next((k for k in ("pid", "num", "K") if getattr(controller, k)), None)
    if _rings_at_half_the_rate(loop):
        cause = "its pole at z = -1 rings at half the tick rate, and the loop does not damp that. "
        cause += "Tustin's method gives such a pole for a derivative with no filter"
        fix = "filter the derivative, or take it as the difference of two samples"
        return InputError.at("controller.den", cause, fix)
    if decay == 0 and controller.own_state:
        return _never_fades(spec, f"controller.{key}")
    cause = f"at {loop.step:g} s the loop is unstable even if every tick updates"
    grows = -decay / 2 / loop.step
    cause += f": an error doubles every {math.log(2) / grows:.3g} s" if -decay > 1e-12 else ""
    fix = "check the plant and the gains"
    if key and _is_stable(_scaled(spec, -1.0)):
        place = f"controller.{key}"
        changes = _scaled_gains(spec, -1.0)
        if key == "K":
            place = "controller.law"
            changes = {place: "u = Kx" if controller.law == "u = -Kx" else "u = -Kx"}
        offer = Offer.of(Sacrifice.NOTHING, "use the other sign, with which it is stable", changes)
        return InputError.at(place, cause, fix, offer)
    if controller.Ki:
        negated = (-np.array(controller.Ki)).tolist()
        if _is_stable(spec.changed("controller", Ki=negated)):
            words = "use the other sign, since Ki acts on the integral of setpoint - y"
            offer = Offer.of(Sacrifice.NOTHING, words, {"controller.Ki": as_list(negated)})
            return InputError.at("controller.Ki", cause, fix, offer)
    if limit := _stable_step(loop):
        words = f"use a step well under {at_most(limit, 3)} s"
        steps = falling(_SHARE_OF_THE_LIMIT * limit, limit / 30)
        return InputError.at("target.step", cause, fix, other_step(spec, steps, words, words))
    offers = [*_other_gain(spec)] if key else []
    if spec.plant.dead_time and _is_stable(spec.changed("plant", dead_time=0.0)):
        slower = "slow the loop down: it is stable with no dead time, which is not compensated"
        fix = f"{slower}; or {fix}"
    return InputError.at(f"controller.{key}" if key else "controller", cause, fix, *offers)


def _rings_at_half_the_rate(loop: FeedbackLoop) -> bool:
    """Whether the compensator has a pole at z = -1, and the loop's worst mode is that one."""
    controller = loop.spec.controller
    if not (controller.sample_time and controller.den and has_root_at(controller.den, -1)):
        return False
    closed = loop.closed
    poles = 1 + np.linalg.eigvals(closed.change_at(loop.plants.nominal)[:, : closed.size])
    return bool(poles[np.argmax(abs(poles))].real < 0)


def _never_fades(spec: Spec, key: str) -> InputError:
    cause = "the loop has a mode that never fades, even if every tick updates: an integrator that "
    cause += "the feedback cannot see or cannot move"
    rest = "z = 1" if spec.plant.Ad else "s = 0"
    fix = f"if the plant has a zero at {rest}, it cannot hold a setpoint, so drop the integral "
    fix += "action; if a state such as a position drifts unmeasured, leave it out of the model"
    return InputError.at(key, cause, fix)


def _stable_step(loop: FeedbackLoop) -> float:
    spec = loop.spec
    if is_step_fixed(spec) or spec.controller.dlqr:
        return 0.0
    if not (spec.controller.own_state or spec.plant.dead_time):
        system = loop.system._replace(A=loop.model.at_rest[0], B=loop.model.at_rest[1])
        is_stable = np.linalg.eigvals(system.closed).real.max() < 0
        if is_stable and (limit := longest_period(*system, 0.0, loop.step)) < loop.step:
            return limit
    for share in 0.5 ** np.arange(1, _HALVINGS):
        step, delay = (float(share * time) for time in (loop.step, spec.target.delay))
        if spec.plant.dead_time > _MOST_DEAD_TICKS * step:
            break
        if _is_stable(spec.changed("target", step=step, delay=delay)):
            return 2 * step
    return 0.0


def _other_gain(spec: Spec) -> Iterator[Offer]:
    """From the first power of two that is stable. The next ones have more margin."""
    for factor in (2**power for power in range(1, _HALVINGS)):
        factors = (factor, 2 * factor, 4 * factor)
        if _is_stable(_scaled(spec, 1 / factor)):
            words = "lower the gains, since it is stable with 1/{} of them"
            fixes = [Fix(words.format(each), _scaled_gains(spec, 1 / each)) for each in factors]
            yield Offer(Sacrifice.CONTROLLER, "lower the gains", fixes)
            return
        if _is_stable(_scaled(spec, factor)):
            words = "raise the gains, since it is stable with {} times as much"
            fixes = [Fix(words.format(each), _scaled_gains(spec, each)) for each in factors]
            yield Offer(Sacrifice.CONTROLLER, "raise the gains", fixes)
            return


def _scaled_gains(spec: Spec, factor: float) -> dict[str, str]:
    """In the form in which the spec gives them: ti and td act through kp."""
    controller = spec.controller
    if controller.pids:
        place, pid = [*controller.pids.items()][-1]
        gains = {key: getattr(pid, key) for key in ("kp", "ki", "kd")}
        return {f"{place}.{k}": f"{factor * gain:.12g}" for k, gain in gains.items() if gain}
    given = {key: getattr(controller, key) for key in ("K", "Ki", "num")}
    return {
        f"controller.{key}": as_list((factor * np.array(value)).tolist())
        for key, value in given.items()
        if value
    }


def _scaled(spec: Spec, factor: float) -> Spec:
    controller = spec.controller
    if controller.pids:
        # All of a cascade acts through its inner loop.
        *outer, pid = controller.pids.values()
        gains = dict(zip(("kp", "ki", "kd"), (factor * gain for gain in pid.gains), strict=True))
        inner = pid.model_copy(update=gains | {"ti": None})
        return spec.changed("controller", pid=(*outer, inner))
    given = {key: getattr(controller, key) for key in ("K", "Ki", "num")}
    scaled = {key: (factor * np.array(value)).tolist() for key, value in given.items() if value}
    return spec.changed("controller", **scaled)


def _is_stable(spec: Spec) -> bool:
    """For the model alone: at a shorter step, a range of dead time could be any number of ticks."""
    with suppress(InputError, ArithmeticError, ValueError):
        return close_loop(spec.model_copy(update={"uncertain": None})).nominal_decay > 0
    return False
