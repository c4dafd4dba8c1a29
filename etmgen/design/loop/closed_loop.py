"""Closes a spec's controller around its plant, for a design that works from tick to tick."""

from dataclasses import replace

import numpy as np

from etmgen.design.loop.feedback_loop import FeedbackLoop, system_of
from etmgen.model import matrices
from etmgen.model.sampled import SampledModel
from etmgen.model.wiring import Wiring
from etmgen.numeric import at_least
from etmgen.spec import Spec
from etmgen.spec.signals import spread
from etmgen.synthesis.compensators.find import find_compensator
from etmgen.synthesis.estimator import find_estimator
from etmgen.synthesis.gain import Gain, sampled_gain
from etmgen.synthesis.sampled.holding import longest_period

# A recent mean fades this many times as fast as V does with an update at every tick.
_TREND_SPEED = 1.5
# By which a mean moves in a tick.
_MOST_SHARE = 0.5


def wiring_of(spec: Spec) -> Wiring:
    point = spec.plant.operating_point
    x_op = np.array(spread(point.x, spec.states))
    u_op = np.array(spread(point.u, spec.inputs))
    return Wiring.of(spec, x_op, u_op)


def close_loop(spec: Spec) -> FeedbackLoop:
    wiring = wiring_of(spec)
    model = SampledModel.of_spec(spec, wiring.delay)
    if spec.controller.own_state:
        return _around_compensator(spec, wiring, model)
    gain = sampled_gain(model, spec)
    system = system_of(model, gain.K)
    sizes = np.ones(len(system.A))
    if matrices.is_stable(system.closed):
        sizes = np.sqrt(system.state_variances())
    return FeedbackLoop(spec, wiring, model, gain, find_estimator(spec, wiring, model, sizes))


def _around_compensator(spec: Spec, wiring: Wiring, model: SampledModel) -> FeedbackLoop:
    gains = find_compensator(spec, wiring, model)
    seen = gains if gains.meanings else gains.with_feedback_seen()
    loop = FeedbackLoop(spec, wiring, model, Gain(gains.K, gains.source, gains.notes), seen)
    # The error alone tells a rule too little of a loop that feeds back its whole state.
    needs_trend = spec.trigger.traits.rests_on_v and (gains.K.size or not gains.meanings)
    if needs_trend and loop.nominal_decay > 0:
        return replace(loop, gains=gains.with_trend(_share(_TREND_SPEED * loop.nominal_decay)))
    return loop


def with_mean_of_w(loop: FeedbackLoop) -> FeedbackLoop:
    """The mean is over about as long as the loop could bear with no update."""
    assert loop.compensator
    decay = loop.nominal_decay
    ticks = longest_period(loop.closed, decay / 4)
    return replace(loop, gains=loop.compensator.with_mean_of_w(_share(max(1 / ticks, decay))))


def _share(wanted: float) -> float:
    return float(at_least(min(wanted, _MOST_SHARE), 2))
