"""Each kind of claim's bound, followed along a run. Every figure is the claim's own."""

import math
from typing import Protocol

import numpy as np

from etmgen.design.bounds.true_state import Sizes
from etmgen.design.claims.closeness import Closeness
from etmgen.design.claims.cost import CostBound
from etmgen.design.claims.decay import Decay
from etmgen.design.claims.disturbances import DisturbanceBound, ObserverStart
from etmgen.design.claims.following import FollowingBound
from etmgen.design.claims.guarantee import Guarantee, Wording
from etmgen.design.claims.late_updates import LateUpdates
from etmgen.design.claims.nonlinear_decay import NonlinearDecay
from etmgen.numeric import Array
from etmgen.reference.interface import Marks, Status
from etmgen.verify.measures import Departures, Measurement, feedforward_of
from etmgen.verify.replay import Ticks
from etmgen.verify.running import RunningValues


class RunningBound(Protocol):
    @property
    def claim(self) -> Guarantee:
        """The one whose conditions say where this applies."""
        ...

    def shares(self, ticks: Ticks, measured: Measurement, applies: Marks) -> Array:
        """Of the bound, that the measured quantity takes at each tick of each run."""
        ...


class RunningDecay:
    """G1, with what G11, G7, G20 and G21 add. Jumps and noise count with `departures`."""

    def __init__(
        self, decay: Decay, claims: Wording, step: float, departures: Departures | None = None
    ) -> None:
        self._decay = decay
        self._observer = claims.find(ObserverStart)
        self._disturbances = claims.find(DisturbanceBound)
        self._following = claims.find(FollowingBound)
        self._late = claims.find(LateUpdates)
        self._step = step
        self._departures = departures
        self._running = RunningValues()
        self.claim: Guarantee = decay
        if departures and self._disturbances:
            self.claim = self._disturbances

    def shares(self, ticks: Ticks, measured: Measurement, applies: Marks) -> Array:
        root, rounding = self.root_and_rounding(ticks, measured, applies)
        return measured.value / (root + rounding) ** 2

    def root_and_rounding(
        self, ticks: Ticks, measured: Measurement, applies: Marks
    ) -> tuple[Array, Array]:
        """The bound on sqrt(V) apart from D, and D."""
        trace = ticks.trace
        if trace.t[0] == 0:
            self._begin(measured)
        t = trace.t[1:, None]
        # Where a bound does not apply, one that starts anew does so from the tick's end.
        restarts = ~applies & self.claim.starts_anew
        start = self._running.latest("start", restarts, measured.value + trace.memory[1:])
        since = self._running.latest("since", restarts, t)
        root = np.sqrt(self._decay.envelope.after(start, t - since))
        if self._observer:
            root += self._first_error * np.exp(-self._observer.fade_rate * t)
        if self._disturbances:
            root += self._added(self._disturbances, ticks, measured, restarts)
        if self._following:
            root += self._of_following(self._following, ticks, measured, restarts)
        if self._late and "gap" in trace.link:
            root += faded_gaps(self._running, ticks, self._late) @ self._late.per_gap[0]
        return root, self._rounding(ticks, measured, root)

    def _begin(self, measured: Measurement) -> None:
        assert measured.start is not None
        envelope = self._decay.envelope
        start = measured.start[0] + envelope.eta0
        factor = self._observer.factor if self._observer else 0.0
        self._first_error = factor * np.sqrt(measured.unseen)
        first_root = np.sqrt(start + envelope.level) + self._first_error
        self._running.begin("start", start)
        self._running.begin("peak", np.maximum(first_root, np.sqrt(measured.before_delay)))

    def _added(
        self, claim: DisturbanceBound, ticks: Ticks, measured: Measurement, restarts: Marks
    ) -> Array:
        running = self._running
        shrink = math.exp(-claim.fade_rate * self._step)
        events = np.zeros(restarts.shape)
        if claim.has_moves:
            events += running.changes("setpoint", ticks.trace.setpoint) @ claim.per_move
        if (per_change := claim.per_feedforward_change) is not None:
            events += running.changes("feedforward", feedforward_of(ticks)) @ per_change
        if measured.load is not None and claim.per_load_change is not None:
            events += running.changes("load", measured.load) @ claim.per_load_change
        # Those come as the tick begins, and a jump shows at its end.
        events *= shrink
        lasting: Array | float = 0.0
        if self._departures:
            events += self._departures.jumps(ticks, measured.load) @ claim.per_jump
            lasting = running.largest("noise", self._departures.noise(ticks)) @ claim.per_noise
        return running.total("events", np.where(restarts, 0.0, events), shrink, restarts) + lasting

    def _of_following(
        self, claim: FollowingBound, ticks: Ticks, measured: Measurement, restarts: Marks
    ) -> Array:
        running = self._running
        terms = claim.terms
        shrink = math.exp(-claim.fade_rate * self._step)
        events = running.changes("reference", ticks.trace.setpoint) @ terms.per_move
        if measured.mismatch is not None and measured.input_change is not None:
            events += abs(measured.mismatch) @ terms.per_mismatch
            events += abs(measured.input_change) @ terms.per_input_change
        events = np.where(restarts, 0.0, shrink * events)
        lasting = running.largest("added", abs(feedforward_of(ticks))) @ terms.per_feedforward
        if measured.drift is not None:
            lasting += running.largest("drift", abs(measured.drift)) @ terms.per_drift
        return running.total("mismatches", events, shrink, restarts) + lasting

    def _rounding(self, ticks: Ticks, measured: Measurement, root: Array) -> Array:
        """D as it is printed, or less where this run's own signals show it to be."""
        terms = self._decay.rounding
        if terms is None:
            return np.zeros_like(root)
        printed = terms.at(largest_sizes(self._running, ticks, self._decay.signals.first_setpoint))
        if terms.per_bound:
            printed = printed + terms.per_bound * self._running.largest("peak", root)
        if measured.rounding is None:
            return printed
        shrink = math.exp(-self._decay.envelope.rate * self._step / 2)
        return np.minimum(printed, self._running.total("rounding", measured.rounding, shrink))


