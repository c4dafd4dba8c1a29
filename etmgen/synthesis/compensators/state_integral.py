"""A gain on the state, with one on the integral of the error."""

import numpy as np

from etmgen.model.sampled import SampledModel
from etmgen.model.wiring import Wiring
from etmgen.numeric import Array
from etmgen.spec import Spec
from etmgen.synthesis.compensator import Compensator
from etmgen.synthesis.gain import signed
from etmgen.synthesis.observer import find_observer


def with_integral(spec: Spec, wiring: Wiring, model: SampledModel, error: Array) -> Compensator:
    """The integral sums the errors of the earlier ticks, as in MATLAB's discrete lqi."""
    controller = spec.controller
    C = wiring.C
    transition, from_input = model.whole
    K, Ki = (signed(gain or (), controller) for gain in (controller.K, controller.Ki))
    m, n = K.shape
    filters = len(transition) * bool(spec.observer)
    estimate = np.eye(n, n + m)
    first = np.zeros((0, n))
    L = None
    source = f"K and Ki, given as {controller.law}"
    if spec.observer:
        observer = find_observer(model, C, spec.observer, bool(spec.plant.Ad))
        L = observer.L
        first = np.linalg.pinv(C).astype(float)
        estimate = np.hstack([L, np.zeros((n, m)), np.eye(n) - L @ C])
        source += f"; the filter starts with the prediction of an observer {observer.source}"
    prediction = np.eye(filters, estimate.shape[1], error.shape[1])
    return Compensator(
        source=source,
        meanings=tuple(f"the error of {signal.name}" for signal in spec.tracked),
        view=np.pad(error, ((0, 0), (0, filters))),
        gain=np.zeros((m, m)),
        direct=K @ estimate,
        integration=Ki * model.step,
        from_view=np.zeros((filters, m)),
        from_signals=(transition @ estimate)[:filters] - prediction,
        from_input=from_input[:filters],
        settled=np.pad(first, ((0, 0), (0, m))),
        first=first if filters else None,
        K=K,
        L=L,
    )
