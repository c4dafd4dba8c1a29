"""A linear controller's matrices, read off its program by running that on unit vectors."""

import math

import numpy as np

from etmgen.model.sampled import SampledModel
from etmgen.model.wiring import Wiring
from etmgen.numeric import Array
from etmgen.spec import Spec
from etmgen.step.controllers import Gains, feedback_of
from etmgen.step.feedback import Feedback
from etmgen.step.ports import Ports
from etmgen.step.run import Run
from etmgen.synthesis.sampled.loop import TickMaps


def controller_maps(
    spec: Spec, wiring: Wiring, model: SampledModel, gains: Gains, K: Array
) -> TickMaps:
    """Counted from the operating point, and with no limits. K is on what the rule is given."""
    linear = wiring.linear
    ports = Ports(spec, linear.u_op, math.inf, K.shape[1])
    return tick_maps(feedback_of(ports, linear, model, gains, remainders=False), K)


def tick_maps(feedback: Feedback, K: Array) -> TickMaps:
    """`feedback` must have its operating point at zero, and no limits."""
    ports = feedback.ports
    fields = feedback.fields
    given = [ports.sample, *fields, ports.u_held, ports.wanted, feedback.setpoint]
    feedforwards = 0
    if feedback.feedforward:
        given.append(feedback.feedforward)
        feedforwards = feedback.feedforward.length
    edges = np.cumsum([variable.length for variable in given])
    values = dict(zip(given, np.hsplit(np.eye(edges[-1]), edges[:-1]), strict=True))
    values[feedback.started] = np.ones(1)
    for signal in feedback.stored.values():
        values.setdefault(signal.field, np.zeros(signal.field.length))
    run = Run(values).execute(feedback.sense)
    view = run[feedback.state] + np.zeros((edges[-1], 1))
    wanted = view @ K.T + (run[feedback.steady_input] if feedback.steady_input else 0.0)
    run.values |= {ports.u_held: run[ports.wanted], ports.wanted: wanted}
    run.execute(feedback.remember)
    stored = np.hstack([view[:, :0], *(run[field] for field in fields)])
    return TickMaps(view.T, wanted.T, stored.T, feedforwards)
