"""What the checked controller knew at each tick, rebuilt from its trace, and what it should do.

Traces here always have a run axis. The first one starts from a reset.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from etmgen.design import Design, FeedbackDesign, as_linear
from etmgen.model.angles import whole_turns
from etmgen.model.plant_set import PlantSet
from etmgen.model.run_time_signals import SETPOINT, without_setpoint
from etmgen.model.wiring import Ends, lag_depth
from etmgen.numeric import Array
from etmgen.reference.assessment import Assessment, Before, ReferenceLaw, is_outside_its_range
from etmgen.reference.deliveries import Loss, counts_losses
from etmgen.reference.interface import Marks, Status
from etmgen.reference.lead import offer_of
from etmgen.reference.linear import DeadbandLaw, FeedbackLaw
from etmgen.sim.environment import Environment
from etmgen.sim.loop import Trace, signals_in, with_signals
from etmgen.sim.scenario import Runs
from etmgen.verify.deliveries import DeliveryReplay, band_of
from etmgen.verify.integer_margins import integer_margins
from etmgen.verify.lead_margins import OfferMargins, offer_margins
from etmgen.verify.margins import Margins
from etmgen.verify.verdict import Check


@dataclass(frozen=True)
class Ticks:
    trace: Trace
    law: ReferenceLaw
    before: Before
    assessment: Assessment
    margins: Margins
    silence: Array
    """Ticks since the last update."""
    at_limit: Marks
    recent: Array
    """By tick and run: that tick's input, and then as many before it as can still act, or one."""
    acting: tuple[Array, Array]
    """The inputs that reach the model in each tick, as LinearPlant takes them."""
    clamped: Marks
    """Where the wanted input is at a limit too. The held one may stay there for longer."""
    lead: OfferMargins | None
    """What each tick would offer, if the design has lead."""
    limits: Ends | None
    """Of each tick's input."""
    restarts: Marks
    """Where the safe input is sent. The trace shows a FAULT there: the controller did not run."""
    turns: Marks
    """Where the controller or the plant's state has an angle in another turn than a linear loop."""
    after_loss: Marks
    """Where the last update was reported lost. `before` then has the rule's state as corrected."""


class Checker(Protocol):
    def see(self, ticks: Ticks) -> None: ...

    def result(self) -> Check: ...


@dataclass(frozen=True)
class Trial:
    """Further runs, with their checks by name."""

    environment: Environment
    runs: Runs
    checkers: Mapping[str, Checker]


class Judge(Protocol):
    """The reference's law, and how far the C may be from it."""

    moving_inputs: Marks
    """One that nothing moves may rest on its limit without being clamped."""

    @property
    def law(self) -> ReferenceLaw: ...

    def margins(
        self, before: Before, assessment: Assessment, trace: Trace, old_setpoint: Array
    ) -> Margins: ...


