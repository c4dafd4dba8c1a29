"""Rules that span fields, for `plant.wrap`."""

import math
from collections.abc import Iterator, Mapping

from etmgen.errors import Problem
from etmgen.spec.model import Spec
from etmgen.spec.signals import misfits, spread

_KEY = "plant.wrap"
_NOT_AN_ERROR = "so a whole turn would change the input"


def wrap_problems(spec: Spec) -> Iterator[Problem]:
    wrap = spec.plant.wrap
    if wrap is None:
        return
    measured = [signal.name for signal in spec.outputs]
    fix = f"give the period of a measurement, as in `wrap: {{{measured[0]}: 360}}`"
    if isinstance(wrap, Mapping):
        states = [signal.name for signal in spec.states]
        for name in wrap:
            if name in states and name not in measured:
                yield Problem(f"{_KEY}.{name}", f"{name} is not measured", fix)
                return
    elif isinstance(wrap, float) and len(measured) > 1:
        yield Problem(_KEY, "it does not say which measurement is the angle", fix)
        return
    if problems := [*misfits(_KEY, wrap, spec.outputs)]:
        yield from problems
        return
    periods = zip(measured, spread(wrap, spec.outputs, math.inf), strict=True)
    yield from _controller(spec, [name for name, period in periods if period < math.inf])
    if spec.sends == "measurement":
        cause = "a sensor node would send at every pass of the angle's end"
        yield Problem(_KEY, cause, "send the input or a prediction")


def _controller(spec: Spec, angles: list[str]) -> Iterator[Problem]:
    controller = spec.controller
    if controller.Ki:
        cause = f"beside controller.Ki, K acts on the angle and not on its error, {_NOT_AN_ERROR}"
        yield Problem(_KEY, cause, "use pid, or K with integral_time")
    if not controller.acts_on_error:
        return
    for key, pid in [*controller.pids.items()][:1]:
        if pid.setpoint_weight != 1:
            cause = f"with {_KEY}, kp would act on the angle and not on its error, {_NOT_AN_ERROR}"
            yield Problem(f"{key}.setpoint_weight", cause, "remove it")
    # A state that is named for the setpoint may have another name as a measurement.
    controlled = spec.outputs if len(spec.outputs) == 1 else spec.tracked
    for name in angles:
        if name not in (signal.name for signal in controlled):
            cause = f"only the error from the setpoint takes the short way, and {name} has none"
            yield Problem(_KEY, cause, f"remove {name}")
