"""Tolerance, heartbeat and limits for the nonlinear rule."""

import numpy as np

from etmgen.design.arithmetic import Arithmetic
from etmgen.design.front import plain_front
from etmgen.design.limits import Limits, rounded_limits
from etmgen.design.nonlinear.loop import Loop
from etmgen.design.nonlinear.sampling import Box, least_on_boundary, minimise
from etmgen.design.real_loop import RealLoop, resting_input, silent_ticks
from etmgen.design.result import PowerLaw
from etmgen.design.stages import Stages
from etmgen.errors import InputError
from etmgen.numeric import Array
from etmgen.spec import Spec
from etmgen.spec.signals import spread


def nonlinear_features(spec: Spec, loop: Loop, law: PowerLaw, floor: float) -> RealLoop:
    arithmetic, point = Arithmetic(spec.target.precision), loop.point
    level = _tolerance_level(spec, loop, law, floor)
    limits = None
    if ends := rounded_limits(spec, point.u, arithmetic):
        limits = Limits(*ends, _unclamped_level(loop, *ends))
    notes: tuple[str, ...] = ()
    if not level and (spec.scenario.noise or spec.scenario.quantisation):
        notes = ("The scenario's noise will cause updates at rest. Set trigger.tolerance.",)
    usable = max(level - floor, 0.0)
    return RealLoop(
        front=plain_front(point.x, point.u),
        stages=Stages({}, "sample"),
        observer_bound=None,
        limits=limits,
        first_input=resting_input(point.u, limits, arithmetic),
        tolerance_level=level,
        allowance=arithmetic.rounded_down(usable - float(law.after(usable, spec.target.step))),
        suggested_tolerance=None,
        silent_ticks=silent_ticks(spec),
        notes=notes,
    )


def _tolerance_level(spec: Spec, loop: Loop, law: PowerLaw, floor: float) -> float:
    if spec.trigger.tolerance is None:
        return 0.0
    key, box = "trigger.tolerance", loop.box
    if not law.factor:
        raise InputError.at(key, "it needs a guaranteed decay, and beta gives none", "remove beta")
    widths = np.array(spread(spec.trigger.tolerance, spec.states, np.inf))
    low, high = np.maximum(box.centre - widths, box.low), np.minimum(box.centre + widths, box.high)
    level = least_on_boundary(loop.model.V, Box(low, high, box.centre))
    if level <= 2 * floor:
        cause = f"it is finer than {spec.target.precision} is trusted to resolve on this region"
        raise InputError.at(key, cause, "widen it, narrow lyapunov.region, or use float64")
    if level > loop.level / 2:
        raise InputError.at(key, "it fills most of the region", "narrow it, or widen the region")
    return level


def _unclamped_level(loop: Loop, least: Array, most: Array) -> float:
    def level_if_clamped(shares: Array) -> Array:
        x = loop.box.at(shares)
        u = loop.model.k(x)
        return np.where(((u <= least) | (u >= most)).any(axis=1), loop.model.V(x), np.inf)

    return min(loop.level, 0.99 * minimise(level_if_clamped, len(loop.point.x))[0])