class Replay:
    def __init__(self, design: Design, judge: Judge) -> None:
        self._design = design
        self._judge = judge
        self._law = judge.law
        self._u = design.wiring.first_input
        self._setpoint = design.wiring.first_setpoint
        self._depth = lag_depth(design.wiring.lag, design.step)
        self._kept = max(PlantSet.depth_of(design.spec, design.wiring.delay), 1)
        self._earlier = np.tile(self._u, (self._kept, 1, 1))
        self._fault = np.array(True)
        self._started = np.array(False)
        self._silence = np.array(0.0)
        self._deliveries = DeliveryReplay(design)

    def see(self, trace: Trace) -> Ticks:
        design = self._design
        has_nodes = design.spec.sends == "measurement"
        trace = _behind_nodes(trace) if has_nodes else _without_resends(design, trace)
        trace = _with_counted_signals(design, trace)
        if isinstance(self._law, FeedbackLaw):
            trace = _with_rounding_as_noise(self._law.design, trace)
        sample = _received(design, trace) if has_nodes else _sensed(design, trace.y)
        u_before = _shifted(trace.u, self._u)
        updated = trace.status == Status.UPDATE
        goes_safe, resumes = _safe_ticks(design, trace)
        restarts = goes_safe | resumes
        trace = replace(
            trace, status=np.where(restarts, Status.FAULT, trace.status).astype(np.int8)
        )
        fault = trace.status == Status.FAULT
        ticks = np.arange(len(fault), dtype=float)[:, None]
        last_update = _shifted(np.where(updated, ticks, -np.inf), -self._silence)
        silence = ticks - np.maximum.accumulate(last_update)
        is_due = silence >= (self._design.wiring.silent_ticks or np.inf)
        old_setpoint = _shifted(trace.setpoint, self._setpoint)
        started = _latched(~fault | resumes, goes_safe, self._started)
        before = Before(
            sample=sample,
            u_held=trace.link.get("kept", u_before),
            memory=trace.memory[:-1],
            estimator=self._law.shifted(trace.estimator[:-1], trace.setpoint - old_setpoint),
            started=_shifted(started, self._started),
            must_update=_shifted(fault, self._fault) | trace.forced | is_due,
            setpoint=trace.setpoint,
            u_before=u_before,
            other_signals=without_setpoint(signals_in(trace)),
            averages=trace.averages[:-1],
        )
        after_loss = np.full(fault.shape, False)
        if counts_losses(design) and not has_nodes:
            loss = self._losses(trace, u_before)
            before = _after_loss(design, self._law, before, loss)
            after_loss = loss.is_reported
        self._u = trace.u[-1]
        self._setpoint = trace.setpoint[-1]
        self._fault = fault[-1]
        self._started = started[-1]
        self._silence = np.where(updated[-1], 1, silence[-1] + 1)

        assessment = self._law.assess(before)
        margins = self._margins(trace, before, assessment, old_setpoint)
        recent = self._recent_inputs(trace.u)
        late = max(self._depth - 1, 0)
        acting = (recent[:, :, late], recent[:, :, late + 1])
        limits = design.wiring.limits_after(u_before)
        at_limit = self._at_limit(limits, trace.u)
        clamped = at_limit & self._at_limit(limits, assessment.wanted, margins.input)
        capped = self._at_cap(trace, margins)
        return Ticks(
            trace=trace,
            law=self._law,
            before=before,
            assessment=assessment,
            margins=margins,
            silence=silence,
            at_limit=at_limit | capped,
            recent=recent,
            acting=acting,
            clamped=clamped | capped,
            lead=self._lead(trace, before, assessment, old_setpoint),
            limits=limits,
            restarts=restarts,
            turns=self._turns(trace, before),
            after_loss=after_loss,
        )

    def _losses(self, trace: Trace, u_before: Array) -> Loss:
        has_failed = np.full(trace.status.shape, False)
        if trace.faults.size:
            has_failed = trace.faults[1:] == self._design.wiring.fault_ticks
        updates = trace.status == Status.UPDATE
        return self._deliveries.see(trace.forced, u_before, updates, has_failed)

    def _lead(
        self, trace: Trace, before: Before, assessment: Assessment, old_setpoint: Array
    ) -> OfferMargins | None:
        offer = offer_of(self._law, before, assessment.wanted)
        if offer is None or not isinstance(self._law, FeedbackLaw):
            return None
        margins_of = partial(self._margins, trace, old_setpoint=old_setpoint)
        return offer_margins(self._law, before, offer, margins_of)

    def _margins(
        self, trace: Trace, before: Before, assessment: Assessment, old_setpoint: Array
    ) -> Margins:
        if isinstance(self._law, FeedbackLaw) and self._design.counts:
            view = self._law.view(before)
            moves = trace.setpoint - old_setpoint
            margins = integer_margins(as_linear(self._design), view, before, assessment, moves)
        else:
            as_seen = replace(trace, y=before.sample)
            margins = self._judge.margins(before, assessment, as_seen, old_setpoint)
        outside = is_outside_its_range(self._design, before.sample)
        return replace(
            margins, must_fault=margins.must_fault | outside, may_fault=margins.may_fault | outside
        )

    def _recent_inputs(self, u: Array) -> Array:
        earlier = np.broadcast_to(self._earlier, (self._kept, *u.shape[1:]))
        inputs = np.concatenate([earlier, u])
        self._earlier = inputs[-self._kept :]
        return sliding_window_view(inputs, self._kept + 1, axis=0)[..., ::-1].swapaxes(-1, -2)

    def _at_limit(self, limits: Ends | None, u: Array, error: Array | float = 0.0) -> Marks:
        least, most = limits or (-np.inf, np.inf)
        is_at_one = (u - error <= least) | (u + error >= most)
        return np.asarray((is_at_one & self._judge.moving_inputs).any(axis=-1))

    def _at_cap(self, trace: Trace, margins: Margins) -> Marks | bool:
        if not isinstance(self._law, FeedbackLaw):
            return False
        return self._law.is_at_cap(trace.estimator[1:], margins.rounding.estimator)

    def _turns(self, trace: Trace, before: Before) -> Marks:
        design = self._design
        angles = design.wiring.angles
        if not (angles and isinstance(self._law, FeedbackLaw)):
            return np.full(trace.status.shape, False)
        view = self._law.view(before)
        C = design.wiring.C
        at_rest = design.steady_state(trace.setpoint) @ C.T
        turns = abs(
            whole_turns(before.sample - view.sample_turns - trace.x[:-1] @ C.T, angles.periods)
        )
        turns += abs(whole_turns(trace.x[1:] @ C.T - at_rest, angles.periods))
        return np.asarray((turns + np.abs(view.prior_turns)).any(axis=-1))


