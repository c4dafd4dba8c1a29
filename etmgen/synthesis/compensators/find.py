"""Which form the spec has."""

import numpy as np

from etmgen.errors import InputError
from etmgen.model.sampled import SampledModel
from etmgen.model.wiring import Wiring
from etmgen.numeric import Array
from etmgen.spec import Spec
from etmgen.synthesis.compensator import Compensator
from etmgen.synthesis.compensators.pid import pid_compensator
from etmgen.synthesis.compensators.state_integral import with_integral
from etmgen.synthesis.compensators.transfer_function import transfer_compensator


def find_compensator(spec: Spec, wiring: Wiring, model: SampledModel) -> Compensator:
    controller = spec.controller
    measured = _measured(wiring)
    error = np.hstack([-measured, np.eye(len(measured))])
    if controller.pids:
        return pid_compensator(spec, wiring, measured)
    if controller.num:
        return transfer_compensator(controller, error, model.step)
    return with_integral(spec, wiring, model, error)


def _measured(wiring: Wiring) -> Array:
    """The rows that give what the setpoint sets, from a sample."""
    rows = np.linalg.lstsq(wiring.C.T, wiring.tracked.T, rcond=None)[0].T
    if not np.allclose(
        rows @ wiring.C, wiring.tracked, rtol=0, atol=1e-9 * abs(wiring.tracked).max()
    ):
        cause = "the controller needs its error, so it must be measured"
        raise InputError.at("controller.setpoint", cause, "choose what the rows of C give")
    return np.asarray(np.where(abs(rows - rows.round()) < 1e-12, rows.round(), rows) + 0.0)
