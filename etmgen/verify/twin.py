"""Measures a run's distance from a twin that updates at every tick."""

from collections.abc import Callable

import numpy as np

from etmgen.design.claims.guarantee import Condition
from etmgen.numeric import Array
from etmgen.reference.assessment import Before
from etmgen.reference.averages import Averages
from etmgen.reference.deliveries import counts_losses
from etmgen.reference.estimator import View
from etmgen.reference.interface import Marks
from etmgen.reference.linear import DeadbandLaw
from etmgen.reference.many_plants import ManyPlants
from etmgen.verify.measures import Measurement
from etmgen.verify.replay import Ticks


class TwinDistance:
    """The twin meets the run's own noise and disturbances, and copies it where G17 ends."""

    subject = "the distance from updating at every tick"
    slack = 1e-12

    def __init__(self, law: DeadbandLaw, points: Array | None = None) -> None:
        self._law = law
        self._design = law.design
        self._points = points

    def see(self, ticks: Ticks, applies: Marks) -> Measurement:
        if ticks.trace.t[0] == 0:
            self._begin(ticks)
        apart = np.empty_like(ticks.trace.x[1:])
        is_free = np.empty_like(applies)
        turns_alike = np.empty_like(applies)
        self._view = self._law.view(ticks.before)
        for k in range(len(applies)):
            apart[k], is_free[k], turns_alike[k] = self._advance(ticks, k, applies[k])
        distances = abs(apart @ self._design.wiring.watched.T)
        broken = {Condition.TWIN_UNCLAMPED: ~is_free, Condition.TWIN_SHORT_WAY: ~turns_alike}
        return Measurement(value=distances, broken=broken, memory_used=self._memory_used(ticks))

    def _memory_used(self, ticks: Ticks) -> Array | None:
        filtered_w = Averages.split(self._design, ticks.trace.averages[1:]).filtered_w
        # Behind sensor nodes, the memory is theirs.
        filtered_w = ticks.trace.link.get("filtered_w", filtered_w)
        if self._design.memory_share == 1 or not filtered_w.shape[-1]:
            return None
        sizes = abs(filtered_w)
        if counts_losses(self._design) and self._design.spec.sends == "input":
            # The next tick starts by adding the error of a lost update.
            missed = self._design.memory_share * (ticks.trace.applied - ticks.trace.u)
            sizes = np.maximum(sizes, abs(filtered_w + missed))
        return np.asarray((sizes / self._design.band.widths).max(axis=-1))

    def _begin(self, ticks: Ticks) -> None:
        design = self._design
        trace = ticks.trace
        points = self._points
        if points is None:
            points = np.tile(design.loop.plants.nominal, (len(trace.x[0]), 1))
        self._plant: Callable[..., Array] = ManyPlants(design, points)
        self._x = trace.x[0]
        self._estimator = trace.estimator[0]
        self._earlier_inputs = ticks.recent[0, :, 1:]
        self._setpoint = design.wiring.first_setpoint
        self._input_gaps = np.zeros(ticks.recent[0].shape)
        """The receiver's latest inputs less the sender's, where the trace has those."""
        self._awaits_messages = np.full(len(trace.x[0]), False)

    def _advance(self, ticks: Ticks, k: int, applies: Marks) -> tuple[Array, Marks, Marks]:
        """The twin's state less the run's after tick k, and whether it met G17's two conditions."""
        design = self._design
        wiring = design.wiring
        trace = ticks.trace
        offset = self._x - trace.x[k]
        before = Before(
            trace.y[k] + offset @ wiring.C.T,
            self._earlier_inputs[:, 0],
            trace.memory[k],
            self._law.shifted(self._estimator, trace.setpoint[k] - self._setpoint),
            ticks.before.started[k],
            applies,
            trace.setpoint[k],
            other_signals={s: values[k] for s, values in ticks.before.other_signals.items()},
        )
        u = self._law.assess(before).wanted
        inputs = np.concatenate([u[:, None], self._earlier_inputs], axis=1)
        # The plant is linear, so whatever else moved it moves the twin alike.
        applied = ticks.recent[k] + self._latest_gaps(ticks, k)
        acting = (inputs - applied)[:, : design.loop.plants.depth + 1].swapaxes(0, 1)
        apart = self._plant(offset + wiring.x_op, *(acting + wiring.u_op)) - wiring.x_op

        least, most = wiring.limits_after(before.u_last) or (-np.inf, np.inf)
        is_free = ((least < u) & (u < most) | ~design.loop.moving_inputs).all(axis=-1)
        remembered = self._law.remembered(before, u, applies)
        is_free &= np.logical_not(self._law.is_at_cap(remembered))
        turns_alike = self._turns_alike(self._law.view(before), k)
        is_free &= ~self._awaits_messages
        goes_on = applies & is_free & turns_alike
        if "gap" in trace.link:
            # G21 starts anew only once no gap is still to act.
            is_pending = self._input_gaps[:, :-1].any(axis=(1, 2))
            self._awaits_messages = ~goes_on & (is_pending | trace.link["gap"][k].any(axis=-1))
        self._x = trace.x[k + 1] + np.where(goes_on[:, None], apart, 0.0)
        self._estimator = np.where(goes_on[:, None], remembered, trace.estimator[k + 1])
        self._earlier_inputs = np.where(goes_on[:, None, None], inputs, ticks.recent[k])[:, :-1]
        self._setpoint = trace.setpoint[k]
        return apart, np.asarray(is_free), turns_alike

    def _latest_gaps(self, ticks: Ticks, k: int) -> Array:
        trace = ticks.trace
        if "gap" in trace.link:
            gap = trace.applied[k] - trace.u[k]
            self._input_gaps = np.concatenate([gap[:, None], self._input_gaps[:, :-1]], axis=1)
        return self._input_gaps

    def _turns_alike(self, own: View, k: int) -> Marks:
        if not (angles := self._design.wiring.angles):
            return np.array(True)
        of_run = self._view
        differs = abs(own.sample_turns - np.asarray(of_run.sample_turns)[k])
        if np.ndim(own.prior_turns):
            differs = differs + abs(own.prior_turns - np.asarray(of_run.prior_turns)[k])
        return np.asarray((differs < angles.periods / 2).all(axis=-1))