def _after_loss(design: Design, law: ReferenceLaw, before: Before, loss: Loss) -> Before:
    averages = before.averages
    if isinstance(law, DeadbandLaw) and (field := design.program.filtered_w):
        averages = loss.averages(design, averages, band_of(field, law.widths))
    return replace(before, memory=loss.credit(design, before.memory), averages=averages)


def _safe_ticks(design: Design, trace: Trace) -> tuple[Marks, Marks]:
    """The updates that send the safe input: on going safe, and again on taking over from it."""
    updated = trace.status == Status.UPDATE
    if not (safe := design.wiring.safe):
        return (np.full(updated.shape, False),) * 2
    is_safe = trace.faults == safe.ticks
    goes_safe = updated & is_safe[1:] & ~is_safe[:-1]
    return goes_safe, updated & is_safe[:-1] & ~is_safe[1:] & bool(design.program.take_over)


def _latched(sets: Marks, clears: Marks, first: Marks) -> Marks:
    """A flag after each tick."""
    ticks = np.arange(1, len(sets) + 1)[:, None]
    last_set, last_cleared = (np.maximum.accumulate(ticks * each) for each in (sets, clears))
    return np.where(last_set + last_cleared > 0, last_set > last_cleared, first)


def _without_resends(design: Design, trace: Trace) -> Trace:
    """With the status that the controller had, where a message only repeats or tells of a fault.

    The checks of the link and of the safe input see to those messages.
    """
    wiring = design.wiring
    status = trace.status
    sends = status == Status.UPDATE
    if wiring.repeats:
        status = np.where(
            sends & (trace.link["repeats_left"] < wiring.repeats), Status.HOLD, status
        )
    if trace.faults.size:
        has_failed = trace.faults == wiring.fault_ticks
        stays_so = has_failed[1:] & (has_failed[:-1] | (wiring.safe is None))
        status = np.where(sends & stays_so, Status.FAULT, status)
    link = trace.link | {"sends": sends}
    return replace(trace, status=status.astype(np.int8), link=link)


def _behind_nodes(trace: Trace) -> Trace:
    """Behind sensor nodes, the controller updates at every tick that it runs."""
    updates = trace.link["runs"] > 0
    if trace.faults.size:
        updates |= trace.faults[1:] > trace.faults[:-1]
    status = np.where(updates, Status.UPDATE, Status.FAULT).astype(np.int8)
    link = trace.link | {"forced": trace.forced.astype(float)}
    return replace(trace, status=status, forced=np.full(status.shape, True), link=link)


def _with_counted_signals(design: Design, trace: Trace) -> Trace:
    """With the values that integer C is given. A first value is never given, so it stays."""
    if not design.counts:
        return trace
    signals = {}
    for signal, values in signals_in(trace).items():
        is_first = values == signal.first(design.wiring)
        signals[signal] = np.where(is_first, values, signal.rounded(values, design.counts))
    return with_signals(trace, signals)


def _with_rounding_as_noise(design: FeedbackDesign, trace: Trace) -> Trace:
    """Where G17 says so, samples and setpoints are their counts, for its other loop too."""
    counts = design.counts
    figures = design.integers
    if not (counts and figures and figures.counts_are_noise):
        return trace
    sensed = counts.sensed(trace.y)
    # A sample that int16 cannot hold stays as it is, and so is still seen to be bad.
    is_rounded = abs(sensed - trace.y) <= counts.per_sample * (0.5 + 1e-9)
    trace = replace(trace, y=np.where(is_rounded, sensed, trace.y))
    if design.parts.feedback.setpoint_origin.any():
        return trace
    return replace(trace, setpoint=SETPOINT.rounded(trace.setpoint, counts))


def _sensed(design: Design, y: Array) -> Array:
    """The samples, as far as an int16 goes."""
    if not (counts := design.counts):
        return y
    sensed = counts.sensed(y)
    return np.where(abs(sensed - y) <= counts.per_sample / 2, y, sensed)


def _received(design: Design, trace: Trace) -> Array:
    """What the receiver has from the sensor nodes."""
    received = trace.link["received"]
    return design.counts.sensed(received) if design.counts else received


def _shifted(values: NDArray[Any], first: object) -> NDArray[Any]:
    shifted = np.roll(values, 1, axis=0)
    shifted[0] = first
    return shifted
