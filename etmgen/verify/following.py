"""Measures V of a gain on the state, from a setpoint that moves and a feedforward."""

import numpy as np

from etmgen.design import SampledDesign
from etmgen.design.claims.guarantee import Condition
from etmgen.reference.estimator import ReferenceEstimator
from etmgen.reference.interface import Marks
from etmgen.reference.plant import LinearPlant
from etmgen.verify.measures import Measurement, feedforward_of, loop_state, plant_rounding
from etmgen.verify.replay import Ticks
from etmgen.verify.running import RunningValues


class FollowingLevel:
    """At a tick's end, V counts from where the model takes that tick's r under u_r.

    The mismatch is then a jump as the next tick begins, like any move of the setpoint.
    """

    subject = "V"

    def __init__(self, design: SampledDesign) -> None:
        self.slack = plant_rounding(design)
        self._design = design
        self._model = LinearPlant.of(design)
        self._estimator = ReferenceEstimator(design)
        self._running = RunningValues()

    def see(self, ticks: Ticks, applies: Marks) -> Measurement:
        design = self._design
        trace = ticks.trace
        running = self._running
        maps = design.loop.initial_maps
        feedforward = feedforward_of(ticks)
        moved = trace.setpoint - design.wiring.first_setpoint
        r = design.steady_state(trace.setpoint)
        u_r = design.wiring.u_op + moved @ design.loop.per_setpoint.input.T + feedforward
        onward = self._model(r, u_r)
        from_point = r - design.wiring.x_op

        inputs = ticks.recent - feedforward[:, :, None]
        earlier = inputs[:, :, 1:]
        before = loop_state(design, trace.x[:-1], ticks.before.estimator, earlier, trace.setpoint)
        after = loop_state(design, trace.x[1:], trace.estimator[1:], inputs, trace.setpoint)
        after -= (onward - r) @ maps.known.T
        starts_again = ~ticks.before.started & design.loop.estimator.predicts
        if trace.t[0] == 0:
            # The first sample sets the prediction, whatever a setpoint had made of that.
            before[0] = loop_state(
                design, trace.x[0], 0 * trace.estimator[0], earlier[0], trace.setpoint[0]
            )
            before[0] += (trace.x[0] - r[0]) @ (maps.first - np.eye(*maps.first.shape)).T
            starts_again[0] = False
            running.begin("onward", r[0])
        level = design.certificate.loop_level
        return Measurement(
            value=level(after),
            start=level(before),
            mismatch=running.previous("onward", onward) - r,
            input_change=running.changes("u_r", u_r),
            drift=self._estimator.ahead(from_point, u_r - design.wiring.u_op) - from_point,
            # After the safe input, the first good sample sets the prediction again.
            broken={Condition.IN_RANGE: starts_again},
        )
