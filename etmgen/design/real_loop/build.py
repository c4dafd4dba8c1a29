"""What a real loop adds to the paper's design. Each part is absent unless the spec asks for it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from etmgen.design.arithmetic import Arithmetic, PrecisionLimit
from etmgen.design.constants import Constants
from etmgen.design.fixed_step import FixedStep
from etmgen.design.real_loop.estimation import ErrorSystem, ObserverBound, observer_bound
from etmgen.design.real_loop.front import Front, find_front
from etmgen.design.real_loop.limits import Limits, find_limits
from etmgen.design.real_loop.stages import Stages, plan_stages
from etmgen.design.real_loop.tolerance import level_for_noise, tolerance_level
from etmgen.errors import InputError
from etmgen.numeric import Array, at_least
from etmgen.spec import Spec
from etmgen.spec.signals import spread


@dataclass(frozen=True, eq=False)
class RealLoop:
    front: Front
    stages: Stages
    observer_bound: ObserverBound | None
    limits: Limits | None
    first_input: Array
    """The operating point's, in the target's type."""
    tolerance_level: float
    allowance: float
    """tolerance_level (1 - rho), rounded down: what the C adds to each increment."""
    suggested_tolerance: Array | None
    silent_ticks: int | None
    """The most ticks from one update to the next."""
    notes: tuple[str, ...]


def design_real_loop(spec: Spec, fixed_step: FixedStep, constants: Constants) -> RealLoop:
    system, lyapunov, lambda_ = fixed_step.system, fixed_step.lyapunov, fixed_step.tuning.lambda_
    step, arithmetic = spec.target.step, Arithmetic(spec.target.precision)
    front = find_front(system, spec, lyapunov.sizes)
    level = tolerance_level(spec, lyapunov.sizes)
    _require_in_range(front, level, constants)
    try:
        stages = plan_stages(system, front, step, arithmetic)
    except PrecisionLimit as limit:
        raise limit.refusal(arithmetic) from None

    errors = ErrorSystem(system, front, step)
    noise_level = level_for_noise(spec, fixed_step, errors)
    suggested = None
    if noise_level:
        sizes = math.sqrt(noise_level) * lyapunov.sizes
        suggested = np.array([float(at_least(size, 2)) for size in sizes])
    bound = observer_bound(errors, front, lyapunov, lambda_, step) if front.has_observer else None
    lowered = (level - constants.floor) * (1 - arithmetic.error(sum(system.B.shape) + 6))
    limits = find_limits(spec, system.K, front.u_op, lyapunov, arithmetic)
    return RealLoop(
        front=front,
        stages=stages,
        observer_bound=bound,
        limits=limits,
        first_input=resting_input(front.u_op, limits, arithmetic),
        tolerance_level=level,
        allowance=arithmetic.rounded_down(lowered * -math.expm1(-lambda_ * step)),
        suggested_tolerance=suggested,
        silent_ticks=silent_ticks(spec),
        notes=(
            *_notes(front, level, noise_level, suggested),
            *_rounding_notes(spec, front, level, lyapunov.P),
        ),
    )


def resting_input(u_op: Array, limits: Limits | None, arithmetic: Arithmetic) -> Array:
    nearest = arithmetic.nearest(u_op)
    return np.clip(nearest, limits.least, limits.most) if limits else nearest


def silent_ticks(spec: Spec) -> int | None:
    silence = spec.trigger.max_silence
    return math.floor(silence / spec.target.step * (1 + 2e-9)) if silence else None


def _require_in_range(front: Front, level: float, constants: Constants) -> None:
    if level and not 1000 * constants.floor < level < constants.fresh_limit:
        cause = f"it puts V at {level:.3g}, which is outside what the target can compute"
        raise InputError.at("trigger.tolerance", cause, "give it in the units of the states")
    point = np.concatenate([front.C @ front.x_op, front.u_op, front.first_setpoint])
    if abs(point).max() >= constants.sample_limit / 2:
        cause = f"the controller takes only values under {constants.sample_limit / 2:.3g}"
        raise InputError.at("plant.operating_point", cause, "choose larger units")


def _notes(
    front: Front, level: float, noise_level: float, suggested: Array | None
) -> tuple[str, ...]:
    if suggested is not None and level < noise_level / 2:
        values = ", ".join(f"{value:g}" for value in suggested)
        return (
            "The scenario's noise will cause updates at rest. To quieten the loop, try "
            f"`tolerance: [{values}]` under trigger (estimated).",
        )
    if not level and (front.x_op.any() or front.u_op.any() or len(front.tracked)):
        return ("Away from zero, rounding alone can cause updates at rest. Set trigger.tolerance.",)
    return ()


def _rounding_notes(spec: Spec, front: Front, level: float, P: Array) -> Iterator[str]:
    """Estimates of where D, the rounding ahead of the rule, is large enough to matter."""
    precision, unit = spec.target.precision, Arithmetic(spec.target.precision).unit
    setpoints = [spread(change.value, spec.tracked) for change in spec.scenario.setpoints]
    moves = np.array([front.first_setpoint, *setpoints]) - front.first_setpoint
    resolution = 2 * unit * abs(front.x_op + moves @ front.per_setpoint.state.T).max(axis=0)
    if level and float(resolution @ abs(P) @ resolution) > level / 100:
        worst = int(np.argmax(resolution**2 * np.diag(P)))
        state = spec.states[worst]
        yield (
            f"Where it rests, {precision} resolves {state.name} only to {resolution[worst]:.2g}, "
            "which is coarse for this tolerance. Widen it, or measure from a nearer origin."
        )
    if front.load_gain and (share := unit / front.load_gain) > 1e-3:
        yield (
            f"The integral time is so many steps long that {precision} can leave about "
            f"{100 * share:.1g}% of a load's offset (estimated)."
        )
