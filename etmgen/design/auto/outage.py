"""A scenario's sensor faults in the short run: the input is held, and then made safe."""

import math

import numpy as np

from etmgen.design.linear.design import FeedbackDesign
from etmgen.design.loop.short_messages import messages_of_update
from etmgen.design.loop.short_run import ShortRun


class Outage:
    def __init__(self, design: FeedbackDesign, run: ShortRun) -> None:
        self._design = design
        self._run = run
        self._bad_ticks = 0
        loop = design.loop
        end = loop.closed.size - loop.plants.depth * design.n_inputs
        self._fields = slice(design.n_states, end)
        """The controller's rows of s."""

    def last(self, ticks: int) -> float:
        """So many more samples are bad. Gives the messages that this causes."""
        wiring = self._design.wiring
        before = self._bad_ticks
        self._bad_ticks += ticks
        messages = self._messages_in(self._bad_ticks) - self._messages_in(before)
        if not (wiring.safe and before < wiring.safe.ticks <= self._bad_ticks):
            self._run.skip(ticks, self._fields)
            return messages
        waited = wiring.safe.ticks - 1 - before
        self._run.skip(waited, self._fields)
        self._run.hold((wiring.safe.input - wiring.u_op)[:, None])
        self._run.skip(ticks - waited, self._fields)
        return messages

    def _messages_in(self, bad_ticks: int) -> float:
        """One tells of the failure. A link repeats it, and sends it again with its heartbeat."""
        design = self._design
        wiring = design.wiring
        if not wiring.fault_ticks or bad_ticks < wiring.fault_ticks:
            return 0.0
        failed_ticks = bad_ticks - wiring.fault_ticks + 1
        period = failed_ticks
        if design.spec.link and wiring.silent_ticks:
            period = max(wiring.silent_ticks - 1, 1)
        return math.ceil(failed_ticks / period) * messages_of_update(design.spec, period)

    def end(self) -> int:
        """Samples are sound from now on. Gives the updates that this causes."""
        design = self._design
        safe = design.wiring.safe
        was_safe = safe and self._bad_ticks >= safe.ticks
        self._bad_ticks = 0
        if not was_safe:
            return 0
        run = self._run
        n = design.n_states
        m = design.n_inputs
        fields = run.state[self._fields]
        fields[:] = design.loop.initial_maps.first[self._fields] @ run.state[:n]
        # What is given ends with the setpoint and the two kinds of load.
        setpoint = run.given[-n - m - len(design.wiring.tracked) : -n - m]
        gains = design.loop.compensator
        if not gains:
            if design.loop.estimator.predicts:
                fields[:n] -= design.loop.per_setpoint.state @ setpoint
            return 0
        if not gains.integrates:
            return 0
        # It takes over from the safe input with no bump.
        fields[:-m] = gains.settled @ np.vstack([design.wiring.C @ run.state[:n], setpoint])
        fields[-m:] += run.excess()
        return 1