class RunningCost:
    """G15, tick by tick. It is stricter than the claim, as it leaves out the first rounding."""

    def __init__(self, claim: CostBound, decay: RunningDecay, step: float) -> None:
        self.claim = claim
        self._decay = decay
        self._step = step
        self._running = RunningValues()

    def shares(self, ticks: Ticks, measured: Measurement, applies: Marks) -> Array:
        assert measured.start is not None
        envelope = self.claim.envelope
        begins = np.full(applies.shape, False)
        eta: Array | float = envelope.eta0
        if self.claim.starts_anew:
            begins = self._restarts(ticks, measured, applies)
            eta = ticks.trace.memory[:-1]
        begins[0] |= ticks.trace.t[0] == 0
        rounding = self._decay.root_and_rounding(ticks, measured, applies)[1]
        allowed = envelope.rate * self._step * (envelope.level + rounding**2)
        allowed += np.where(begins, measured.start + eta, 0.0)
        spent = self._running.total("spent", measured.value, 1.0, begins)
        return spent / self._running.total("allowed", allowed, 1.0, begins)

    def _restarts(self, ticks: Ticks, measured: Measurement, applies: Marks) -> Marks:
        """After a tick at which it did not apply, and where a signal or the load changes."""
        running = self._running
        restarts = running.previous("applies", applies.astype(float)) == 0
        restarts |= running.changes("setpoint", ticks.trace.setpoint).any(axis=-1)
        restarts |= running.changes("feedforward", feedforward_of(ticks)).any(axis=-1)
        if measured.load is not None:
            restarts |= running.changes("load", measured.load).any(axis=-1)
        return np.asarray(restarts)


class RunningCloseness:
    """G17, with what G21 adds."""

    def __init__(self, claim: Closeness, late: LateUpdates | None) -> None:
        self.claim = claim
        self._late = late
        self._running = RunningValues()

    def shares(self, ticks: Ticks, measured: Measurement, applies: Marks) -> Array:
        sizes = largest_sizes(self._running, ticks, self.claim.signals.first_setpoint)
        bound = self.claim.at(sizes)
        if measured.memory_used is not None:
            # What the memory holds after a gap acts like one more error of that size. A clamp
            # leaves nothing in it, and the claim allows no more than a whole width.
            left = self._running.latest("left", ~applies, np.fmin(measured.memory_used, 1.0))
            bound = bound + left[..., None] * self.claim.distances
        if self._late and "gap" in ticks.trace.link:
            bound = bound + faded_gaps(self._running, ticks, self._late) @ self._late.per_gap.T
        return np.asarray((measured.value / (bound + 1e-300)).max(axis=-1))


class RunningNonlinearDecay:
    """G1 of the nonlinear rule."""

    def __init__(self, claim: NonlinearDecay) -> None:
        self.claim = claim

    def shares(self, ticks: Ticks, measured: Measurement, applies: Marks) -> Array:
        envelope = self.claim.envelope
        if ticks.trace.t[0] == 0:
            assert measured.start is not None
            self._start = measured.start[0] + envelope.eta0
        return measured.value / envelope.after(self._start, ticks.trace.t[1:, None])


def faded_gaps(running: RunningValues, ticks: Ticks, claim: LateUpdates) -> Array:
    """The sum of the gaps so far, as they have faded. Only the wait that G21 names counts."""
    link = ticks.trace.link
    gaps = np.where(link["waited"] <= claim.wait.ticks, abs(link["gap"]), 0.0)
    shrink = math.exp(-claim.fade_rate * claim.step)
    signals = range(gaps.shape[-1])
    sums = [running.total(f"gap {index}", gaps[..., index], shrink) for index in signals]
    return np.stack(sums, axis=-1)


def largest_sizes(running: RunningValues, ticks: Ticks, first_setpoint: Array) -> Sizes:
    """So far, at each tick."""
    trace = ticks.trace
    is_good = (trace.status != Status.FAULT)[..., None]
    inputs = np.maximum(abs(trace.u), abs(ticks.before.u_held))
    fields = np.maximum(abs(trace.estimator[1:]), abs(ticks.before.estimator))
    feedforward: Array | float = 0.0
    if feedforward_of(ticks).size:
        feedforward = running.largest("feedforward's size", abs(feedforward_of(ticks)))
    return Sizes(
        sample=running.largest("sample's size", np.where(is_good, abs(trace.y), 0.0)),
        setpoint=running.largest("setpoint's size", abs(trace.setpoint - first_setpoint)),
        input=running.largest("input's size", inputs),
        fields=running.largest("fields' size", fields),
        feedforward=feedforward,
    )
