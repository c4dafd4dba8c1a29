"""Checks that NAME_take_over starts the loop with no bump."""

import numpy as np

from etmgen.codegen.extras import average_fields
from etmgen.design import as_linear
from etmgen.formats import FloatFormat
from etmgen.model.run_time_signals import SETPOINT, signals_of
from etmgen.reference.averages import Averages
from etmgen.reference.interface import Status, set_signal
from etmgen.sim.scenario import SEED, spread_of_states
from etmgen.verify.harnessed import HarnessedController, from_c, to_c
from etmgen.verify.verdict import Check

_ROUNDINGS_PER_SIGNAL = 8


def check_take_over(controller: HarnessedController) -> Check:
    design = as_linear(controller.design)
    random = np.random.default_rng(SEED)
    wiring = design.wiring
    program = design.program
    gains = design.loop.compensator
    assert gains
    states = spread_of_states(design)
    y = states @ wiring.C.T
    setpoint = SETPOINT.trial_values(wiring, states[::-1])
    least, most = wiring.limits or (wiring.u_op - 1, wiring.u_op + 1)
    u = least + (most - least) * random.uniform(0.1, 0.9, (len(y), design.n_inputs))

    controller.reset(len(y))
    controller.step(y[::-1])
    for signal in signals_of(design.spec):
        set_signal(controller, signal, signal.trial_values(wiring, states[::-1]))
    for field in average_fields(program):
        # So that one which take_over forgets is seen.
        controller.overwrite(field.name, to_c(u[::-1] / 2, field))
    given_input = to_c(u, program.command)
    [accepted] = controller.call("take_over", to_c(y, program.sample), given_input)
    at_rest = Averages.at_rest(design, from_c(given_input, program.command)).joined
    starts_anew = np.allclose(controller.averages, at_rest, rtol=1e-6, atol=0)
    status, sent = controller.step(y)

    given = abs(np.hstack([y, setpoint])) + abs(
        np.append(wiring.C @ wiring.x_op, wiring.first_setpoint)
    )
    signals = np.hstack([given, given @ abs(gains.settled.T)])
    sizes = (
        abs(u)
        + abs(wiring.u_op)
        + signals @ (abs(gains.gain) @ abs(gains.view) + abs(gains.direct)).T
    )
    allowed = (
        FloatFormat(design.float_precision).error(_ROUNDINGS_PER_SIGNAL * signals.shape[1]) * sizes
    )
    if figures := design.integers:
        allowed += 2 * figures.sent_errors + 2 * figures.field_units[-design.n_inputs :]
    bump = float(abs(sent - u).max())
    if not (accepted.all() and (status == Status.UPDATE).all()):
        return Check("take over", False, "a good sample and input are refused, or not sent")
    if not starts_anew:
        return Check("take over", False, "the memory is not emptied, or a mean is not the input")
    passed = bool((abs(sent - u) <= allowed).all())
    detail = f"the next input is {bump:.2g} from the given one, {'within' if passed else 'beyond'} "
    return Check("take over", passed, detail + "its rounding")
