"""How far the C may be from the Python rule in one tick, by its rounding alone."""

from dataclasses import dataclass

import numpy as np

from etmgen.design.arithmetic import Arithmetic
from etmgen.numeric import Array, quadratic
from etmgen.sim.reference import ReferenceController
from etmgen.verify.bounds import plant_rounding
from etmgen.verify.replay import Ticks


@dataclass(frozen=True)
class Margins:
    slack: Array
    memory: Array
    feedback: Array


def margins_at(reference: ReferenceController, ticks: Ticks, feedback: Array) -> Margins:
    """The C lowers z'Mz by margin * z'Zz, and then errs by up to as much again."""
    design, constants = reference.design, reference.design.constants
    increment, arithmetic = constants.increment, Arithmetic(design.precision)
    x, excess = ticks.view.state, ticks.u_held - ticks.view.steady_input
    x_error, u_error = ticks.rounding.state, ticks.rounding.input
    gain_error = x_error @ abs(design.K.T) + u_error
    z = np.concatenate([x, excess - feedback], axis=-1)
    sizes = abs(z @ increment.yardstick_root.T)
    sizes += np.concatenate([x_error, gain_error], axis=-1) @ abs(increment.yardstick_root.T)
    size = np.linalg.norm(sizes[..., : design.n_states], axis=-1, keepdims=True)

    count, level = design.n_states + design.n_inputs, design.real_loop.tolerance_level
    of_increment = 2 * increment.margin * np.vecdot(sizes, sizes) + 100 * count * arithmetic.tiny
    of_increment += arithmetic.error(2 * count + 16) * design.real_loop.allowance
    of_increment += constants.floor * bool(level)
    if design.real_loop.stages.by_name:
        of_increment += reference.sensitivity(x, excess, x_error, u_error)
        of_increment += reference.sensitivity(x, feedback, x_error, gain_error)
    of_memory = of_increment + 16 * arithmetic.unit * abs(ticks.trace.memory[:-1])
    if constants.level is not None:
        of_memory += (constants.level.error + plant_rounding(design)) * design.V(x)
        of_memory += 2 * np.vecdot(abs(x @ design.P), x_error) + quadratic(abs(design.P), x_error)
    return Margins(
        slack=of_memory + (constants.weight - 1) * of_increment,
        memory=of_memory,
        feedback=2 * increment.gain_error * (size + np.sqrt(arithmetic.tiny)) + gain_error,
    )
