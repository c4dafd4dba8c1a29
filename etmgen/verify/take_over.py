"""Checks that NAME_take_over starts the loop with no bump."""

from dataclasses import replace

import numpy as np

from etmgen.codegen.extras import average_fields
from etmgen.design import FeedbackDesign, as_linear
from etmgen.formats import FloatFormat
from etmgen.model.run_time_signals import FEEDFORWARD, SETPOINT, other_signals_of, signals_of
from etmgen.numeric import Array
from etmgen.reference.assessment import Before
from etmgen.reference.averages import Averages
from etmgen.reference.interface import Status, set_signal
from etmgen.reference.linear import FeedbackLaw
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
    y = wiring.angles.read(y) if wiring.angles else y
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

    signals = {s: s.trial_values(wiring, states[::-1]) for s in other_signals_of(design.spec)}
    none = np.zeros(len(y))
    before = Before(y, u, none, none, none > 0, none > 0, setpoint, other_signals=signals)
    allowed = errors_of_taking_over(design, before)[:, -design.n_inputs :]
    if figures := design.integers:
        allowed += figures.sent_errors
    # What a limit of the integral leaves out of u comes as a bump, as far as the limits allow.
    law = FeedbackLaw(design)
    taken = replace(before, estimator=law.taken_over(before), started=none == 0)
    view = law.view(taken)
    wanted = (view.steady_input + view.state @ gains.gain.T).clip(
        *(wiring.limits_after(u) or (None, np.inf))
    )
    expected = np.where(np.reshape(law.is_at_cap(taken.estimator), (-1, 1)), wanted, u)
    bump = float(abs(sent - expected).max())
    if not (accepted.all() and (status == Status.UPDATE).all()):
        return Check("take over", False, "a good sample and input are refused, or not sent")
    if not starts_anew:
        return Check("take over", False, "the memory is not emptied, or a mean is not the input")
    passed = bool((abs(sent - expected) <= allowed).all())
    detail = f"the next input is {bump:.2g} from the given one, {'within' if passed else 'beyond'} "
    return Check("take over", passed, detail + "its rounding")


def errors_of_taking_over(design: FeedbackDesign, before: Before) -> Array:
    """Of the filter and the integral, by rounding, where the input is `before.u_held`."""
    wiring = design.wiring
    gains = design.loop.compensator
    assert gains
    at_rest = np.append(wiring.C @ wiring.x_op, wiring.first_setpoint)
    given = abs(np.concatenate([before.sample, before.setpoint], axis=-1)) + abs(at_rest)
    if wiring.angles:
        given = given + np.append(wiring.angles.reach, 0.0)
    filtered = given @ abs(gains.settled.T)
    signals = np.concatenate([given, filtered], axis=-1)
    integral = (
        abs(before.u_held) + abs(wiring.u_op) + np.abs(before.other_signals.get(FEEDFORWARD, 0.0))
    )
    integral = integral + signals @ (abs(gains.gain) @ abs(gains.view) + abs(gains.direct)).T
    share = FloatFormat(design.float_precision).error(_ROUNDINGS_PER_SIGNAL * signals.shape[-1])
    errors = share * np.concatenate([filtered, integral], axis=-1)
    if figures := design.integers:
        errors += 2 * figures.field_units
        errors[..., -design.n_inputs :] += figures.sent_errors
        if gains.outer_integrals or gains.caps(wiring):
            # An integral can then be much finer than the counts that it is found from.
            errors += figures.take_over_errors
        if gains.outer_integrals:
            # The integral makes up for what the filter is rounded by.
            of_filter = abs(gains.feedback[:, given.shape[-1] :])
            errors[..., -1:] += errors[..., :-1] @ of_filter.T
    return np.asarray(errors)
