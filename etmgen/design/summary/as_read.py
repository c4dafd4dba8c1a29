"""The plant and the controller as they were read, so that a slip in the spec shows."""

from collections.abc import Sequence

from etmgen.design.common import statement
from etmgen.design.common.design import Design
from etmgen.design.transfer_text import fraction_text
from etmgen.numeric import counted
from etmgen.spec.signals import Signal

_MOST_NAMED = 4
_LONGEST_LAWS = 160


def plant_text(design: Design) -> str:
    spec = design.spec
    plant = spec.plant
    if plant.num and plant.den:
        model = fraction_text(plant.num, plant.den, bool(plant.sample_time))
    elif plant.dynamics:
        model = counted(design.n_states, "nonlinear equation")
    else:
        form = "x(k+1) = Ad x + Bd u" if plant.Ad else "dx/dt = Ax + Bu"
        model = f"{form} ({counted(design.n_states, 'state')})"
    if plant.dead_time:
        model += f" with a dead time of {plant.dead_time:.6g} s"
    return f"{model}, from {_names(spec.inputs, 'input')} to {_names(spec.outputs, 'sample')}."


def controller_text(design: Design) -> str:
    spec = design.spec
    controller = spec.controller
    if controller.num and controller.den:
        fraction = fraction_text(controller.num, controller.den, bool(controller.sample_time))
        return f"{fraction}, on the error."
    if controller.feedback:
        pairs = zip(spec.inputs, controller.feedback, strict=True)
        laws = "; ".join(f"{signal.name} = {law.text}" for signal, law in pairs)
        return f"{laws if len(laws) <= _LONGEST_LAWS else design.gain_source}."
    if not design.K.size:
        return f"{design.gain_source}."
    text = f"{statement.gain_text(design.K)} ({design.gain_source})"
    if spec.observer:
        text += ", with an observer"
    if spec.tracked:
        text += f", and a setpoint for {_names(spec.tracked, 'signal')}"
    if time := controller.integral_time:
        text += f" with an integral time of {time:g} s"
    return f"{text}."


def _names(signals: Sequence[Signal], kind: str) -> str:
    if len(signals) > _MOST_NAMED:
        return counted(len(signals), kind)
    return ", ".join(map(str, signals))
